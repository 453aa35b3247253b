"""From risks to decisions: alarms, and the Challenge's ranking rules."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from hypo_torch.bedside.alarms import with_alarms
from hypo_torch.features.table import CaseTable
from hypo_torch.models.settings import Decision
from hypo_torch.ops.memory import on_device_or_host


def decide(
    predictions: pd.DataFrame, table: CaseTable, decision: Decision, device: str = "cpu"
) -> pd.DataFrame:
    """A model's predictions for ``table`` after the ranking rule, with alarms if it is continuous."""
    if decision.positives is not None:
        predictions = ranked(predictions, decision.positives)
    if not table.continuous:
        return predictions
    return on_device_or_host(partial(with_alarms, predictions, decision.silence_min), device)


def ranked(predictions: pd.DataFrame, positives: int | Sequence[int]) -> pd.DataFrame:
    """Call the riskiest cases positive, as many as ``positives`` allows. Other classes stay."""
    bounds = np.atleast_1d(positives)
    calls = {}
    for prefix in ("", "baseline_"):
        rank = predictions[f"{prefix}risk"].rank(method="first", ascending=False)
        predicted = predictions[f"{prefix}predicted"]
        count = np.clip((predicted == 1).sum(), bounds[0], bounds[-1])
        called = predicted.mask(predicted == 1, 0).mask(rank <= count, 1)
        calls[f"{prefix}predicted"] = called.astype(float).where(rank.notna())
    return predictions.assign(**calls)
