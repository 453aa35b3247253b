"""From a stay to its rows: the cases that a task finds, and their features."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.errors import HypoError, require
from hypo_torch.features.feature_set import FeatureSet
from hypo_torch.features.needs import Needs
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.ops.windows import windows_before
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.task import UNKNOWN, Cases, Task

#: The baseline is the mean MAP over this many minutes.
BASELINE_MIN = 5
#: How far back the baseline looks for a MAP when those minutes have none.
FALLBACK_MIN = 60


@dataclass(frozen=True)
class CaseBuilder:
    """A task and feature sets, which together turn a stay into rows."""

    task: Task
    feature_sets: Mapping[str, FeatureSet]
    hindsight: bool = False
    shifts_mmhg: Sequence[float] = ()

    def features(self, stay: Stay, minute: Tensor) -> tuple[dict[str, str], np.ndarray]:
        """Each column's name with that of its set, and the values at the start of each minute."""
        sets = {name: _columns(name, own(stay, minute), minute) for name, own in self.feature_sets.items()}
        values = torch.stack([column.float() for columns in sets.values() for column in columns.values()], -1)
        owners = {column: name for name, columns in sets.items() for column in columns}
        require(len(owners) == values.shape[-1], "features", "sets and settings that name no column twice")
        return owners, values.where(values.isfinite(), torch.nan).cpu().numpy()

    def tables(
        self, stays: Sequence[Stay], listed: Mapping[str, Sequence[Case]] | None, device: str
    ) -> tuple[CaseTable | None, dict[str, str]]:
        """The cases of many stays in one table, if any gives one; and why each other stay gives none."""
        tables, problems = [], {}
        for stay in stays:
            try:
                tables.append(self.table(stay.to(device), None if listed is None else listed[stay.name]))
            except HypoError as error:
                problems[stay.name] = str(error)
        return (_compact(CaseTable.join(tables)) if tables else None), problems

    def table(self, stay: Stay, listed: Sequence[Case] | None = None) -> CaseTable:
        """The stay's cases: those listed, each with ``t0_s`` filled in, or else all that the task finds."""
        for name, feature_set in self.feature_sets.items():
            getattr(feature_set, "needs", Needs()).check(stay, name)
        if listed:
            stay = replace(stay, facts=_facts(listed))
        cases = self.task.cases(stay, listed)
        _check(cases, stay, len(self.task.classes))
        # Rounding down keeps the minute that holds T0, and with it every later sample, out of the features.
        minute = torch.as_tensor(cases.t0_s // 60, device=stay.device).long()
        owners, values = self.features(stay, minute)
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
        hindsight = None
        if self.hindsight:
            at_end = self.features(stay, minute.new_tensor([stay.duration_s // 60]))[1]
            hindsight = at_end.repeat(len(frame), 0)
        continuous = listed is None and isinstance(self.task, Ahe)
        return CaseTable(
            frame,
            values,
            tuple(owners),
            continuous,
            {stay.name: timeline},
            tuple(owners.values()),
            hindsight,
            cases.stand_in,
            self._copies(stay) if continuous and self.shifts_mmhg else None,
        )

    def _copies(self, stay: Stay) -> CaseTable | None:
        """The cases that the stay would give with its pressures shifted, labelled anew.

        A cohort has few episodes but many near misses, and a lower pressure turns those into episodes.
        Each shift takes its turn among the times, so that all together about double the cases.
        """
        plain, tables = replace(self, hindsight=False, shifts_mmhg=()), []
        for turn, shift_mmhg in enumerate(self.shifts_mmhg):
            with suppress(HypoError):  # A shift can leave no eligible time.
                table = plain.table(stay.shifted(shift_mmhg))
                taken = table.labelled & (np.arange(len(table)) % len(self.shifts_mmhg) == turn)
                tables.append(replace(table[taken], timelines={}))
        return CaseTable.join(tables) if tables else None


def _compact(table: CaseTable) -> CaseTable:
    types = dict.fromkeys(("record", "subject", "group", "reason"), "category") | {"label": "int8"}
    copies = None if table.copies is None else _compact(table.copies)
    return replace(table, cases=table.cases.astype(types), copies=copies)


def _columns(name: str, columns: Mapping[str, Tensor], minute: Tensor) -> dict[str, Tensor]:
    """What a feature set gave, as tensors. A user's own may give arrays, or something else than columns."""
    if isinstance(columns, Mapping) and columns and all(isinstance(column, str) for column in columns):
        tensors = {column: torch.as_tensor(own, device=minute.device) for column, own in columns.items()}
        if all(own.shape == minute.shape for own in tensors.values()):
            return tensors
    raise HypoError(
        f"the {name} features do not give named columns of {len(minute)} values.\n"
        "Return a dict from each column's name to a tensor with a value for each minute asked for."
    )


def _check(cases: Cases, stay: Stay, classes: int) -> None:
    """A user's own task may give cases that no feature or score could be had for."""
    if not len(cases.t0_s):
        raise HypoError(f"{stay.name}: the task finds no case in it.")
    if not (np.min(cases.t0_s) >= 0 and np.isin(cases.label, range(UNKNOWN, classes)).all()):
        raise HypoError(
            f"{stay.name}: the task gives a case with a negative time or an unknown label.\n"
            f"Give seconds from the record's start, and labels from 0 to {classes - 1}, or {UNKNOWN}."
        )


def _facts(listed: Sequence[Case]) -> dict[str, float]:
    """Each column's value at the earliest case that gives one, as a later value may show the outcome."""
    latest_first = sorted(listed, key=lambda case: case.t0_s or 0.0, reverse=True)
    return {name: value for case in latest_first for name, value in case.extra.items()}


def recent_map(map_mmhg: Tensor, minute: Tensor) -> Tensor:
    """Mean MAP of the five minutes before each ``minute``; if they have none, the latest within the hour."""
    hour = windows_before(map_mmhg.double(), minute, FALLBACK_MIN)
    latest = hour.gather(-1, hour.isfinite().cumsum(-1).argmax(-1, keepdim=True)).squeeze(-1)
    mean = hour[..., -BASELINE_MIN:].nanmean(-1)
    return mean.where(mean.isfinite(), latest)
