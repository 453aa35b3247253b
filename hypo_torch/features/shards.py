"""A matrix whose rows lie in several arrays, which are usually files mapped into memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np


@dataclass(frozen=True)
class Shards:
    """Indexing by rows reads those rows alone, and gives an array.

    Attributes:
        parts: ``(rows, columns)`` each.
        columns: Those of the parts that it shows; None for all.

    >>> Shards([np.eye(2), 5 * np.eye(2)])[np.array([3, 0])]
    array([[0., 5.],
           [1., 0.]])
    """

    parts: Sequence[np.ndarray]
    columns: np.ndarray | None = None

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *map(len, self.parts)])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.parts[0].shape[1] if self.columns is None else len(self.columns)

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __getitem__(self, rows: np.ndarray | slice) -> np.ndarray:
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self)))
        elif rows.dtype == bool:
            rows = np.flatnonzero(rows)
        flat = rows.ravel()
        if len(flat) and not 0 <= flat.min() <= flat.max() < len(self):
            raise IndexError(f"A row lies outside the {len(self)} that there are.")
        part = (self._starts.searchsorted(flat, "right") - 1).astype(np.min_scalar_type(len(self.parts)))
        order = part.argsort(kind="stable")
        edges = part[order].searchsorted(np.arange(len(self.parts) + 1, dtype=part.dtype))
        taken = np.empty((len(flat), self.shape[1]), self.parts[0].dtype)
        for index in np.flatnonzero(np.diff(edges)).tolist():
            places = order[edges[index] : edges[index + 1]]
            own = self.parts[index].take(flat[places] - self._starts[index], 0)
            taken[places] = own if self.columns is None else own[:, self.columns]
        return taken.reshape(*rows.shape, self.shape[1])


Matrix: TypeAlias = np.ndarray | Shards


def stacked(matrices: Sequence[Matrix]) -> Shards:
    """The rows of each in turn, with nothing copied. Shards among them must show the same columns."""
    parts = [part for own in matrices for part in (own.parts if isinstance(own, Shards) else [own])]
    return Shards(parts, getattr(matrices[0], "columns", None))


def narrowed(matrix: Matrix, columns: np.ndarray) -> Matrix:
    """The columns at these indices. Shards are not read."""
    if isinstance(matrix, Shards):
        return Shards(matrix.parts, columns if matrix.columns is None else matrix.columns[columns])
    return matrix[:, columns]


def blocks(rows: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]
