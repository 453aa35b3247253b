"""Records to one series of beats each, read a chunk of frames at a time."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hypo_torch.beats.channels import Detected, channel_beats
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
from hypo_torch.beats.fusion import Fused, fuse
from hypo_torch.beats.intervals import intervals
from hypo_torch.beats.quality import STRETCH_S
from hypo_torch.beats.series import Beats
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.windows import shifted
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.records.record import Channel, Record, Waveforms

#: The samples of all channels that are read at once. This bounds the memory that signals take.
CHUNK_SAMPLES = 2**23


Columns = dict[str, Tensor]


class Extracted(NamedTuple):
    """A record's beats, or None where it failed, and whatever went wrong on the way.

    The beats are sorted CPU tensors of one length:

    - ``time_s``: float64. The R peak, or its estimate from the pulse where no ECG shows it.
    - ``minute``: int64. The row depends only on samples before ``60 * (minute + 1)`` seconds.
    - ``rr_s``, ``hr``: from the beat before; NaN for the first beat and across a gap or noise.
    - ``normal``: whether that interval is fit for heart rate variability.
    - ``ectopic``, ``missed``: whether the beat came early, or one seems to be missing before it.
    - ``quality``: from 0 to 1, that of the channel which gave the beat; 1 for an annotation.
    - ``from_ecg``: False where a pulse gave the time.
    - ``sbp``, ``dbp``, ``map``, ``pp``: of the beat's pulse, in mmHg; NaN where unknown or an artefact.

    ``quality`` holds the start ``time_s`` of each 10 s stretch that was read, and each channel's index
    from 0 to 1 under its name. It is empty without waveforms.
    """

    record: Record
    beats: Columns | None
    problems: list[str]
    quality: Columns


def extract_beats(
    records: Iterable[Record], settings: BeatSettings, device: torch.device
) -> Iterator[Extracted]:
    """Yield the beats of each record, in order. One with neither annotations nor waveforms has zero rows."""
    for record in records:
        problems: list[str] = []
        beats: Columns | None = None
        quality: Columns = {}
        try:
            beats, quality = _record_beats(record, settings, device, problems)
        except HypoError as error:
            problems.append(str(error))
        except Exception as error:
            # A damaged file can fail anywhere inside a library, and must not stop the cohort.
            problems.append(f"{record.name}: no beats, because of {type(error).__name__}: {error}")
        yield Extracted(record, beats, list(dict.fromkeys(problems)), quality)


def _record_beats(
    record: Record, settings: BeatSettings, device: torch.device, problems: list[str]
) -> tuple[Columns, Columns]:
    if record.annotations is not None:
        return _from_annotations(*record.annotations.read()), {}
    if record.waveforms is not None and record.waveforms.channels:
        parts = list(_from_waveforms(record.waveforms, settings, device, problems))
        if parts:
            *beats, minute, start_s, quality = (torch.cat(column) for column in zip(*parts, strict=True))
            names = _unique(["time_s", *(channel.name for channel in record.waveforms.channels)])
            inside = start_s < record.duration_s
            stretches = {name: c[inside] for name, c in zip(names, [start_s, *quality.T], strict=True)}
            return _table(Fused(*beats), minute), stretches
    return _from_annotations(np.empty(0), np.empty(0)), {}


def _unique(names: list[str]) -> list[str]:
    """Number the repeats: ``Pressure``, ``Pressure_2``."""
    unique: list[str] = []
    for name in names:
        spellings = chain([name], (f"{name}_{number}" for number in count(2)))
        unique.append(next(spelling for spelling in spellings if spelling not in unique))
    return unique


def _table(beats: Fused, minute: Tensor) -> Columns:
    timing = intervals(beats.time_s, beats.after_gap, beats.from_ecg)
    return (
        {"time_s": beats.time_s, "minute": minute, **timing._asdict(), "hr": 60 / timing.rr_s}
        | {"quality": beats.quality, "from_ecg": beats.from_ecg}
        | {"sbp": beats.sbp, "dbp": beats.dbp, "map": beats.map, "pp": beats.sbp - beats.dbp}
    )


def _from_annotations(times_s: np.ndarray, marked_normal: np.ndarray) -> Columns:
    time_s, order = torch.tensor(times_s, dtype=torch.float64, device="cpu").sort(stable=True)
    marked = torch.tensor(marked_normal, dtype=torch.bool, device="cpu")[order]
    sure = torch.ones_like(marked)
    unknown = (torch.full_like(time_s, math.nan, dtype=torch.float32) for _ in range(3))
    minute = ((time_s + LAG_S) / FRAME_S).floor().long()
    table = _table(Fused(time_s, ~sure, sure.float(), sure, *unknown), minute)
    table["normal"] &= marked & shifted(marked, 1, False)
    return table


def _from_waveforms(
    waveforms: Waveforms, settings: BeatSettings, device: torch.device, problems: list[str]
) -> Iterator[list[Tensor]]:
    """For each chunk: the beats' columns, their minutes, and the stretches' starts and quality."""
    latest_s = -math.inf
    for chunk in _chunks(waveforms):
        minutes = torch.arange(chunk.start, chunk.stop, device=device)
        beats, quality = _chunk_beats(waveforms, minutes, settings, problems)
        keep = owned(beats.time_s, minutes, latest_s) & (beats.time_s >= 0)
        (kept,) = keep.flatten().nonzero(as_tuple=True)
        part = [c.flatten().index_select(0, kept).cpu() for c in (*beats, minutes[:, None].expand_as(keep))]
        latest_s = float(part[0][-1]) if len(kept) else latest_s
        start_s = chunk.start * FRAME_S + STRETCH_S * torch.arange(len(quality), device="cpu").double()
        yield [*part, start_s, quality.cpu()]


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


def _chunk_beats(
    waveforms: Waveforms, minutes: Tensor, settings: BeatSettings, problems: list[str]
) -> tuple[Fused, Tensor]:
    """Read consecutive frames. Gives their beats in record time, and ``(stretches, channels)`` quality."""
    channels, minute_s = waveforms.channels, FRAME_S * minutes.double()
    starts = [frame_starts(minutes, channel.fs, waveforms.start_s) for channel in channels]
    ranges = [(int(s[0]), int(s[-1]) + frame_width(c.fs)) for s, c in zip(starts, channels, strict=True)]
    found = []
    for channel, start, samples in zip(channels, starts, waveforms.read(ranges, problems), strict=True):
        first_s = (waveforms.start_s + start.double() / channel.fs - minute_s).float()
        found.append(_in_tiles(as_signal(samples).to(minutes.device), start, first_s, channel, settings))
    beats, quality = fuse(found, [channel.kind for channel in channels])
    return beats._replace(time_s=minute_s[:, None] + beats.time_s), quality.flatten(0, 1)


def _in_tiles(
    signal: Tensor, starts: Tensor, first_s: Tensor, channel: Channel, settings: BeatSettings
) -> Detected:
    """The beats of one channel, whose ``signal`` begins with the first frame."""
    size, width = frames_per_tile(channel.fs, signal.device), frame_width(channel.fs)
    tiles = [
        channel_beats(cut_frames(signal, part - starts[0], width), part_s, channel, settings)
        for part, part_s in zip(starts.split(size), first_s.split(size), strict=True)
    ]
    beats, pressures = (
        [join(column) for column in zip(*parts, strict=True)] for parts in zip(*tiles, strict=True)
    )
    return Detected(Beats(*beats), pressures)
