"""Work through a cohort's waveforms chunk by chunk, while a thread reads the next one.

Only the channels in use and the frames that hold signal are read, so a gap of days costs nothing.
Neighbouring records share a chunk if their channels have the same kinds and rates. On CUDA it is read into
pinned memory. On a CPU, beats are the same to the bit whatever the borders of chunks.

If the memory runs out, chunks and tiles are halved, down to one frame, and double again after 32 chunks. If
not even one fits, or a disk fails, the record is reported, and the next run tries it again. After any other
error in a shared chunk, each of its records is tried alone. A fault of the GPU stops the command.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import torch
from torch import Tensor

from hypo_torch.beats.frames import FRAME_S, join, owned
from hypo_torch.beats.fusion.channels import Detected, channel_beats
from hypo_torch.beats.fusion.fuse import fuse
from hypo_torch.beats.fusion.lines import first_live, heart_of, without_pumps
from hypo_torch.beats.line.liveness import Heart
from hypo_torch.beats.quality import STRETCH_S
from hypo_torch.beats.series import Beats
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming.budget import Budget
from hypo_torch.beats.streaming.chunks import Frames, Job, Piece, in_chunks, pieces_of, read_chunk
from hypo_torch.ops.faults import device_fault, out_of_memory
from hypo_torch.ops.memory import release
from hypo_torch.records.record import Record

Read = Callable[[], tuple[list[Frames], list[list[str]]]]


@dataclass(frozen=True)
class Stream:
    """Finds the beats in waveforms. Only reading happens off the caller's thread."""

    settings: BeatSettings
    device: torch.device
    budget: Budget

    def jobs(self, records: Iterable[Record]) -> Iterator[Job]:
        """Yield each record once all its frames are done, in order. At most one chunk is read ahead.

        Each of a job's ``parts`` holds the columns of ``Fused``, any of ``Shape``, the beats' minutes, and
        the stretches' starts and quality. Each of its ``lines`` holds the start of each second, and the
        fields of ``Line``.
        """
        chunks = in_chunks(pieces_of(records), self.budget)
        reader = ThreadPoolExecutor(1, thread_name_prefix="hypo-reader")
        if self.device.type == "cuda":
            # A new thread would pin memory through the first GPU, which may be another process's.
            index = torch.cuda.current_device() if self.device.index is None else self.device.index
            reader.submit(torch.cuda.set_device, index)

        def start_next() -> tuple[list[Piece], list[Piece], Read]:
            chunk = next(chunks, [])
            pieces = [piece for piece in chunk if piece.minutes]
            read = partial(self._read, pieces)
            return chunk, pieces, reader.submit(read).result if pieces else read

        try:
            chunk, pieces, read = start_next()
            while chunk:
                ahead = start_next()
                done = self._attempt(pieces, read)
                del read
                if not done:
                    self._retry(pieces)
                self.budget.recover()
                yield from (piece.job for piece in chunk if not piece.minutes)
                chunk, pieces, read = ahead
                del ahead
        finally:
            reader.shutdown(wait=False, cancel_futures=True)

    def _read(self, pieces: list[Piece]) -> tuple[list[Frames], list[list[str]]]:
        return read_chunk(pieces, pinned=self.device.type == "cuda")

    def _attempt(self, pieces: list[Piece], read: Read) -> bool:
        """Add the pieces' beats to their jobs, or fail the job. False asks for another try in parts."""
        if all(piece.job.failed for piece in pieces):
            return True
        try:
            channels, problems = read()
            beats, quality, line = self._fused(channels)
        except Exception as error:
            if device_fault(error):
                raise
            # A damaged file can fail anywhere inside a library, and must not stop the cohort.
            if out_of_memory(error) and sum(len(piece.minutes) for piece in pieces) > 1:
                self.budget.halve(sum(len(piece.minutes) * piece.frame_samples for piece in pieces))
                return False
            if pieces[0].job is not pieces[-1].job:
                return False
            pieces[0].job.fail(error)
            return True
        frames = [len(piece.minutes) for piece in pieces]
        columns = (column.split(frames) for column in (quality, *beats, *line))
        for piece, own, stretches, *rows in zip(pieces, problems, *columns, strict=True):
            if not piece.job.failed:
                piece.job.problems += own
                try:
                    _keep(piece, rows[: len(beats)], stretches.flatten(0, 1), rows[len(beats) :])
                except Exception as error:
                    piece.job.fail(error)
        return True

    def _retry(self, pieces: list[Piece]) -> None:
        """Take each record alone, so that an error lands on its own, in chunks of the present size."""
        release(self.device)
        for _, own in groupby(pieces, lambda piece: piece.job):
            for chunk in in_chunks(own, self.budget):
                if not self._attempt(chunk, partial(self._read, chunk)):
                    self._retry(chunk)

    @torch.inference_mode()
    def _fused(self, channels: list[Frames]) -> tuple[list[Tensor], Tensor, list[Tensor]]:
        """What :func:`fuse` and :func:`first_live` give for a chunk, on the CPU."""
        kinds = [frames.channel.kind for frames in channels]
        watched = torch.zeros(len(channels[0].samples), dtype=torch.bool, device="cpu")
        for frames in channels:
            # A sample of each second is enough to tell.
            recorded = frames.samples[:, :: math.ceil(frames.channel.fs)].isfinite().any(-1)
            watched |= recorded & (frames.channel.kind == "ecg")
        # The leads come first, since a line is held against their beats.
        heart = heart_of([], watched.to(self.device))
        leads = {i: self._in_tiles(channels[i], heart) for i, kind in enumerate(kinds) if kind == "ecg"}
        if "abp" in kinds:
            heart = heart_of([lead.beats for lead in leads.values()], heart.watched)
        found = [leads.get(i) or self._in_tiles(frames, heart) for i, frames in enumerate(channels)]
        beats, shape, quality = fuse(without_pumps(found), kinds)
        line = [field.cpu() for field in first_live(found)]
        return [column.cpu() for column in (*beats, *shape)], quality.cpu(), line

    def _in_tiles(self, frames: Frames, heart: Heart) -> Detected:
        samples, first_s = (x.to(self.device, non_blocking=True) for x in (frames.samples, frames.first_s))
        count = math.ceil(len(samples) / max(1, self.budget.tile_samples // samples.shape[-1]))
        tiles = [
            channel_beats(part, part_s, frames.channel, self.settings, Heart(*own))
            for part, part_s, *own in zip(*(x.chunk(count) for x in (samples, first_s, *heart)), strict=True)
        ]
        beats, measures, line = (
            [join(column) for column in zip(*parts, strict=True)] for parts in zip(*tiles, strict=True)
        )
        return Detected(Beats(*beats), measures, line)


def _keep(piece: Piece, beats: Sequence[Tensor], quality: Tensor, line: Sequence[Tensor]) -> None:
    """Add the beats that a piece's frames own to its job, in record time. Their times come first."""
    job, minutes = piece.job, torch.arange(piece.minutes.start, piece.minutes.stop, device="cpu")
    time_s = FRAME_S * minutes.double()[:, None] + beats[0]
    keep = owned(time_s, minutes, job.latest_s) & (time_s >= 0)
    (kept,) = keep.flatten().nonzero(as_tuple=True)
    columns = time_s, *beats[1:], minutes[:, None].expand_as(keep)
    part = [column.flatten().index_select(0, kept) for column in columns]
    job.latest_s = float(part[0][-1]) if len(kept) else job.latest_s
    start_s = piece.minutes.start * FRAME_S + STRETCH_S * torch.arange(len(quality), device="cpu").double()
    job.parts.append([*part, start_s, quality])
    if line:
        second_s = piece.minutes.start * FRAME_S + torch.arange(line[0].numel(), device="cpu").double()
        job.lines.append([second_s, *(field.flatten() for field in line)])
