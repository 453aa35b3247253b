"""Records to one series of beats each."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hypo_torch.beats.frames import FRAME_S, LAG_S
from hypo_torch.beats.fusion.fuse import Fused
from hypo_torch.beats.intervals import intervals
from hypo_torch.beats.line.liveness import State
from hypo_torch.beats.pulses.shape import Shape
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming.budget import Budget
from hypo_torch.beats.streaming.chunks import Job
from hypo_torch.beats.streaming.stream import Stream
from hypo_torch.beats.windows import shifted
from hypo_torch.records.record import Record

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
    - ``dpdt_max``, ``systolic_s``, ``systolic_area``, ``notched``: its ``Shape``, the last as a flag. Only a
      record with an arterial waveform has these.

    ``quality`` holds the start ``time_s`` of each 10 s stretch that was read, and each channel's index
    from 0 to 1 under its name. It is empty without waveforms.

    ``line`` holds each second of arterial pressure that was recorded: its start ``time_s``, the mean ``mmhg``
    of its samples, and its ``state``, a ``State``. It is empty without any.
    """

    record: Record
    beats: Columns | None
    problems: list[str]
    quality: Columns
    line: Columns


def extract_beats(
    records: Iterable[Record], settings: BeatSettings, device: torch.device, memory_mb: float | None = None
) -> Iterator[Extracted]:
    """Yield the beats of each record, in order. One with neither annotations nor waveforms has zero rows.

    ``memory_mb`` bounds what signals and the work on them take. None follows the device. It changes no beat.
    """
    for job in Stream(settings, device, Budget(memory_mb, device)).jobs(records):
        yield _finished(job)


def _finished(job: Job) -> Extracted:
    beats: Columns | None = None
    quality: Columns = {}
    line: Columns = {}
    try:
        if not job.failed:
            (beats, quality), line = _record_beats(job), _record_line(job)
    except Exception as error:
        job.fail(error)
    return Extracted(job.record, beats, list(dict.fromkeys(job.problems)), quality, line)


def _record_beats(job: Job) -> tuple[Columns, Columns]:
    record = job.record
    if record.annotations is not None:
        return _from_annotations(*record.annotations.read()), {}
    if record.waveforms is None or not job.parts:
        return _from_annotations(np.empty(0), np.empty(0)), {}
    *beats, minute, start_s, quality = (torch.cat(column) for column in zip(*job.parts, strict=True))
    job.parts.clear()
    names = _unique(["time_s", *(channel.name for channel in record.waveforms.channels)])
    inside = start_s < record.duration_s
    stretches = {name: column[inside] for name, column in zip(names, [start_s, *quality.T], strict=True)}
    fused, shape = beats[: len(Fused._fields)], beats[len(Fused._fields) :]
    return _table(Fused(*fused), minute) | (_shape_columns(Shape(*shape)) if shape else {}), stretches


def _shape_columns(shape: Shape) -> Columns:
    return shape._asdict() | {"notched": shape.notched == 1}


def _record_line(job: Job) -> Columns:
    if not job.lines:
        return {}
    time_s, mmhg, state = (torch.cat(column) for column in zip(*job.lines, strict=True))
    job.lines.clear()
    recorded = state != State.MISSING
    return (
        {"time_s": time_s[recorded], "mmhg": mmhg[recorded], "state": state[recorded]}
        if recorded.any()
        else {}
    )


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
