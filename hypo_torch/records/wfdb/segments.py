"""A WFDB record as segments on one time line. A plain record is a single segment."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.records.wfdb.header import Header, read_header
from hypo_torch.records.wfdb.samples import Request, count_frames, fill, first_in_each_file, room_frames
from hypo_torch.records.wfdb.signal_line import NOTHING, Signal


@dataclass(frozen=True)
class Segment:
    """Frames ``[first, last)`` of a record."""

    header: Header
    first: int
    last: int

    def find(self, signal: Signal) -> Signal | None:
        """This segment's line for a signal, whose column and gain change between segments."""
        return next((own for own in self.header.signals if own.key == signal.key), None)

    def room_frames(self) -> int | None:
        """The most frames that one of its files can hold; None if none is there."""
        rooms = (room_frames(self.header, signal) for signal in first_in_each_file(self.header))
        return max((room for room in rooms if room is not None), default=None)


@dataclass(frozen=True)
class Timeline:
    """The segments of a record, without its gaps.

    Attributes:
        signals: Each signal that some segment holds, in the layout's order; once for each of its units
            and rates.
        damage: A sentence for each fault in the headers.
    """

    segments: tuple[Segment, ...]
    frames: int
    signals: tuple[Signal, ...]
    header_files: tuple[Path, ...]
    damage: tuple[str, ...] = ()

    @property
    def signal_files(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(file for segment in self.segments for file in segment.header.signal_files))

    def stretches(self, signals: Sequence[Signal]) -> list[tuple[int, int]]:
        """The runs of frames in which any of the signals was recorded."""
        runs: list[tuple[int, int]] = []
        for segment in self.segments:
            if any(map(segment.find, signals)):
                joins = runs and runs[-1][1] == segment.first
                runs.append((runs.pop()[0] if joins else segment.first, segment.last))
        return runs

    def read(
        self, signals: Sequence[Signal], ranges: Sequence[tuple[int, int]], problems: list[str]
    ) -> list[np.ndarray]:
        """Samples ``[first, last)`` of each signal as float32, NaN where absent. Adds no problem twice."""
        outs = [np.full(max(last - first, 0), np.nan, np.float32) for first, last in ranges]
        found = list(self.damage)
        requests: dict[int, list[Request]] = {}
        for signal, (first, last), out in zip(signals, ranges, outs, strict=True):
            step = signal.samples_per_frame
            begin = bisect_right(self.segments, first // step, key=lambda segment: segment.last)
            for index in range(begin, len(self.segments)):
                segment = self.segments[index]
                start, stop = max(first, segment.first * step), min(last, segment.last * step)
                if stop <= start:
                    break
                if own := segment.find(signal):
                    request = Request(own, start - segment.first * step, out[start - first : stop - first])
                    requests.setdefault(index, []).append(request)
        for index, group in requests.items():
            segment = self.segments[index]
            found += fill(segment.header, segment.last - segment.first, group)
        problems.extend(problem for problem in dict.fromkeys(found) if problem not in problems)
        return outs


def read_timeline(header: Header) -> Timeline:
    """Read the headers of a record's segments. An unreadable one becomes a gap, noted in ``damage``."""
    if not header.declared_segments:
        frames = count_frames(header)
        return Timeline((Segment(header, 0, frames),), frames, header.signals, (header.path,))

    segments, files, damage = [], [header.path], []
    if len(header.segments) < header.declared_segments:
        damage.append(
            f"{header.path.name} lists {len(header.segments)} of its {header.declared_segments} segments."
        )
    layout: list[Signal] = []
    position = 0
    for name, frames in header.segments:
        first, position = position, position + frames
        if name == NOTHING:
            continue
        files.append(header.path.with_name(f"{name}.hea"))
        try:
            part = read_header(files[-1])
        except HypoError as error:
            damage.append(str(error).splitlines()[0] if files[-1].exists() else f"{name}.hea is missing.")
            continue
        if not frames and not name.endswith("_layout"):
            frames = count_frames(part) if part.signal_files else 0
            position += frames
        if part.declared_segments:
            damage.append(f"{name}.hea is a master header, and so no segment.")
        elif frames and not math.isclose(part.fs, header.fs, rel_tol=1e-3):
            damage.append(f"{name}.hea has another rate than {header.path.name}.")
        elif frames:
            segments.append(Segment(part, first, position))
        else:
            layout += part.signals
    # A segment's own line is preferred to the layout's, which may leave out the unit and the rate.
    held: dict[object, Signal] = {}
    for signal in (signal for segment in segments for signal in segment.header.signals):
        held.setdefault(signal.key, signal)
    labels = list(dict.fromkeys(signal.label for signal in (*layout, *held.values())))
    signals = tuple(sorted(held.values(), key=lambda signal: labels.index(signal.label)))
    return Timeline(tuple(segments), position, signals, tuple(files), tuple(damage))
