"""Whether risks mean what they say: the Brier score, and mean risk against outcome in bins."""

import math

import numpy as np
import pandas as pd

BINS = 10


class Calibration:
    """Scores one side's risks under any weighting of the subjects. Each array is ``(cases,)``.

    The bins hold equal numbers of cases, as far as ties allow: most risks are small, and bins of equal width
    would put nearly all of them in the first.
    """

    def __init__(self, positive: np.ndarray, risk: np.ndarray, subject: np.ndarray, subjects: int) -> None:
        edges = np.quantile(risk, np.arange(1, BINS) / BINS) if len(risk) else np.empty(0)
        cell = subject * BINS + edges.searchsorted(risk)
        self._sums = np.array(
            [
                np.bincount(cell, value, subjects * BINS).reshape(subjects, BINS)
                for value in (np.ones(len(risk)), risk, positive, (risk - positive) ** 2)
            ]
        )

    def bins(self) -> pd.DataFrame:
        """A row for each bin that has ``cases``, with its ``mean_risk`` and the ``observed`` share."""
        sums = self._sums.sum(1)
        cases, risk, positives, _ = sums[:, sums[0] > 0]
        columns = {"cases": cases.astype(int), "mean_risk": risk / cases, "observed": positives / cases}
        return pd.DataFrame(columns)

    def __call__(self, weight: np.ndarray) -> dict[str, float]:
        cases, risk, positives, squares = weight @ self._sums
        total = float(cases.sum()) or math.nan
        return {
            "brier": float(squares.sum()) / total,
            "calibration_error": float(np.abs(risk - positives).sum()) / total,
        }
