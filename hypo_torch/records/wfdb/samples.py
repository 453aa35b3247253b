"""A range of one WFDB segment, from its signal files to float32.

They are decoded here, since wfdb parses the header again on every read, converts through float64, refuses
a file that is short, and starts format 8 anew wherever a read starts.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypo_torch.files import cannot_read
from hypo_torch.records.wfdb.differences import read_summed
from hypo_torch.records.wfdb.flac import FLAC_FORMATS, flac_length, read_flac
from hypo_torch.records.wfdb.formats import DIFFERENCES, FORMATS, Format, read_bytes, read_digits, unpack_212
from hypo_torch.records.wfdb.header import Header
from hypo_torch.records.wfdb.signal_line import NOTHING, Signal

#: FLAC needs at least 10 bytes for a flat block of 4,096 samples.
_DENSEST_FLAC = Format(400, 1, None)


class Request(NamedTuple):
    """Fill ``out`` with a signal's samples from sample ``first`` of the segment on."""

    signal: Signal
    first: int
    out: np.ndarray


def count_frames(header: Header) -> int:
    """The header's length, or else as many frames as its longest signal file holds."""
    if header.frames:
        return header.frames
    counts = [0]
    for signal in first_in_each_file(header):
        if signal.format in FLAC_FORMATS:
            samples = flac_length(header.path.with_name(signal.file)) - signal.offset_bytes
            counts.append(samples // signal.samples_per_frame)
        else:
            counts.append(room_frames(header, signal) or 0)
    return max(counts)


def first_in_each_file(header: Header) -> list[Signal]:
    """These carry the offsets of their files."""
    return list({s.file: s for s in reversed(header.signals) if s.file != NOTHING}.values())


def room_frames(header: Header, signal: Signal) -> int | None:
    """The most frames that a signal's file can hold, by its size; None if it is absent."""
    try:
        size = header.path.with_name(signal.file).stat().st_size
    except OSError:
        return None
    packing = FORMATS.get(signal.format, _DENSEST_FLAC if signal.format in FLAC_FORMATS else FORMATS[80])
    width = sum(other.samples_per_frame for other in header.signals if other.file == signal.file)
    return max(size - signal.offset_bytes, 0) * packing.samples // (packing.size * width)


def fill(header: Header, frames: int, requests: Sequence[Request]) -> list[str]:
    """Serve the requests, reading each file once. Returns a sentence for each file that fell short."""
    groups = defaultdict(list)
    for request in requests:
        groups[request.signal.file, request.signal.skew_frames].append(request)
    problems = []
    for (file, _), group in groups.items():
        if file == NOTHING:
            continue
        path = header.path.with_name(file)
        first = min(r.first // r.signal.samples_per_frame for r in group)
        last = max(-(-(r.first + len(r.out)) // r.signal.samples_per_frame) for r in group)
        if not path.is_file():
            problems.append(f"{file} is missing.")
        elif group[0].signal.format in FORMATS:
            problems += _fill_directly(header, frames, group, first, last)
        elif group[0].signal.format in FLAC_FORMATS:
            problems += _fill_from_flac(header, frames, group, first, last)
        else:
            problems.append(f"{file} cannot be decoded: WFDB has no format {group[0].signal.format}.")
    return problems


def _fill_directly(header: Header, frames: int, group: list[Request], first: int, last: int) -> list[str]:
    lead = group[0].signal
    in_file = [signal for signal in header.signals if signal.file == lead.file]
    widths = [signal.samples_per_frame for signal in in_file]
    start, stop = first + lead.skew_frames, min(last + lead.skew_frames, frames)
    if stop <= start:
        return []
    try:
        table = _frames(header.path.with_name(lead.file), in_file, group, start, stop)
    except OSError as error:
        return [cannot_read(lead.file, error)]
    for signal, first_sample, out in group:
        column = sum(widths[: in_file.index(signal)])
        samples = table[:, column : column + signal.samples_per_frame].reshape(-1)
        _calibrate(
            samples[first_sample - first * signal.samples_per_frame :],
            FORMATS[lead.format].no_sample,
            signal,
            out,
        )
    return [f"{lead.file} is shorter than its header says."] if len(table) < stop - start else []


def _frames(path: Path, in_file: list[Signal], group: list[Request], start: int, stop: int) -> np.ndarray:
    """The digits of frames ``[start, stop)`` as ``(frames, samples)``; fewer if the file ends early."""
    file_format, offset = group[0].signal.format, in_file[0].offset_bytes
    width = sum(signal.samples_per_frame for signal in in_file)
    if file_format == DIFFERENCES:
        return read_summed(path, in_file, start, stop)
    if file_format == 212 and width == len(in_file) == 2:
        # The usual layout of this format, in which one signal can be decoded without the other.
        raw = read_bytes(path, file_format, offset, start * width, stop * width)
        table = np.empty((2, len(raw) // 3), np.int16).T
        for column in {in_file.index(request.signal) for request in group}:
            unpack_212(raw, column, table[:, column])
        return table
    digits = read_digits(path, file_format, offset, start * width, stop * width)
    return digits[: len(digits) // width * width].reshape(-1, width)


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


def _calibrate(digits: np.ndarray, no_sample: int | None, signal: Signal, out: np.ndarray) -> None:
    """Write digits into ``out`` in the signal's unit, as far as both reach."""
    out, digits = out[: len(digits)], digits[: len(out)]
    if signal.format in (DIFFERENCES, 32):  # Their digits can be too long for float32.
        out[:] = (digits - np.float64(signal.baseline)) / signal.gain
        if no_sample is not None:
            out[digits == no_sample] = np.nan
        return
    out[:] = digits
    # The mark is the lowest digit of its format, and is rare.
    if no_sample is not None and digits.min(initial=0) <= no_sample:
        out[digits == no_sample] = np.nan
    out -= signal.baseline
    out /= signal.gain
