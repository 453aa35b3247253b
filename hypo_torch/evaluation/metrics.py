"""Scores of a model and of the baseline on the same cases, with intervals by bootstrap over subjects."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.tasks.task import UNKNOWN

#: Where each side's columns are found in a table of predictions.
SIDES = {"model": "", "baseline": "baseline_"}
RESAMPLES = 1000
#: Large cohorts get fewer resamples, so that scoring takes seconds. This many cases times resamples.
MAX_RESAMPLED_CASES = 25_000_000

Scores = dict[str, float]


class Scorer:
    """Scores one side's predictions under any weighting of the cases. An undefined score is NaN."""

    def __init__(self, label: np.ndarray, risk: np.ndarray, predicted: np.ndarray) -> None:
        levels, self._rank = np.unique(-risk, return_inverse=True)
        self._levels = len(levels)
        self._positive, called = label == 1, predicted == 1
        marks = [label == predicted, self._positive & called, ~self._positive & ~called, called]
        self._marks = np.array(marks, dtype=float)

    def curve(self, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of the positive and of the other cases at each level of risk, the highest first."""
        hits = np.bincount(self._rank, weight * self._positive, self._levels)
        return hits, np.bincount(self._rank, weight, self._levels) - hits

    def __call__(self, weight: np.ndarray) -> Scores:
        hits, others = self.curve(weight)
        positives, negatives, found = hits.sum(), others.sum(), hits.cumsum()
        correct, true_calls, true_passes, calls = self._marks @ weight
        precision = found / (found + others.cumsum()).clip(min=1e-12)
        return {
            "auroc": _ratio(others @ (found - hits / 2), positives * negatives),
            "auprc": _ratio(hits @ precision, positives * (negatives > 0)),
            "accuracy": _ratio(correct, positives + negatives),
            "sensitivity": _ratio(true_calls, positives),
            "specificity": _ratio(true_passes, negatives),
            "ppv": _ratio(true_calls, calls),
        }


def scored_cases(predictions: pd.DataFrame) -> pd.DataFrame:
    return predictions[(predictions["label"] != UNKNOWN) & predictions["risk"].notna()]


def scorers(cases: pd.DataFrame) -> dict[str, Scorer]:
    return {
        side: Scorer(*(cases[name].to_numpy() for name in ("label", f"{prefix}risk", f"{prefix}predicted")))
        for side, prefix in SIDES.items()
    }


def summarise(predictions: pd.DataFrame, seed: int = 0) -> dict[str, Any]:
    """The content of ``metrics.json``, from the cases that have a label and a risk."""
    cases = scored_cases(predictions)
    subject, subjects = pd.factorize(cases["subject"])
    sides = scorers(cases)

    def compare(count: np.ndarray) -> dict[str, Scores]:
        """Both sides' scores and their difference, when each subject counts so many times."""
        scores = {side: scorer(count[subject].astype(float)) for side, scorer in sides.items()}
        return scores | {
            "difference": {name: value - scores["baseline"][name] for name, value in scores["model"].items()}
        }

    resamples = int(np.clip(MAX_RESAMPLED_CASES // max(len(cases), 1), 200, RESAMPLES))
    draws = np.random.default_rng(seed).integers(len(subjects), size=(resamples, len(subjects)))
    resampled = [compare(np.bincount(draw, minlength=len(subjects))) for draw in draws]
    metrics: dict[str, Any] = {
        side: _defined(scores) for side, scores in compare(np.ones(len(subjects))).items()
    }
    intervals = {side: _intervals(pd.DataFrame([scores[side] for scores in resampled])) for side in metrics}
    for side, prefix in SIDES.items():
        metrics[side]["correct"] = int((cases["label"] == cases[f"{prefix}predicted"]).sum())
    if cases["label"].max() > 1:
        labels = range(cases["label"].max() + 1)
        table = pd.crosstab(cases["label"], cases["predicted"]).reindex(
            index=labels, columns=labels, fill_value=0
        )
        metrics["confusion"] = table.to_numpy().tolist()
    return metrics | {
        "intervals": intervals,
        "cases": len(cases),
        "positives": int((cases["label"] == 1).sum()),
        "subjects": len(subjects),
        "unscored_cases": len(predictions) - len(cases),
    }


def _intervals(resampled: pd.DataFrame) -> dict[str, list[float] | None]:
    """The middle 95% of each score."""
    bounds = resampled.quantile([0.025, 0.975])
    return {name: None if bounds[name].isna().any() else bounds[name].tolist() for name in bounds}


def _defined(scores: Mapping[str, float]) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else value for name, value in scores.items()}


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
