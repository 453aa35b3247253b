"""How WFDB's uncompressed formats pack samples into bytes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np


class Format(NamedTuple):
    """``samples`` samples fill ``size`` bytes, and the value ``no_sample`` stands for none."""

    samples: int
    size: int
    no_sample: int | None


#: Each sample is stored as its difference from the one before.
DIFFERENCES = 8
FORMATS = {
    DIFFERENCES: Format(1, 1, None),
    16: Format(1, 2, -(2**15)),
    24: Format(1, 3, -(2**23)),
    32: Format(1, 4, -(2**31)),
    61: Format(1, 2, -(2**15)),
    80: Format(1, 1, -(2**7)),
    160: Format(1, 2, -(2**15)),
    212: Format(2, 3, -(2**11)),
    310: Format(3, 4, -(2**9)),
    311: Format(3, 4, -(2**9)),
}
_PLAIN = {DIFFERENCES: "i1", 16: "<i2", 32: "<i4", 61: ">i2"}


def read_bytes(path: Path, file_format: int, offset: int, start: int, stop: int) -> bytes:
    """The whole groups that hold samples ``[start, stop)`` of a file; less if it ends early."""
    samples, size, _ = FORMATS[file_format]
    first, last = start // samples, -(-stop // samples)
    with path.open("rb") as file:
        file.seek(offset + first * size)
        return file.read((last - first) * size)


def read_digits(path: Path, file_format: int, offset: int, start: int, stop: int) -> np.ndarray:
    """Samples ``[start, stop)``, counted across a file's signals; fewer if it ends early."""
    digits = _digits(read_bytes(path, file_format, offset, start, stop), file_format)
    return digits[start % FORMATS[file_format].samples :][: stop - start]


def unpack_212(raw: bytes, second: int, out: np.ndarray) -> None:
    """Decode the first or the second sample of every three bytes, whose middle one holds both top halves."""
    if not len(out):
        return
    out[:] = np.ndarray(len(out), ">i2" if second else "<i2", raw, offset=second, strides=3)
    if second:
        out[:] = (out >> 4 & -256) | (out & 255)
    else:
        out <<= 4
        out >>= 4


def _digits(raw: bytes, file_format: int) -> np.ndarray:
    samples, size, _ = FORMATS[file_format]
    count = len(raw) * samples // size
    if file_format in _PLAIN:
        return np.frombuffer(raw, _PLAIN[file_format], count)
    if file_format == 80:
        return (np.frombuffer(raw, np.uint8) ^ 0x80).view(np.int8)
    if file_format == 160:
        return (np.frombuffer(raw, "<u2", count) ^ 0x8000).view(np.int16)
    if file_format == 24:
        # Read with the byte before it, a sample fills the top of a word, where the sign is.
        return np.ndarray(count, "<i4", b"\0" + raw, strides=3) >> 8
    if file_format == 212:
        digits = np.empty(count, np.int16)
        for second in (0, 1):
            unpack_212(raw, second, digits[second::2])
        return digits
    words = np.frombuffer(raw + bytes(-len(raw) % 4), "<u4")
    if file_format == 311:
        parts = [words, words >> 10, words >> 20]
    else:
        parts = [words >> 1, words >> 17, (words >> 11 & 31) | (words >> 27 << 5)]
        # Here the second sample needs all four bytes.
        count -= len(raw) % 4 == 3
    return (np.stack(parts, 1).astype(np.int16).reshape(-1)[:count] << 6) >> 6
