"""Whether the MAP that came lay where a model's outlook put it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hypo_torch.evaluation.scores.hindsight import mean_map_ahead
from hypo_torch.features.table import Timeline
from hypo_torch.models.outlook.network import QUANTILES
from hypo_torch.tasks.hypotension import Hypotension


def has_outlook(predictions: pd.DataFrame) -> bool:
    return set(QUANTILES) <= set(predictions.columns)


def outlook_scores(
    predictions: pd.DataFrame, scored: np.ndarray, timelines: Mapping[str, Timeline], task: Hypotension
) -> dict[str, float] | None:
    """On the ``scored`` cases whose true mean is known; None if there are none."""
    truth = mean_map_ahead(predictions, timelines, task)
    columns = [truth, *(predictions[name].to_numpy() for name in (*QUANTILES, "map_mmhg"))]
    known = np.logical_and.reduce([scored, *map(np.isfinite, columns)])
    if not known.any():
        return None
    truth, low, median, high, baseline = (column[known] for column in columns)
    return {
        "cases": len(truth),
        "inside_band": float(np.mean((low <= truth) & (truth <= high))),
        "model_error_mmhg": float(np.abs(median - truth).mean()),
        "baseline_error_mmhg": float(np.abs(baseline - truth).mean()),
    }
