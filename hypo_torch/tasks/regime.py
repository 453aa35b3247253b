"""Ghaffari's three regimes: no episode, an episode within the hour, or one at another time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from hypo_torch.errors import require
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.hypotension import Marks
from hypo_torch.tasks.task import Cases

SURVIVAL, AHE, CRITICAL = range(3)


@dataclass(frozen=True)
class Regime(Ahe):
    """The cases of :class:`Ahe`, its negatives split in two. ``conf/task/regime.yaml`` has the settings."""

    groups: Mapping[str, int] = field(
        default_factory=lambda: {"C1": SURVIVAL, "H1": AHE, "H2": AHE, "C2": CRITICAL}
    )

    classes: ClassVar[tuple[str, ...]] = ("survival", "AHE", "critical")

    def __post_init__(self) -> None:
        super().__post_init__()
        for group, label in self.groups.items():
            require(label in (SURVIVAL, AHE, CRITICAL), f"task.groups.{group}", "0, 1 or 2")

    def cases_from(self, marks: Marks, stay: Stay, listed: Sequence[Case] | None) -> Cases:
        cases = super().cases_from(marks, stay, listed)
        label = np.where(cases.label == 0, CRITICAL if len(cases.onsets_s) else SURVIVAL, cases.label)
        if listed is None:
            return replace(cases, label=label)
        reason = cases.reason.tolist()
        for row, case in enumerate(listed):
            if case.group and case.group in self.groups:
                label[row] = self.groups[case.group]
                if case.label is not None and (case.label == AHE) != (label[row] == AHE):
                    reason[row] = f"its label {case.label} contradicts its group {case.group} in task.groups"
        return replace(cases, label=label, reason=np.array(reason))
