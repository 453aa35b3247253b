"""The plain rule that every model must beat."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from hypo_torch.features.table import CaseTable

#: The MAP at which the baseline's risk is one half, and the fall that doubles its odds.
MIDPOINT_MMHG = 60.0
DOUBLING_MMHG = 5.0


@dataclass(frozen=True)
class Baseline:
    """A risk from one number: the last five minutes of MAP or, where MAP says nothing, the best feature.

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
    def fit(cls, table: CaseTable, *, from_map: bool) -> Self:
        positive = table.label == 1
        column = None if from_map else table.columns[_best_column(table.values, positive)]
        values = _values(table, column)
        known = values[np.isfinite(values)]
        centre, spread = (float(np.median(known)), float(known.std()) or 1.0) if len(known) else (0.0, 1.0)
        line = LogisticRegression().fit(np.nan_to_num((values - centre) / spread)[:, None], positive)
        otherwise = int(np.bincount(table.label[~positive]).argmax())
        return cls(column, centre, line.coef_.item() / spread, line.intercept_.item(), otherwise)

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
    return table.values[:, table.columns.index(column)].astype(float)


def _best_column(values: np.ndarray, positive: np.ndarray) -> int:
    """The column whose AUROC is farthest from one half. A missing value ranks in the middle."""
    ranks = pd.DataFrame(values).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy()
    return int(np.abs(centred[positive].sum(0)).argmax())


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-x.clip(-700, 700)))
