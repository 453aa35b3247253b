"""From risks to decisions: alarms, and the Challenge's ranking rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hypo_torch.bedside.alarms import SILENCE_MIN, with_alarms
from hypo_torch.errors import require
from hypo_torch.features.table import CaseTable


@dataclass(frozen=True)
class Decision:
    """``conf/decision/default.yaml`` describes each setting."""

    positives: int | Sequence[int] | None = None
    false_alarms_per_day: float = 2
    silence_min: float = SILENCE_MIN

    def __post_init__(self) -> None:
        require(0 <= self.false_alarms_per_day < math.inf, "decision.false_alarms_per_day", "0 or more")
        require(0 <= self.silence_min < math.inf, "decision.silence_min", "0 or more")
        if self.positives is not None:
            bounds = np.atleast_1d(self.positives)
            valid = len(bounds) in (1, 2) and 0 <= bounds[0] <= bounds[-1]
            require(valid, "decision.positives", "a count, or a pair of counts with the smaller first")

    def apply(self, predictions: pd.DataFrame, table: CaseTable) -> pd.DataFrame:
        """A model's predictions for ``table`` after the ranking rule, with alarms if it is continuous."""
        predictions = self.ranked(predictions)
        return with_alarms(predictions, self.silence_min) if table.continuous else predictions

    def ranked(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """Call the riskiest cases positive, as many as ``positives`` allows. Other classes stay."""
        if self.positives is None:
            return predictions
        bounds = np.atleast_1d(self.positives)
        calls = {}
        for prefix in ("", "baseline_"):
            rank = predictions[f"{prefix}risk"].rank(method="first", ascending=False)
            predicted = predictions[f"{prefix}predicted"]
            count = np.clip((predicted == 1).sum(), bounds[0], bounds[-1])
            called = predicted.mask(predicted == 1, 0).mask(rank <= count, 1)
            calls[f"{prefix}predicted"] = called.astype(float).where(rank.notna())
        return predictions.assign(**calls)
