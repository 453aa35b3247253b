"""Moridani's question: is this the last half hour before death, or one some hours earlier?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hypo_torch.errors import HypoError, require
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.task import UNKNOWN, Cases


class _Window(NamedTuple):
    t0_s: float
    label: int
    reason: str
    row: int


@dataclass(frozen=True)
class Mortality:
    """Imminent death. ``conf/task/mortality.yaml`` describes each setting."""

    lead_min: int = 0
    control_lead_min: int = 210
    window_min: int = 30
    covered_share: float = 0.5

    classes: ClassVar[tuple[str, ...]] = ("control", "before the event")
    needs_map: ClassVar[bool] = False
    labels_from_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.lead_min >= 0, "task.lead_min", "0 or more")
        require(self.window_min >= 1, "task.window_min", "at least 1")
        apart = self.control_lead_min >= self.lead_min + self.window_min
        require(apart, "task.control_lead_min", "at least task.lead_min plus task.window_min")
        require(0 < self.covered_share <= 1, "task.covered_share", "above 0 and at most 1")

    def cases(self, stay: Stay, listed: Sequence[Case] | None) -> Cases:
        if not listed:
            raise HypoError(
                f"{stay.name}: task=mortality needs a time of death, or a time at which to predict.\n"
                "Give data.cases=FILE with event_s or t0_s, or data.admissions=FILE."
            )
        windows, events_s = [], set()
        for row, case in enumerate(listed):
            if case.event_s is None:
                t0_s = stay.duration_s if case.t0_s is None else case.t0_s
                label = UNKNOWN if case.label is None else case.label
                windows.append(_Window(t0_s, label, self._uncovered(stay, t0_s), row))
            elif case.event_s not in events_s:
                events_s.add(case.event_s)
                windows += self._pair(stay, case.event_s, row)
        times_s, labels, reasons, rows = map(np.array, zip(*windows, strict=True))
        # A case with a reason still gets a row of features, so its time must lie in the record.
        return Cases(times_s.clip(0.0, stay.duration_s), labels, reasons, rows)

    def _pair(self, stay: Stay, event_s: float, row: int) -> list[_Window]:
        """The control and the case. Each patient is their own control, so neither is used alone."""
        times_s = (event_s - 60 * self.control_lead_min, event_s - 60 * self.lead_min)
        reasons = [self._uncovered(stay, t0_s) for t0_s in times_s]
        partner = "the other window of its pair is not covered" if any(reasons) else ""
        return [_Window(t0_s, label, reasons[label] or partner, row) for label, t0_s in enumerate(times_s)]

    def _uncovered(self, stay: Stay, t0_s: float) -> str:
        """Why the window before ``t0_s`` is of no use; empty if it is of use."""
        if t0_s > stay.duration_s:
            return f"the record ends {t0_s - stay.duration_s:.10g} s too soon for the event"
        if t0_s <= 0:
            return f"the window ends {abs(t0_s):.10g} s before the record starts"
        minute = int(t0_s // 60)
        covered = int(stay.minutes["hr"][max(minute - self.window_min, 0) : minute].isfinite().sum())
        if covered < self.covered_share * self.window_min:
            return f"only {covered} of the {self.window_min} minutes before it have a heart rate"
        return ""
