"""Stays to a table with a row a case: what models are fitted on and applied to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.beats.stay import Stay
from hypo_torch.errors import require
from hypo_torch.features import FEATURE_SETS
from hypo_torch.features.feature_set import FeatureSet
from hypo_torch.ops.windows import windows_before
from hypo_torch.records.cases import Case
from hypo_torch.registry import build
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.task import UNKNOWN, Task

#: The baseline is the mean MAP over this many minutes.
BASELINE_MIN = 5
#: How far back the baseline looks for a MAP when those minutes have none.
FALLBACK_MIN = 60


@dataclass(frozen=True)
class Timeline:
    """What alarms are judged and drawn against: a stay's one-minute MAP, and when its episodes start."""

    map_mmhg: np.ndarray
    onsets_s: np.ndarray


@dataclass(frozen=True)
class CaseTable:
    """Cases and their features, row for row.

    Attributes:
        cases: ``record``, ``subject``, ``t0_s``, ``label``, ``group``, ``map_mmhg`` (the baseline's mean
            MAP) and ``reason``, which is empty unless the case can have no risk.
        values: ``(cases, columns)`` float32, NaN where a feature could not be had.
        continuous: Whether the cases are every eligible time of each stay, so that alarms can be counted.
    """

    cases: pd.DataFrame
    values: np.ndarray
    columns: tuple[str, ...]
    continuous: bool
    timelines: Mapping[str, Timeline] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cases)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(self, cases=self.cases.iloc[rows].reset_index(drop=True), values=self.values[rows])

    @property
    def label(self) -> np.ndarray:
        return self.cases["label"].to_numpy()

    @property
    def subject(self) -> np.ndarray:
        return self.cases["subject"].to_numpy()

    @property
    def usable(self) -> np.ndarray:
        """Which cases can have a risk."""
        return (self.cases["reason"] == "").to_numpy()

    @property
    def labelled(self) -> np.ndarray:
        """Which cases can be learned from and scored."""
        return self.usable & (self.label != UNKNOWN)

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        return cls(
            pd.concat([table.cases for table in tables], ignore_index=True),
            np.concatenate([table.values for table in tables]),
            tables[0].columns,
            tables[0].continuous,
            {name: timeline for table in tables for name, timeline in table.timelines.items()},
        )


@dataclass(frozen=True)
class Recipe:
    """A task and feature sets, which together turn a stay into rows."""

    task: Task
    feature_sets: Mapping[str, FeatureSet]

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Build from the ``task`` and ``features`` of a config or a saved model."""
        sets = {
            name: build(FEATURE_SETS, f"features.{name}", {**own, "name": name})
            for name, own in sorted(settings["features"].items())
            if own is not None
        }
        require(sets, "features", f"one or more of {', '.join(FEATURE_SETS)}")
        return cls(build(TASKS, "task", settings["task"]), sets)

    def features(self, stay: Stay, minute: Tensor) -> tuple[tuple[str, ...], np.ndarray]:
        """The columns' names, and their values at the start of each minute."""
        columns: dict[str, Tensor] = {}
        for feature_set in self.feature_sets.values():
            columns |= feature_set(stay, minute)
        values = torch.stack([column.float() for column in columns.values()], -1)
        return tuple(columns), values.where(values.isfinite(), torch.nan).cpu().numpy()

    def table(self, stay: Stay, listed: Sequence[Case] | None = None) -> CaseTable:
        """The stay's cases: those listed, each with ``t0_s`` filled in, or else all that the task finds."""
        for name, feature_set in self.feature_sets.items():
            feature_set.needs.check(stay, name)
        if listed:
            stay = replace(stay, facts={name: value for case in listed for name, value in case.extra.items()})
        cases = self.task.cases(stay, listed)
        # Rounding down keeps the minute that holds T0, and with it every later sample, out of the features.
        minute = torch.as_tensor(cases.t0_s // 60, device=stay.device).long()
        columns, values = self.features(stay, minute)
        rows = None if listed is None or cases.row is None else [listed[row] for row in cases.row]
        frame = pd.DataFrame(
            {
                "record": stay.name,
                "subject": stay.subject,
                "t0_s": cases.t0_s,
                "label": cases.label,
                "group": "" if rows is None else [row.group or "" for row in rows],
                "map_mmhg": recent_map(stay.minutes["map"], minute).cpu().numpy(),
                "reason": cases.reason,
            }
        )
        timeline = Timeline(stay.minutes["map"].cpu().numpy(), cases.onsets_s)
        return CaseTable(frame, values, columns, listed is None, {stay.name: timeline})


def recent_map(map_mmhg: Tensor, minute: Tensor) -> Tensor:
    """Mean MAP of the five minutes before each ``minute``; if they have none, the latest within the hour."""
    hour = windows_before(map_mmhg.double(), minute, FALLBACK_MIN)
    latest = hour.gather(-1, hour.isfinite().cumsum(-1).argmax(-1, keepdim=True)).squeeze(-1)
    mean = hour[..., -BASELINE_MIN:].nanmean(-1)
    return mean.where(mean.isfinite(), latest)
