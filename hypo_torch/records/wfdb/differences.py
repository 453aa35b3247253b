"""Format 8, in which a sample is the sum of all the differences before it."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from hypo_torch.records.wfdb.formats import DIFFERENCES, read_digits
from hypo_torch.records.wfdb.signal_line import Signal

#: A file's sums are kept at about every this many bytes, so that no read has to start from its beginning.
_BLOCK_BYTES = 2**16


def read_summed(path: Path, signals: Sequence[Signal], start: int, stop: int) -> np.ndarray:
    """Frames ``[start, stop)`` of a file with these signals, ``(frames, samples)``; fewer if it is short."""
    widths, offset = [signal.samples_per_frame for signal in signals], signals[0].offset_bytes
    width, status = sum(widths), path.stat()
    block = max(1, _BLOCK_BYTES // width)
    sums = _sums(path, offset, width, block, (status.st_size, status.st_mtime_ns))
    passed = min(start // block, len(sums) - 1)
    steps = read_digits(path, DIFFERENCES, offset, passed * block * width, stop * width)
    table = steps[: len(steps) // width * width].reshape(-1, width).astype(np.int64)
    for signal, last in zip(signals, np.cumsum(widths), strict=True):
        own = slice(last - signal.samples_per_frame, last)
        level = signal.first_digit + sums[passed, own].sum()
        table[:, own] = level + table[:, own].cumsum().reshape(-1, signal.samples_per_frame)
    return table[start - passed * block :]


@lru_cache(maxsize=32)
def _sums(path: Path, offset: int, width: int, block: int, _version: tuple[int, int]) -> np.ndarray:
    """Each column's sum before each block of frames. ``_version`` tells a rewritten file from its past."""
    sums = [np.zeros(width, np.int64)]
    with path.open("rb") as file:
        file.seek(offset)
        while len(raw := file.read(block * width)) == block * width:
            sums.append(sums[-1] + np.frombuffer(raw, np.int8).reshape(-1, width).sum(0, np.int64))
    return np.stack(sums)
