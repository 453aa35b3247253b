"""A table with a row a case: what models are fitted on and applied to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from hypo_torch.features.shards import Matrix, narrowed, stacked
from hypo_torch.tasks.task import UNKNOWN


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
            MAP) and ``reason``, which is empty unless the case can have no risk. Text is categorical.
        values: ``(cases, columns)`` float32, NaN where a feature could not be had. A cohort's are
            shards on disk, so take them a block of rows at a time.
        continuous: Whether the cases are every eligible time of each stay, so that alarms can be counted.
        owners: The feature set of each column.
        hindsight: The same features at each record's end, where asked for. They see the outcome.
        stand_in: What the labels really are, where they only stand in for the task's outcome.
        copies: Cases of the same subjects with their pressures shifted. They are learned from, never scored.
    """

    cases: pd.DataFrame
    values: Matrix
    columns: tuple[str, ...]
    continuous: bool
    timelines: Mapping[str, Timeline] = field(default_factory=dict)
    owners: tuple[str, ...] = ()
    hindsight: Matrix | None = None
    stand_in: str = ""
    copies: Self | None = None

    def __len__(self) -> int:
        return len(self.cases)

    def __getitem__(self, rows: np.ndarray) -> Self:
        """These rows, read into memory."""
        cases = self.cases.iloc[rows].reset_index(drop=True)
        hindsight = None if self.hindsight is None else self.hindsight[rows]
        return replace(self, cases=cases, values=self.values[rows], hindsight=hindsight)

    def only(self, feature_sets: Collection[str]) -> Self:
        """The table with the columns of these sets alone."""
        kept = np.isin(self.owners, list(feature_sets))
        columns, owners = (tuple(compress(names, kept)) for names in (self.columns, self.owners))
        copies = None if self.copies is None else self.copies.only(feature_sets)
        values = narrowed(self.values, np.flatnonzero(kept))
        return replace(self, values=values, columns=columns, owners=owners, hindsight=None, copies=copies)

    @property
    def label(self) -> np.ndarray:
        return self.cases["label"].to_numpy()

    @property
    def subjects(self) -> pd.Index:
        """The subjects' names, sorted."""
        return pd.Index(sorted(self.cases["subject"].unique()))

    def subject_in(self, names: pd.Index) -> np.ndarray:
        """Where each case's subject stands among these; -1 if it is absent."""
        return _codes(self.cases["subject"].astype("category"), names)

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
        """The cases of each in turn. Their values are not copied."""
        hindsight = [table.hindsight for table in tables if table.hindsight is not None]
        copies = [table.copies for table in tables if table.copies is not None]
        cases = {name: _joined([table.cases[name] for table in tables]) for name in tables[0].cases}
        return replace(
            tables[0],
            copies=cls.join(copies) if copies else None,
            cases=pd.DataFrame(cases, copy=False),
            values=stacked([table.values for table in tables]),
            timelines={name: timeline for table in tables for name, timeline in table.timelines.items()},
            hindsight=stacked(hindsight) if hindsight else None,
            stand_in=max(table.stand_in for table in tables),
        )


def _joined(columns: Sequence[pd.Series]) -> np.ndarray | pd.Categorical:
    if pd.api.types.is_numeric_dtype(columns[0]):
        return np.concatenate(columns)
    columns = [column.astype("category") for column in columns]
    names = pd.Index(sorted({name for column in columns for name in column.cat.categories}))
    return pd.Categorical.from_codes(np.concatenate([_codes(column, names) for column in columns]), names)


def _codes(column: pd.Series, names: pd.Index) -> np.ndarray:
    return names.get_indexer(column.cat.categories).astype(np.int32)[column.cat.codes]
