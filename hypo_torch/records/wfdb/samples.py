"""A range of one WFDB segment, from its signal files to float32.

The common formats are decoded here, since wfdb parses the header again on every read and converts through
float64. It decodes the rare ones.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from hypo_torch.errors import HypoError
from hypo_torch.records.wfdb.flac import FLAC_FORMATS, read_flac
from hypo_torch.records.wfdb.header import Header, Signal

#: For each format that we decode: the bits of a sample, and the value that stands for no sample.
_FORMATS = {16: (16, -32768), 80: (8, -128), 212: (12, -2048)}
#: FLAC needs at least 10 bytes for a flat block of 4,096 samples.
_LEAST_FLAC_BITS = 0.02


class Request(NamedTuple):
    """Fill ``out`` with a signal's samples from sample ``first`` of the segment on."""

    signal: Signal
    first: int
    out: np.ndarray


def count_frames(header: Header) -> int:
    """The header's length, or else as many frames as its first signal file holds."""
    if header.frames or not header.signals:
        return header.frames or 0
    signal = header.signals[0]
    if signal.format not in _FORMATS and header.path.with_name(signal.file).is_file():
        raise HypoError(f"{header.path.name} gives no length.\nAdd the number of samples to its first line.")
    return room_frames(header, signal) or 0


def room_frames(header: Header, signal: Signal) -> int | None:
    """The most frames that a signal's file can hold, by its size; None if it is absent."""
    try:
        size = header.path.with_name(signal.file).stat().st_size
    except OSError:
        return None
    bits = _LEAST_FLAC_BITS if signal.format in FLAC_FORMATS else _FORMATS.get(signal.format, (8,))[0]
    width = sum(other.samples_per_frame for other in header.signals if other.file == signal.file)
    return int(max(size - signal.offset_bytes, 0) * 8 // (bits * width))


def fill(header: Header, frames: int, requests: Sequence[Request]) -> list[str]:
    """Serve the requests, reading each file once. Returns a sentence for each file that fell short."""
    groups = defaultdict(list)
    for request in requests:
        groups[request.signal.file, request.signal.skew_frames].append(request)
    problems = []
    for (file, _), group in groups.items():
        path = header.path.with_name(file)
        first = min(r.first // r.signal.samples_per_frame for r in group)
        last = max(-(-(r.first + len(r.out)) // r.signal.samples_per_frame) for r in group)
        if not path.is_file():
            problems.append(f"{file} is missing.")
        elif group[0].signal.format in _FORMATS:
            problems += _fill_directly(header, frames, group, first, last)
        elif group[0].signal.format in FLAC_FORMATS:
            problems += _fill_from_flac(header, frames, group, first, last)
        else:
            problems += _fill_with_wfdb(header, group, first, last)
    return problems


def _fill_directly(header: Header, frames: int, group: list[Request], first: int, last: int) -> list[str]:
    lead = group[0].signal
    in_file = [signal for signal in header.signals if signal.file == lead.file]
    widths = [signal.samples_per_frame for signal in in_file]
    width = sum(widths)
    start, stop = first + lead.skew_frames, min(last + lead.skew_frames, frames)
    if stop <= start:
        return []
    try:
        raw = _read_bytes(header.path.with_name(lead.file), in_file[0], start * width, stop * width)
    except OSError as error:
        return [f"{lead.file} cannot be read: {error.strerror}."]
    if lead.format == 212 and widths == [1, 1]:
        # The usual layout of this format, in which one signal can be decoded without the other.
        table = np.empty((2, len(raw) // 3), np.int16).T
        for column in {in_file.index(request.signal) for request in group}:
            _unpack_212(raw, column, table[:, column])
    else:
        digits = _digits(raw, lead.format)[start * width % 2 :]
        table = digits[: len(digits) // width * width].reshape(-1, width)
    for signal, first_sample, out in group:
        column = sum(widths[: in_file.index(signal)])
        samples = table[:, column : column + signal.samples_per_frame].reshape(-1)
        _calibrate(
            samples[first_sample - first * signal.samples_per_frame :],
            _FORMATS[signal.format][1],
            signal,
            out,
        )
    return [f"{lead.file} is shorter than its header says."] if len(table) < stop - start else []


def _fill_from_flac(header: Header, frames: int, group: list[Request], first: int, last: int) -> list[str]:
    lead = group[0].signal
    in_file = [signal for signal in header.signals if signal.file == lead.file]
    start, stop = first + lead.skew_frames, min(last + lead.skew_frames, frames)
    if stop <= start:
        return []
    # The signals of a FLAC file share one rate, and its offset counts samples.
    step, offset = lead.samples_per_frame, in_file[0].offset_bytes
    path = header.path.with_name(lead.file)
    digits, problems = read_flac(path, len(in_file), offset + start * step, offset + stop * step)
    for signal, first_sample, out in group:
        samples = digits[first_sample - first * step :, in_file.index(signal)]
        _calibrate(samples, FLAC_FORMATS[lead.format], signal, out)
    return problems


def _calibrate(digits: np.ndarray, no_sample: int, signal: Signal, out: np.ndarray) -> None:
    """Write digits into ``out`` in the signal's unit, as far as both reach."""
    out = out[: len(digits)]
    out[:] = digits[: len(out)]
    out[out == no_sample] = np.nan
    out -= signal.baseline
    out /= signal.gain


def _read_bytes(path: Path, signal: Signal, start: int, stop: int) -> bytes:
    """The bytes of samples ``[start, stop)``, counted across a file's signals; fewer if it ends early."""
    bits, _ = _FORMATS[signal.format]
    # Format 212 packs two samples in three bytes, so a read starts on an even sample.
    odd = start % 2
    with path.open("rb") as file:
        file.seek(signal.offset_bytes + (start - odd) * bits // 8)
        return file.read(-(-(stop - start + odd) * bits // 8))


def _digits(raw: bytes, file_format: int) -> np.ndarray:
    if file_format == 16:
        return np.frombuffer(raw, "<i2", len(raw) // 2)
    if file_format == 80:
        return (np.frombuffer(raw, np.uint8) ^ 0x80).view(np.int8)
    digits = np.empty(len(raw) * 2 // 3, np.int16)
    for second in (0, 1):
        _unpack_212(raw, second, digits[second::2])
    return digits


def _unpack_212(raw: bytes, second: int, out: np.ndarray) -> None:
    """Decode the first or the second sample of every three bytes, whose middle one holds both top halves."""
    if not len(out):
        return
    out[:] = np.ndarray(len(out), ">i2" if second else "<i2", raw, offset=second, strides=3)
    if second:
        out[:] = (out >> 4 & -256) | (out & 255)
    else:
        out <<= 4
        out >>= 4


def _fill_with_wfdb(header: Header, group: list[Request], first: int, last: int) -> list[str]:
    columns = sorted({header.signals.index(request.signal) for request in group})
    try:
        record = wfdb.rdrecord(
            str(header.path.with_suffix("")), first, last, columns, smooth_frames=False, return_res=32
        )
    except MemoryError:
        raise
    except OSError as error:
        return [f"{group[0].signal.file} cannot be read: {error.strerror}."]
    except Exception as error:  # wfdb raises many types on a damaged file.
        return [f"{group[0].signal.file} cannot be decoded: {error}."]
    for signal, first_sample, out in group:
        samples = record.e_p_signal[columns.index(header.signals.index(signal))]
        samples = samples[first_sample - first * signal.samples_per_frame :][: len(out)]
        out[: len(samples)] = samples
    return []
