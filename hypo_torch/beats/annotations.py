"""Beats as a WFDB annotation file."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import wfdb
from torch import Tensor

from hypo_torch.files import atomic
from hypo_torch.records.record import Record

#: The resolution of times in a record that has no waveform to count samples of.
FALLBACK_FS = 1000.0


def write_annotations(path: Path, record: Record, beats: Mapping[str, Tensor]) -> None:
    """Label each beat ``N``, or ``Q`` if it came early. Samples count at the fastest channel's rate."""
    channels = record.waveforms.channels if record.waveforms else ()
    fs = max((channel.fs for channel in channels), default=FALLBACK_FS)
    sample = (beats["time_s"] * fs).round().long().cpu().numpy()
    symbol = np.where(beats["ectopic"].cpu().numpy(), "Q", "N").tolist()
    # wfdb picks the file's name itself, and accepts fewer characters in it than a record's name can hold.
    with atomic(path) as scratch, tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        wfdb.wrann("beats", "qrs", sample, symbol, fs=fs, write_dir=folder)
        Path(folder, "beats.qrs").rename(scratch)
