"""An EDF or BDF file to a record of waveforms and vitals.

A ``.rec`` file that is EDF inside is one too. Decimal commas and NUL padding in the header do no harm. The
patient code of EDF+ is the subject, unless it is a placeholder such as ``X`` or ``0``. A file that was cut
short is read as far as it goes. An EDF+D file with gaps is refused: export each stretch as a file.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.files import cannot_read
from hypo_torch.records.channels.choice import Offered, Pick, choose
from hypo_torch.records.channels.numerics import ChosenNumerics, Series
from hypo_torch.records.channels.thinning import joined, thinned
from hypo_torch.records.channels.units import UNCALIBRATED, squeezed
from hypo_torch.records.edf.blocks import EdfFile, has_edf_signature, read_header
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import DAY_S, MAX_DURATION_S, MAX_WAVEFORM_FS, Channel, Record
from hypo_torch.records.settings import ReadSettings

#: What exporters and anonymisers write for every patient alike, in squeezed form.
_PLACEHOLDER = re.compile(
    r"[0x]*|anon(ym[a-z]*)?|unk(nown)?|none|null|nil|nan?|no(name|id|code)?|not(set|known|available)?"
    r"|(de|un)(identified|specified|defined)|removed|redacted|default|test|patient(id|code)?|subject(id)?"
)


@dataclass(frozen=True)
class EdfWaveforms:
    file: EdfFile
    picks: tuple[Pick, ...]
    channels: tuple[Channel, ...]
    start_s: float = 0.0

    def stretches(self) -> list[tuple[float, float]]:
        return [(0.0, self.file.duration_s)]

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        outs = [np.full(max(last - first, 0), np.nan, np.float32) for first, last in ranges]
        signals = [self.file.signals[pick.position] for pick in self.picks]
        records = [
            (first // signal.samples, -(-last // signal.samples))
            for signal, (first, last) in zip(signals, ranges, strict=True)
            if first < last
        ] or [(0, 0)]
        firsts, lasts = zip(*records, strict=True)
        for record, block in self.file.blocks(max(min(firsts), 0), min(max(lasts), self.file.records)):
            for pick, signal, (first, _), out in zip(self.picks, signals, ranges, outs, strict=True):
                own = block.signals[pick.position]
                values = own.data * pick.factor if signal.calibrated else own.digital
                at = record * signal.samples - first
                start, stop = max(at, 0), min(at + len(values), len(out))
                if start < stop:
                    out[start:stop] = values[start - at : stop - at]
        return outs


def is_edf(path: Path) -> bool:
    """Many formats end in ``.rec``, so such a file must also begin as EDF does."""
    ending = path.suffix.lower()
    return ending in (".edf", ".bdf") or (ending == ".rec" and path.is_file() and has_edf_signature(path))


def open_edf(path: Path, settings: ReadSettings) -> Record:
    """Describe a file from its header. Raises ``HypoError`` if nothing in it can be used."""
    try:
        return _describe(read_header(path), settings)
    except HypoError:
        raise
    except OSError as error:
        raise HypoError(f"{cannot_read(path.name, error)}\nCheck its permissions.") from error
    except Exception as error:  # edfio parses each field when it is asked for, and raises many types.
        raise HypoError(f"{path.name} is no readable EDF or BDF file: {error}.\nExport it again.") from error


def _describe(file: EdfFile, settings: ReadSettings) -> Record:
    _check_times(file)
    offered = [
        Offered(own.label, own.unit if own.calibrated else UNCALIBRATED, own.samples / file.record_s)
        for own in file.signals
    ]
    choice = choose(offered, settings)
    waveforms = None
    if choice.waves:
        picks, channels = zip(*choice.waves, strict=True)
        if (fs := max(channel.fs for channel in channels)) > MAX_WAVEFORM_FS:
            raise HypoError(
                f"its rate is {fs:g} Hz, over {MAX_WAVEFORM_FS:g}.\nCorrect its header, or resample."
            )
        waveforms = EdfWaveforms(file, picks, channels)
    path = file.path
    length = f"{path.name} has another length than its header says; {file.duration_s:.10g} s are read."
    return Record(
        path.stem,
        _patient(file) or subject_of(path.stem, path.parent),
        file.duration_s,
        (path,),
        _start(file),
        waveforms,
        ChosenNumerics.of(choice.vitals, partial(_load_vitals, file), settings),
        channel_names=tuple(channel.name for channel in offered),
        doubts=choice.doubts if file.as_declared else (length, *choice.doubts),
    )


def _load_vitals(file: EdfFile, positions: Sequence[int], problems: list[str]) -> list[Series]:
    parts: dict[int, list[Series]] = {i: [] for i in positions}
    for record, block in file.blocks(0, file.records):
        for i, own in parts.items():
            signal = block.signals[i]
            own.append(thinned(signal.data, record * file.record_s, 1 / signal.sampling_frequency))
    return [joined(parts[i]) for i in positions]


def _check_times(file: EdfFile) -> None:
    if not (file.records and file.signals):
        raise HypoError("it holds no samples.\nExport it again, or leave it out.")
    if file.duration_s > MAX_DURATION_S:
        raise HypoError(f"its header claims {file.duration_s / DAY_S:.0f} days.\nExport it again.")
    may_have_gaps = file.variant.startswith(("EDF+D", "BDF+D"))
    if may_have_gaps and not all(block.is_continuous for _, block in file.blocks(0, file.records, overlap=1)):
        raise HypoError(
            f"it is a discontinuous recording ({file.variant[:5]}), whose gaps would shift later times.\n"
            "Export each stretch as a continuous file, or fill the gaps."
        )


def _patient(file: EdfFile) -> str | None:
    """Only EDF+ and BDF+ have a field for the patient's code."""
    code = file.patient.partition(" ")[0] if file.variant.startswith(("EDF+", "BDF+")) else ""
    return None if code == "-1" or _PLACEHOLDER.fullmatch(squeezed(code)) else code


def _start(file: EdfFile) -> datetime | None:
    ((_, block),) = file.blocks(0, 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            return block.startdatetime
    except (ValueError, LookupError, OverflowError):  # The date is anonymised or misspelt.
        return None
