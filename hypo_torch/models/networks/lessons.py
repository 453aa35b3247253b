"""What a batch of ensembles learns from: one matrix, and for each ensemble the indices of its own rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from hypo_torch.features.shards import Matrix


@dataclass(frozen=True)
class Lessons:
    """An ensemble reads no row but its own.

    Attributes:
        values: ``(n, columns)`` float32.
        label: Each row's class, counted from 0. It is ignored in a row that no ensemble has.
        group: Each row's subject, counted from 0.
        classes: How many there are.
        names: What each ensemble is called in messages and logs.
        rows: For each ensemble, a mask of its own rows.
        width: How many columns its networks take.
        prepare: Turns raw rows ``(ensembles, n, columns)`` into those.
    """

    values: Matrix
    label: np.ndarray
    group: np.ndarray
    classes: int
    names: Sequence[str]
    rows: Sequence[np.ndarray]
    width: int
    prepare: Callable[[Tensor], Tensor] = lambda x: x

    def counts(self) -> np.ndarray:
        """How many rows each ensemble has of each subject and class: ``(ensembles, groups, classes)``."""
        cell, cells = self.group * self.classes + self.label, (int(self.group.max()) + 1) * self.classes
        counts = [np.bincount(cell[own], minlength=cells) for own in self.rows]
        return np.reshape(counts, (len(counts), -1, self.classes))
