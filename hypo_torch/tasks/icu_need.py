"""Jalali's question: is this a healthy person, or a patient who needs intensive care?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hypo_torch.errors import require
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.task import UNKNOWN, Cases

BY_EPISODE = "a record with a hypotensive episode stands in for a patient, one without for a healthy person"


@dataclass(frozen=True)
class IcuNeed:
    """Need for intensive care. ``conf/task/icu_need.yaml`` describes each setting."""

    history_min: int = 300
    groups: Mapping[str, int | None] = field(default_factory=lambda: {"C1": 0, "H1": 1, "H2": 1, "C2": None})

    classes: ClassVar[tuple[str, ...]] = ("healthy", "patient")
    needs_map: ClassVar[bool] = True
    labels_from_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require(self.history_min >= 1, "task.history_min", "at least 1")
        for group, label in self.groups.items():
            require(label in (0, 1, None), f"task.groups.{group}", "0, 1 or null")

    def cases(self, stay: Stay, listed: Sequence[Case] | None) -> Cases:
        rows = listed or [Case(stay.name, t0_s=stay.duration_s)]
        hypotension = Ahe(history_min=self.history_min).cases(stay, rows)
        label, reason, stand_in = [], hypotension.reason.tolist(), ""
        for row, case in enumerate(rows):
            if case.group and case.group in self.groups:
                own, stand_in = self.groups[case.group], self._by_group()
                if own is None:
                    reason[row] = f"task.groups counts group {case.group} as neither healthy nor patient"
            elif case.label is None:
                own, stand_in = int(len(hypotension.onsets_s) > 0), BY_EPISODE
            else:
                own = case.label
            label.append(UNKNOWN if own is None else own)
        row_of_case = None if listed is None else hypotension.row
        return Cases(hypotension.t0_s, np.array(label), np.array(reason), row_of_case, stand_in=stand_in)

    def _by_group(self) -> str:
        healthy, patient = (
            " and ".join(sorted(group for group, own in self.groups.items() if own == label))
            for label in (0, 1)
        )
        return f"group {healthy} stands in for healthy people, {patient} for patients"
