"""Records to stays."""

from collections.abc import Iterable, Iterator
from itertools import tee
from typing import NamedTuple

import numpy as np
import torch

from hypo_torch.beats.line.liveness import State
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming.extraction import Columns, Extracted, extract_beats
from hypo_torch.beats.streaming.problems import describe, may_pass
from hypo_torch.ops.faults import out_of_memory
from hypo_torch.records.channels.choice import listing
from hypo_torch.records.record import Record
from hypo_torch.records.stored_beats import read_stored_beats
from hypo_torch.stays.stay import Stay


class Outcome(NamedTuple):
    """What reading a record gave: its stay, or None; and a sentence for each thing that went wrong."""

    record: Record
    stay: Stay | None
    problems: list[str]

    @property
    def lasting(self) -> bool:
        """False after an I/O error or a want of memory: the same files may give more on another try."""
        return not any(map(may_pass, self.problems))


def read_stays(
    records: Iterable[Record],
    settings: BeatSettings,
    device: str,
    memory_mb: float | None = None,
    hold_min: float = 0,
    allow_pulseless: bool = False,
) -> Iterator[Outcome]:
    """Yield one outcome for each record, in order. A bad one raises nothing; a failing GPU does.

    Beats are found on ``device``; the stays are on the host.
    Records are taken from ``records`` up to two chunks ahead of the outcomes, on the caller's thread.
    Each monitor reading stands for up to ``hold_min`` minutes. With ``allow_pulseless``, a line with no
    heartbeat in it counts as live.
    """
    for extracted in _extracted(records, settings, torch.device(device), memory_mb):
        record, problems = extracted.record, [*extracted.record.doubts, *extracted.problems]
        beats = extracted.beats if extracted.beats and len(extracted.beats["time_s"]) else {}
        beats = beats or _stored_beats(record, problems)
        readings = _readings(record, problems)
        stay = None
        line = _line(extracted.line, settings, allow_pulseless)
        if beats or readings or line:
            stay = stay_of(record, beats, readings, extracted.quality, line)
            try:
                stay = stay.held(hold_min)
            except (MemoryError, RuntimeError) as error:
                if not out_of_memory(error):
                    raise
                stay = None
                problems.append(describe(error, record.name))
        elif len(problems) == len(record.doubts):
            names = f" in {listing(record.channel_names)}" if record.channel_names else ""
            problems.append(
                f"it holds no beat and no reading{names}.\nCheck that its channels carry a signal."
            )
        yield Outcome(record, stay, problems)


def stay_of(record: Record, beats: Columns, readings: Columns, quality: Columns, line: Columns) -> Stay:
    whose = record.name, record.subject, record.duration_s
    return Stay(*whose, beats, readings, quality, line=line, trends_from_beats=record.stored_beats is None)


def _extracted(
    records: Iterable[Record], settings: BeatSettings, device: torch.device, memory_mb: float | None
) -> Iterator[Extracted]:
    """As `extract_beats`, whose set-up would be half the cost of a short record of vitals alone."""

    def has_beats(record: Record) -> bool:
        return record.waveforms is not None or record.annotations is not None

    records, ahead = tee(records)
    found = extract_beats(filter(has_beats, ahead), settings, device, memory_mb)
    for record in records:
        yield next(found) if has_beats(record) else Extracted(record, None, [], {}, {})


def _line(seconds: Columns, settings: BeatSettings, allow_pulseless: bool) -> Columns:
    if not seconds:
        return {}
    state = seconds["state"]
    if allow_pulseless:
        state = state.masked_fill(state == State.PULSELESS, State.LIVE)
    line = {"time_s": seconds["time_s"], "state": state}
    return (
        line | {"map": seconds["mmhg"].where(state == State.LIVE, torch.nan)}
        if settings.map_from == "mean"
        else line
    )


def _stored_beats(record: Record, problems: list[str]) -> Columns:
    if record.stored_beats is None:
        return {}
    try:
        columns = read_stored_beats(record.stored_beats)
    except Exception as error:
        problems.append(describe(error, record.name))
        return {}
    return {name: torch.from_numpy(column) for name, column in columns.items()}


def _readings(record: Record, problems: list[str]) -> Columns:
    if record.numerics is None:
        return {}
    try:
        readings = record.numerics.read(problems)
    except Exception as error:
        problems.append(describe(error, record.name))
        return {}
    if not any(np.isfinite(column).any() for column in readings.values.values()):
        return {}
    columns = {"time_s": readings.time_s, **readings.values}
    return {name: torch.from_numpy(np.array(column)) for name, column in columns.items()}
