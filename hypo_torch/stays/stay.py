"""A record once it is read: its beats and readings, and the trends that they give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import LAG_S
from hypo_torch.ops.windows import bin_means
from hypo_torch.records.record import NUDGE_S, PLAUSIBLE, VITALS, is_pressure

#: A few stray pulses in a spoilt minute must not stand for it.
LEAST_BEATS_PER_MIN = 5
#: Nor may a few seconds, whose mean depends on where in a pulse and a breath they fall.
LEAST_LIVE_SHARE = 0.1


@dataclass(frozen=True)
class Stay:
    """Everything that tasks and features know of one record. Times count seconds from its start.

    Attributes:
        beats: Columns with a row a beat: those of :class:`hypo_torch.beats.streaming.extraction.Extracted`.
        readings: Columns with a row a monitor reading: ``time_s`` and any of the vitals. Rows that only
            repeat an earlier reading are marked in a column ``held``.
        quality: Columns with a row a stretch of waveform: ``time_s``, and each channel's index from 0 to 1.
        line: Columns with a row a second of arterial waveform: ``time_s``, its ``state``, and its mean
            ``map``, NaN where that is left out. With no ``map`` column, MAP comes from the beats.
        facts: What the cases table says of the patient, such as ``age``.
        trends_from_beats: False where the readings are an extract's trends, which hold the beats' already.
    """

    name: str
    subject: str
    duration_s: float
    beats: Mapping[str, Tensor] = field(default_factory=dict)
    readings: Mapping[str, Tensor] = field(default_factory=dict)
    quality: Mapping[str, Tensor] = field(default_factory=dict)
    facts: Mapping[str, float] = field(default_factory=dict)
    line: Mapping[str, Tensor] = field(default_factory=dict)
    trends_from_beats: bool = True

    @property
    def device(self) -> torch.device:
        return (self.beats or self.readings or self.line)["time_s"].device

    def to(self, device: str | torch.device) -> Self:
        if self.device == torch.device(device):
            return self
        return replace(
            self,
            beats={name: column.to(device) for name, column in self.beats.items()},
            readings={name: column.to(device) for name, column in self.readings.items()},
            line={name: column.to(device) for name, column in self.line.items()},
        )

    def knowing(self, facts: Mapping[str, float]) -> Self:
        """The same stay with these facts. It shares the trends, which would otherwise be made anew."""
        stay = replace(self, facts=facts)
        vars(stay)["minutes"] = self.minutes
        return stay

    def shifted(self, mmhg: float) -> Self:
        """The same stay with every pressure higher by ``mmhg``, and with the same gaps.

        An implausible value stays out, and a plausible one goes no further than the edge of its range.
        A pulse keeps its height and its shape, neither of which depends on its level.
        """
        beats, readings = (
            {
                name: shift_pressure(_plausible(own, name), name, mmhg) if is_pressure(name) else column
                for name, column in own.items()
            }
            for own in (self.beats, self.readings)
        )
        line = {
            name: shift_pressure(column, name, mmhg) if name == "map" else column
            for name, column in self.line.items()
        }
        return replace(self, beats=beats, readings=readings, line=line)

    def held(self, hold_min: float) -> Self:
        """The same stay with each reading standing for ``hold_min`` minutes, or until the next one.

        A minute with no reading of a vital repeats the latest before it, so nothing comes from the future.
        """
        if not (hold_min and self.readings):
            return self
        time_s = self.readings["time_s"]
        start_s = 60 * torch.arange(math.ceil(self.duration_s / 60), dtype=time_s.dtype, device=self.device)
        added = {"time_s": start_s, "held": torch.ones_like(start_s, dtype=torch.bool)}
        for vital in self.readings.keys() & PLAUSIBLE.keys():
            values = _plausible(self.readings, vital)
            known = values.isfinite()
            count = torch.searchsorted(time_s[known] + NUDGE_S, start_s + 60)
            age_s = start_s - pad(time_s[known], (1, 0), value=-math.inf)[count]
            stands = (age_s > NUDGE_S) & (age_s < 60 * hold_min - NUDGE_S)
            added[vital] = pad(values[known], (1, 0))[count].where(stands, torch.nan)
        own = {**self.readings, "held": torch.zeros_like(time_s, dtype=torch.bool)}
        order = torch.cat([time_s, start_s]).argsort(stable=True)
        return replace(self, readings={name: torch.cat([own[name], added[name]])[order] for name in own})

    def reading_steps_s(self, vital: str) -> np.ndarray:
        """The intervals between the monitor's own readings of a vital; empty with under two."""
        if vital not in self.readings:
            return np.empty(0)
        (low, high), values = PLAUSIBLE[vital], self.readings[vital].numpy(force=True)
        own = (values >= low) & (values <= high)
        if "held" in self.readings:
            own &= ~self.readings["held"].numpy(force=True)
        steps_s = np.diff(self.readings["time_s"].numpy(force=True)[own])
        return steps_s[steps_s > 0]

    @cached_property
    def minutes(self) -> dict[str, Tensor]:
        """The one-minute trends."""
        return self.trends(60)

    def trends(self, step_s: float) -> dict[str, Tensor]:
        """Each vital's mean in every step: from waveforms where they give one, else from the monitor.

        MAP is the mean over the seconds in which the line was live. The others are means of beats.
        No step uses a sample from beyond the end of its minute. A beat is certain only a little after it
        happened, so beats count ``LAG_S`` late. Gaps stay NaN.
        """
        steps = math.ceil(self.duration_s / step_s - 1e-9)
        trends = self._monitored(step_s, steps)
        if self.beats and self.trends_from_beats:
            known_s = torch.maximum(self.beats["time_s"] + LAG_S, self.beats["minute"] * 60)
            index = (known_s / step_s).floor().long()
            least = LEAST_BEATS_PER_MIN * min(step_s / 60, 1)
            for vital in ("hr", "sbp", "dbp", *(() if "map" in self.line else ("map",))):
                values = _plausible(self.beats, vital)
                # Beats a minute is the inverse of the mean interval, not the mean of the inverses.
                power = -1 if vital == "hr" else 1
                means = bin_means(values**power, index, steps, least) ** power
                trends[vital] = means.where(means.isfinite(), trends[vital])
        if "map" in self.line:
            index = (self.line["time_s"] / step_s).floor().long()
            means = bin_means(self.line["map"], index, steps, LEAST_LIVE_SHARE * min(step_s, 60))
            trends["map"] = means.where(means.isfinite(), trends["map"])
        return trends

    def _monitored(self, step_s: float, steps: int) -> dict[str, Tensor]:
        """Every vital's mean reading in each step."""
        read = [vital for vital in VITALS if vital in self.readings]
        unread = [vital for vital in VITALS if vital not in read]
        trends = dict(
            zip(unread, torch.full((len(unread), steps), torch.nan, device=self.device), strict=True)
        )
        if read:
            index = ((self.readings["time_s"] + NUDGE_S) / step_s).floor().long()
            values = _all_plausible(self.readings, read)
            # Most monitors and tables give one reading a step, which is its own mean.
            one_each = torch.equal(index, torch.arange(steps, device=self.device))
            trends |= zip(read, values if one_each else bin_means(values, index, steps), strict=True)
        return {vital: trends[vital] for vital in VITALS}


def shift_pressure(values: Tensor, vital: str, mmhg: float | Tensor) -> Tensor:
    """Raise plausible pressures, within their range: the deepest shock must not turn into a gap."""
    return (values + mmhg).clamp(*PLAUSIBLE[vital])


def _plausible(columns: Mapping[str, Tensor], vital: str) -> Tensor:
    return _all_plausible(columns, [vital])[0]


def _all_plausible(columns: Mapping[str, Tensor], vitals: Sequence[str]) -> Tensor:
    """``(vitals, rows)``, NaN for each value outside its range."""
    values = torch.stack([columns[vital] for vital in vitals]).float()
    low, high = values.new_tensor([PLAUSIBLE[vital] for vital in vitals]).split(1, 1)
    return values.where(values.clamp(low, high) == values, torch.nan)
