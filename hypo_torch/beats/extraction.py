"""Records to one series of beats each, read a chunk of frames at a time."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hypo_torch.beats.channels import channel_beats
from hypo_torch.beats.frames import (
    FRAME_S,
    LAG_S,
    cut_frames,
    frame_count,
    frame_starts,
    frame_width,
    frames_per_tile,
    join,
    owned,
)
from hypo_torch.beats.fusion import Beats, fuse
from hypo_torch.beats.intervals import intervals
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.windows import shifted
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.records.record import Channel, Record, Waveforms

#: The samples of all channels that are read at once. This bounds the memory that signals take.
CHUNK_SAMPLES = 2**23


class Extracted(NamedTuple):
    """A record's beats, or None where it failed, and whatever went wrong on the way.

    The beats are sorted CPU tensors of one length:

    - ``time_s``: float64. The R peak, or its estimate from the pulse where no ECG shows it.
    - ``minute``: int64. The row depends only on samples before ``60 * (minute + 1)`` seconds.
    - ``rr_s``, ``hr``: from the beat before; NaN for the first beat and across a gap.
    - ``normal``: whether that interval is known, and neither ectopic nor missed.
    - ``sbp``, ``dbp``, ``map``: of the beat's pulse, in mmHg; NaN where unknown or an artefact.
    """

    record: Record
    beats: dict[str, Tensor] | None
    problems: list[str]


def extract_beats(
    records: Iterable[Record], settings: BeatSettings, device: torch.device
) -> Iterator[Extracted]:
    """Yield the beats of each record, in order. One with neither annotations nor waveforms has zero rows."""
    for record in records:
        problems: list[str] = []
        try:
            beats = _record_beats(record, settings, device, problems)
        except HypoError as error:
            beats = None
            problems.append(str(error))
        except Exception as error:
            # A damaged file can fail anywhere inside a library, and must not stop the cohort.
            beats = None
            problems.append(f"{record.name}: no beats, because of {type(error).__name__}: {error}")
        yield Extracted(record, beats, list(dict.fromkeys(problems)))


def _record_beats(
    record: Record, settings: BeatSettings, device: torch.device, problems: list[str]
) -> dict[str, Tensor]:
    if record.annotations is not None:
        return _from_annotations(*record.annotations.read())
    if record.waveforms is not None and record.waveforms.channels:
        parts = list(_from_waveforms(record.waveforms, settings, device, problems))
        if parts:
            return _table(*(torch.cat(column) for column in zip(*parts, strict=True)))
    return _from_annotations(np.empty(0), np.empty(0))


def _table(
    time_s: Tensor, minute: Tensor, after_gap: Tensor, sbp: Tensor, dbp: Tensor, map_mmhg: Tensor
) -> dict[str, Tensor]:
    rr_s, normal = intervals(time_s, after_gap)
    timing = {"time_s": time_s, "minute": minute, "rr_s": rr_s, "normal": normal, "hr": 60 / rr_s}
    return timing | {"sbp": sbp, "dbp": dbp, "map": map_mmhg}


def _from_annotations(times_s: np.ndarray, marked_normal: np.ndarray) -> dict[str, Tensor]:
    time_s, order = torch.tensor(times_s, dtype=torch.float64, device="cpu").sort(stable=True)
    marked = torch.tensor(marked_normal, dtype=torch.bool, device="cpu")[order]
    minute = ((time_s + LAG_S) / FRAME_S).floor().long()
    unknown = (torch.full_like(time_s, math.nan, dtype=torch.float32) for _ in range(3))
    table = _table(time_s, minute, torch.zeros_like(marked), *unknown)
    table["normal"] &= marked & shifted(marked, 1, False)
    return table


def _from_waveforms(
    waveforms: Waveforms, settings: BeatSettings, device: torch.device, problems: list[str]
) -> Iterator[list[Tensor]]:
    """Yield the arguments of :func:`_table` for each chunk."""
    latest_s = -math.inf
    for chunk in _chunks(waveforms):
        minutes = torch.arange(chunk.start, chunk.stop, device=device)
        beats = _chunk_beats(waveforms, minutes, settings, problems)
        keep = owned(beats.time_s, minutes, latest_s) & (beats.time_s >= 0)
        minute = minutes.unsqueeze(-1).expand_as(keep)
        (kept,) = keep.flatten().nonzero(as_tuple=True)
        columns = beats.time_s, minute, beats.after_gap, beats.sbp, beats.dbp, beats.map
        part = [column.flatten().index_select(0, kept).cpu() for column in columns]
        latest_s = float(part[0][-1]) if len(kept) else latest_s
        yield part


def _chunks(waveforms: Waveforms) -> Iterator[range]:
    """Runs of the frames that can own a beat, each short enough to read at once."""
    size = max(1, int(CHUNK_SAMPLES / (FRAME_S * sum(channel.fs for channel in waveforms.channels))))
    runs: list[range] = []
    for start_s, stop_s in waveforms.stretches():
        first = max(0, math.floor(start_s / FRAME_S))
        if runs and first <= runs[-1].stop:
            first = runs.pop().start
        runs.append(range(first, frame_count(stop_s)))
    for run in runs:
        for first in range(0, len(run), size):
            yield run[first : first + size]


def _chunk_beats(waveforms: Waveforms, minutes: Tensor, settings: BeatSettings, problems: list[str]) -> Beats:
    """Read consecutive frames and fuse the beats of their channels."""
    channels = waveforms.channels
    starts = [frame_starts(minutes, channel.fs, waveforms.start_s) for channel in channels]
    ranges = [(int(s[0]), int(s[-1]) + frame_width(c.fs)) for s, c in zip(starts, channels, strict=True)]
    found: dict[str, list[Beats]] = {"ecg": [], "abp": [], "pulsatile": []}
    for channel, start, samples in zip(channels, starts, waveforms.read(ranges, problems), strict=True):
        signal = as_signal(samples).to(minutes.device)
        found[channel.kind].append(_in_tiles(signal, start, waveforms.start_s, channel, settings))
    return fuse(found["ecg"], found["abp"], found["pulsatile"])


def _in_tiles(
    signal: Tensor, starts: Tensor, start_s: float, channel: Channel, settings: BeatSettings
) -> Beats:
    """The beats of one channel, whose ``signal`` begins with the first frame."""
    tiles = [
        channel_beats(
            cut_frames(signal, part - starts[0], frame_width(channel.fs)),
            start_s + part.double() / channel.fs,
            channel,
            settings,
        )
        for part in starts.split(frames_per_tile(channel.fs, signal.device))
    ]
    return Beats(*(join(column) for column in zip(*tiles, strict=True)))
