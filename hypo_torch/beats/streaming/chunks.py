"""Chunks: the frames that are read and worked on together, from one record or from several."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import torch
from torch import Tensor

from hypo_torch.beats.frames import FRAME_S, frame_count, frame_starts, frame_width
from hypo_torch.beats.streaming.budget import Budget
from hypo_torch.beats.streaming.problems import describe
from hypo_torch.ops.arrays import as_signal
from hypo_torch.records.record import Channel, Record, Waveforms


@dataclass(eq=False)
class Job:
    """A record on its way, with what its finished pieces gave."""

    record: Record
    parts: list[list[Tensor]] = field(default_factory=list)
    lines: list[list[Tensor]] = field(default_factory=list)
    latest_s: float = -math.inf
    problems: list[str] = field(default_factory=list)
    failed: bool = False

    def fail(self, error: Exception) -> None:
        self.problems.append(describe(error, self.record.name))
        self.parts, self.lines, self.failed = [], [], True


class Piece(NamedTuple):
    """Consecutive frames of a record. The piece that closes a record has none."""

    job: Job
    minutes: range

    @property
    def waveforms(self) -> Waveforms:
        assert self.job.record.waveforms is not None
        return self.job.record.waveforms

    @property
    def frame_samples(self) -> int:
        return max(1, sum(frame_width(channel.fs) for channel in self.waveforms.channels))


class Frames(NamedTuple):
    """One channel of a chunk."""

    channel: Channel
    samples: Tensor
    """``(frames, width)``."""
    first_s: Tensor
    """The time of each frame's first sample, from the start of its minute."""


def pieces_of(records: Iterable[Record]) -> Iterator[Piece]:
    """For each record, the runs of frames that can own a beat, and then the piece that closes it."""
    for record in records:
        job, runs = Job(record), []
        try:
            if record.annotations is None and record.waveforms is not None and record.waveforms.channels:
                runs = _runs(record.waveforms)
        except Exception as error:
            job.fail(error)
        yield from (Piece(job, run) for run in [*runs, range(0)])


def _runs(waveforms: Waveforms) -> list[range]:
    runs: list[range] = []
    for start_s, stop_s in waveforms.stretches():
        first = max(0, math.floor(start_s / FRAME_S))
        if runs and first <= runs[-1].stop:
            first = runs.pop().start
        runs.append(range(first, frame_count(stop_s)))
    return [run for run in runs if run]


def in_chunks(pieces: Iterable[Piece], budget: Budget) -> Iterator[list[Piece]]:
    """Cut and group pieces, in order, into chunks of like channels that fit the budget as it then stands."""
    chunk: list[Piece] = []
    held, layout = 0, None
    for piece in pieces:
        job, minutes = piece
        while minutes and not job.failed:
            own = [(channel.kind, channel.fs, channel.sure) for channel in piece.waveforms.channels]
            room = int(budget.chunk_samples - held) // piece.frame_samples
            if held and (room < 1 or own != layout):
                yield chunk
                chunk, held = [], 0
                continue
            taken, layout = minutes[: max(1, room)], own
            chunk.append(Piece(job, taken))
            held, minutes = held + len(taken) * piece.frame_samples, minutes[len(taken) :]
        if not piece.minutes:
            chunk.append(piece)
            # A record with nothing to read waits for no company.
            if len(chunk) == 1 or chunk[-2].job is not job:
                yield chunk
                chunk, held = [], 0
    if chunk:
        yield chunk


def read_chunk(pieces: Sequence[Piece], pinned: bool) -> tuple[list[Frames], list[list[str]]]:
    """Read pieces with like channels on to the CPU. Gives each channel's frames and each piece's problems."""
    counts = [len(piece.minutes) for piece in pieces]
    empty = partial(torch.empty, dtype=torch.float32, device="cpu", pin_memory=pinned)
    chunk = [
        Frames(channel, empty(sum(counts), frame_width(channel.fs)), empty(sum(counts)))
        for channel in pieces[0].waveforms.channels
    ]
    rows = map(slice, accumulate(counts, initial=0), accumulate(counts))
    return chunk, [_read_piece(piece, chunk, own) for piece, own in zip(pieces, rows, strict=True)]


def _read_piece(piece: Piece, chunk: Sequence[Frames], rows: slice) -> list[str]:
    """Fill some rows of a chunk, and return the problems."""
    problems: list[str] = []
    channels, start_s = piece.waveforms.channels, piece.waveforms.start_s
    minutes = torch.arange(piece.minutes.start, piece.minutes.stop, dtype=torch.float64, device="cpu")
    starts = [frame_starts(minutes, channel.fs, start_s) for channel in channels]
    ranges = [(int(s[0]), int(s[-1]) + frame_width(c.fs)) for s, c in zip(starts, channels, strict=True)]
    for frames, start, signal in zip(chunk, starts, piece.waveforms.read(ranges, problems), strict=True):
        every = as_signal(signal).float().unfold(0, frames.samples.shape[-1], 1)
        torch.index_select(every, 0, start - start[0], out=frames.samples[rows])
        frames.first_s[rows] = start_s + start.double() / frames.channel.fs - FRAME_S * minutes
    return problems
