"""A range of a FLAC signal file, with NaN for each block that cannot be decoded."""

from pathlib import Path

import numpy as np
import soundfile

from hypo_torch.files import cannot_read

#: The value that stands for no sample, in each WFDB format that is FLAC.
FLAC_FORMATS = {508: -(2**7), 516: -(2**15), 524: -(2**23)}

_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
#: The usual length of a FLAC block, the least that damage can cost.
_BLOCK = 4096
#: libsndfile fails on reads of 2**24 values or more.
_LONGEST_READ = 256 * _BLOCK


def read_flac(path: Path, channels: int, start: int, stop: int) -> tuple[np.ndarray, list[str]]:
    """Samples ``[start, stop)`` as float32 ``(samples, channels)``, and a sentence if some are lost."""
    digits = np.full((stop - start, channels), np.nan, np.float32)
    try:
        path.open("rb").close()  # soundfile would not tell an error of the disk from damage.
        with soundfile.SoundFile(path) as file:
            fits, held = file.channels == channels and file.subtype in _BITS, file.frames
    except OSError as error:
        return digits, [cannot_read(path.name, error)]
    except soundfile.SoundFileError:
        fits = False
    if not fits:
        return digits, [f"{path.name} cannot be decoded: it is not the FLAC that its header describes."]
    problems = [f"{path.name} is shorter than its header says."] if held < stop else []
    for first, last in _pieces(start, min(stop, held), _LONGEST_READ):
        if not _decode(path, first, digits[first - start : last - start]):
            blocks = _pieces(first, last, _BLOCK)
            if sum(not _decode(path, a, digits[a - start : b - start]) for a, b in blocks):
                problems.append(f"{path.name} cannot be decoded in places.")
    return digits, problems


def flac_length(path: Path) -> int:
    """The samples of each channel that the file claims; 0 if it is no FLAC."""
    try:
        return int(soundfile.info(path).frames)
    except soundfile.SoundFileError:
        return 0


def _pieces(start: int, stop: int, length: int) -> list[tuple[int, int]]:
    """Cut a range at the multiples of ``length``."""
    edges = range(start - start % length, stop, length) if start < stop else ()
    return [(max(edge, start), min(edge + length, stop)) for edge in edges]


def _decode(path: Path, first: int, out: np.ndarray) -> bool:
    """Fill all of ``out`` or none. The file is opened anew, since a decoder stays broken after an error."""
    try:
        with soundfile.SoundFile(path) as file:
            file.seek(first)
            digits = file.read(len(out), "int32", always_2d=True) >> (32 - _BITS[file.subtype])
    except soundfile.SoundFileError:
        return False
    if len(digits) == len(out):
        out[:] = digits
    return len(digits) == len(out)
