"""Columns that are named, and not searched for."""

import difflib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypo_torch.errors import HypoError, require


@dataclass(frozen=True)
class FixedColumns:
    """Exactly these columns. Unlike a search, it leaves an SVM's ``C`` and ``gamma`` as they are."""

    columns: Sequence[str]

    def __post_init__(self) -> None:
        require(self.columns, "selection.columns", "one or more names, as in 'selection.columns=[A,B]'")
        if repeated := [name for name, count in Counter(self.columns).items() if count > 1]:
            raise HypoError(f"selection.columns repeats {', '.join(repeated)}.\nName each column once.")

    def support(self, available: Sequence[str]) -> np.ndarray:
        """Whether each of a table's columns is among them."""
        if unknown := [name for name in self.columns if name not in available]:
            nearest = difflib.get_close_matches(unknown[0], available, cutoff=0)
            raise HypoError(
                f"selection.columns: the run's feature sets give no {', '.join(unknown)}.\n"
                f"Correct the name, or add its set to features. Of the {len(available)} columns, "
                f"the nearest to {unknown[0]} are {', '.join(nearest)}."
            )
        return np.isin(available, self.columns)
