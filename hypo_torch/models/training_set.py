"""The cases that one model learns from, as masks on a table that all folds share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hypo_torch.features.shards import Matrix, stacked
from hypo_torch.features.table import CaseTable
from hypo_torch.ops.memory import capacity

#: A learner or search that takes its rows all at once gets at most this many values on a CPU.
HELD_VALUES = 2**26
#: It makes several copies of them, some in float64.
BYTES_PER_HELD_VALUE = 24


@dataclass(frozen=True)
class Taught:
    """A table's cases and, after them, its copies. ``group`` is the subject's place among ``subjects``."""

    values: Matrix
    label: np.ndarray
    group: np.ndarray
    subjects: pd.Index

    @classmethod
    def of(cls, table: CaseTable) -> Self:
        parts = _parts(table)
        subjects = pd.Index(sorted({name for part in parts for name in part.subjects}))
        return cls(
            stacked([part.values for part in parts]),
            np.concatenate([part.label for part in parts]),
            np.concatenate([part.subject_in(subjects) for part in parts]),
            subjects,
        )


@dataclass(frozen=True)
class TrainingSet:
    """The labelled cases of some subjects, and their copies. ``name`` is for messages and logs."""

    name: str
    table: CaseTable
    subjects: pd.Index

    @classmethod
    def whole(cls, table: CaseTable, name: str = "all subjects") -> Self:
        return cls(name, table, table.subjects)

    @classmethod
    def without(cls, table: CaseTable, held_out: np.ndarray, name: str) -> Self:
        """Every subject that has none of the cases in the mask ``held_out``."""
        return cls(name, table, table.subjects.difference(list(table.cases["subject"][held_out].unique())))

    @cached_property
    def taught_rows(self) -> np.ndarray:
        """A mask on the rows of `Taught`."""
        return np.concatenate(
            [own.labelled & (own.subject_in(self.subjects) >= 0) for own in _parts(self.table)]
        )

    @property
    def rows(self) -> np.ndarray:
        """A mask on the table's own cases."""
        return self.taught_rows[: len(self.table)]

    def within_memory(self, taught: Taught, device: str, seed: int) -> Self:
        """Itself if its rows fit the device at once. Else as many subjects as do, drawn with every label."""
        most = capacity(HELD_VALUES, BYTES_PER_HELD_VALUE, device) // len(self.table.columns)
        sizes = np.bincount(taught.group[self.taught_rows], minlength=len(taught.subjects))
        if sizes.sum() <= most:
            return self
        turn = np.random.default_rng(seed).random(len(sizes))
        group, label = (own[: len(self.table)][self.rows] for own in (taught.group, taught.label))
        for own in np.unique(label):
            holders = np.unique(group[label == own])
            turn[holders[turn[holders].argmin()]] = -1
        order = turn.argsort(kind="stable")
        drawn = order[(sizes[order] > 0) & ((sizes[order].cumsum() <= most) | (turn[order] < 0))]
        return replace(self, subjects=taught.subjects[drawn])


def _parts(table: CaseTable) -> list[CaseTable]:
    return [table] if table.copies is None else [table, table.copies]
