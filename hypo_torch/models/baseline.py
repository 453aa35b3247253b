"""The plain rule that every model must beat."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import torch

from hypo_torch.features.shards import blocks, narrowed
from hypo_torch.features.table import CaseTable
from hypo_torch.ops.logistic import fit_sigmoids

#: The MAP at which the baseline's risk is one half, and the fall that doubles its odds.
MIDPOINT_MMHG = 60.0
DOUBLING_MMHG = 5.0
#: The best feature is chosen on at most this many cases, evenly spaced.
RANKED_CASES = 200_000


@dataclass(frozen=True)
class Baseline:
    """A risk from one number: the last minutes' MAP or, where MAP says nothing, the best feature.

    Attributes:
        column: The feature; None for MAP.
        centre, slope, offset: The calibrated risk is ``sigmoid(slope * (value - centre) + offset)``.
        otherwise: The label that it gives below its threshold: the commonest in training other than 1.
    """

    column: str | None
    centre: float
    slope: float
    offset: float
    otherwise: int

    @classmethod
    def fit(cls, table: CaseTable, rows: np.ndarray, device: str, *, from_map: bool) -> list[Self]:
        """One for each mask of ``rows``, ``(models, cases)``."""
        positive, scales = table.label == 1, []
        scaled = np.full(rows.shape, np.nan, np.float32)
        for own, into in zip(rows, scaled, strict=True):
            column = None if from_map else table.columns[_best_column(table, np.flatnonzero(own))]
            values = _values(table, column)[own]
            known = values[np.isfinite(values)]
            centre, spread = (
                (float(np.median(known)), float(known.std()) or 1.0) if len(known) else (0.0, 1.0)
            )
            into[own] = np.nan_to_num((values - centre) / spread)
            scales.append((column, centre, spread, int(np.bincount(table.label[own & ~positive]).argmax())))
        x, marks = (torch.as_tensor(own, device=device) for own in (scaled, positive))
        lines = fit_sigmoids(x, marks, np.tile([0.0, 1.0], (len(rows), 1)), penalty=1).tolist()
        return [
            cls(column, centre, slope / spread, offset, otherwise)
            for (column, centre, spread, otherwise), (slope, offset) in zip(scales, lines, strict=True)
        ]

    def risk(self, table: CaseTable) -> np.ndarray:
        """What it ranks cases by.

        For MAP the scale is fixed. One fitted in each fold would shuffle the folds' cases among each other,
        lower the baseline's pooled AUROC, and so flatter the model beside it. A case with no MAP in the
        last hour counts as the training cases' median.
        """
        if self.column is not None:
            return self.calibrated_risk(table)
        map_mmhg = np.nan_to_num(_values(table, None), nan=self.centre)
        return _sigmoid(math.log(2) * (MIDPOINT_MMHG - map_mmhg) / DOUBLING_MMHG)

    def calibrated_risk(self, table: CaseTable) -> np.ndarray:
        """Its probability, for a fair Brier score."""
        return _sigmoid(self.slope * np.nan_to_num(_values(table, self.column) - self.centre) + self.offset)


def _values(table: CaseTable, column: str | None) -> np.ndarray:
    if column is None:
        return table.cases["map_mmhg"].to_numpy(float)
    values = narrowed(table.values, np.array([table.columns.index(column)]))
    return np.concatenate([values[block][:, 0] for block in blocks(len(table), RANKED_CASES)], dtype=float)


def _best_column(table: CaseTable, rows: np.ndarray) -> int:
    """The column whose AUROC on these rows is farthest from one half. A missing value ranks in the middle."""
    rows = rows[:: math.ceil(len(rows) / RANKED_CASES)]
    ranks = pd.DataFrame(table.values[rows]).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy()
    return int(np.abs(centred[table.label[rows] == 1].sum(0)).argmax())


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-x.clip(-700, 700)))
