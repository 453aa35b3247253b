"""Scores of a model and of the baseline on the same cases, with intervals by bootstrap over subjects."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.bedside.alarms import with_alarms
from hypo_torch.evaluation.scores.alarms import AlarmScorer
from hypo_torch.evaluation.scores.calibration import Calibration
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.tasks.ahe import SILENCE_MIN
from hypo_torch.tasks.task import UNKNOWN

#: Where each side's columns are found in a table of predictions.
SIDES = {"model": "", "baseline": "baseline_"}
RESAMPLES = 1000
#: Large cohorts get fewer resamples, so that scoring takes seconds. This many cases times resamples.
MAX_RESAMPLED_CASES = 25_000_000
#: Above this MAP nobody is worried yet, so a warning is news.
NEWS_MMHG = 70
CURVE_POINTS = 64
NO_ALARMS = dict.fromkeys(
    ("caught_at_2_per_day", "caught", "false_alarms_per_day", "median_lead_min"), math.nan
)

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


class Side:
    """Every score of the model or of the baseline, under any weighting of the ``subjects``.

    ``timelines`` is None where alarms cannot be counted.
    """

    def __init__(
        self,
        predictions: pd.DataFrame,
        prefix: str,
        subjects: pd.Index,
        timelines: Mapping[str, Timeline] | None,
        silence_min: float,
    ) -> None:
        cases = scored_cases(predictions)
        label, risk, predicted = (
            cases[name].to_numpy() for name in ("label", f"{prefix}risk", f"{prefix}predicted")
        )
        # The baseline ranks on a fixed scale that is no probability, and would lose unfairly on it.
        probability = cases["baseline_calibrated_risk" if prefix else "risk"].to_numpy(float)
        self.correct = int((label == predicted).sum())
        self._subject = subjects.get_indexer(cases["subject"])
        self._scorer = Scorer(label, risk, predicted)
        self.calibration = Calibration(label == 1, probability, self._subject, len(subjects))
        self.alarms = None
        if timelines is not None and len(cases):
            self.alarms = AlarmScorer(predictions, timelines, f"{prefix}risk", silence_min, f"{prefix}alarm")
            self._record_subject = subjects.get_indexer(self.alarms.subjects)

    def __call__(self, weight: np.ndarray) -> Scores:
        alarms = self.alarms(weight[self._record_subject]) if self.alarms else NO_ALARMS
        return self._scorer(weight[self._subject]) | self.calibration(weight) | alarms


def summarise(
    predictions: pd.DataFrame,
    table: CaseTable,
    seed: int = 0,
    silence_min: float = SILENCE_MIN,
    device: str = "cpu",
) -> dict[str, Any]:
    """The content of ``metrics.json``, from the predictions for the cases of ``table``."""
    timelines = table.timelines if table.continuous else None
    if table.continuous:
        predictions = with_alarms(predictions, silence_min)
    metrics, sides = _compare(predictions, timelines, seed, silence_min)
    cases = scored_cases(predictions)
    if cases["label"].max() > 1:
        labels = range(cases["label"].max() + 1)
        counts = pd.crosstab(cases["label"], cases["predicted"])
        metrics["confusion"] = counts.reindex(index=labels, columns=labels, fill_value=0).to_numpy().tolist()
    alarms = {name: side.alarms for name, side in sides.items() if side.alarms}
    news = predictions[predictions["map_mmhg"] > NEWS_MMHG]
    return metrics | {
        "calibration": {name: side.calibration.bins().to_dict("list") for name, side in sides.items()},
        "alarm_curve": {name: _thinned(own.curve()) for name, own in alarms.items()} or None,
        "lead_times_min": {name: _caught(own.lead_min) for name, own in alarms.items()} or None,
        "map_above_70": _compare(news, timelines, seed, silence_min)[0],
    }


def _compare(
    predictions: pd.DataFrame, timelines: Mapping[str, Timeline] | None, seed: int, silence_min: float
) -> tuple[dict[str, Any], dict[str, Side]]:
    """Counts, both sides' scores, their difference, and an interval for each."""
    cases = scored_cases(predictions)
    # A subject with no label at all can still have an episode to catch.
    drawn = cases if timelines is None else predictions[predictions["risk"].notna()]
    subjects = pd.Index(drawn["subject"].unique())
    sides = {
        name: Side(predictions, prefix, subjects, timelines, silence_min) for name, prefix in SIDES.items()
    }

    def compare(count: np.ndarray) -> dict[str, Scores]:
        """The scores when each subject counts so many times."""
        scores = {name: side(count.astype(float)) for name, side in sides.items()}
        return scores | {
            "difference": {name: value - scores["baseline"][name] for name, value in scores["model"].items()}
        }

    resamples = int(np.clip(MAX_RESAMPLED_CASES // max(len(cases), 1), 200, RESAMPLES))
    draws = np.random.default_rng(seed).integers(len(subjects), size=(resamples, len(subjects)))
    resampled = [compare(np.bincount(draw, minlength=len(subjects))) for draw in draws]
    metrics: dict[str, Any] = {
        name: _defined(scores) for name, scores in compare(np.ones(len(subjects))).items()
    }
    intervals = {name: _intervals(pd.DataFrame([scores[name] for scores in resampled])) for name in metrics}
    for name, side in sides.items():
        metrics[name]["correct"] = side.correct
    alarms = sides["model"].alarms
    return metrics | {
        "intervals": intervals,
        "cases": len(cases),
        "positives": int((cases["label"] == 1).sum()),
        "subjects": cases["subject"].nunique(),
        "episodes": len(alarms.lead_min) if alarms else None,
        "unscored_cases": len(predictions) - len(cases),
    }, sides


def _thinned(curve: pd.DataFrame) -> dict[str, list[float | None]]:
    rows = np.unique(np.linspace(0, len(curve) - 1, CURVE_POINTS).round().astype(int))
    return {name: list(_defined(curve[name].iloc[rows].to_dict()).values()) for name in curve}


def _caught(lead_min: np.ndarray) -> list[float]:
    return sorted(lead_min[np.isfinite(lead_min)].tolist())


def _intervals(resampled: pd.DataFrame) -> dict[str, list[float] | None]:
    """The middle 95% of each score."""
    bounds = resampled.quantile([0.025, 0.975])
    return {name: None if bounds[name].isna().any() else bounds[name].tolist() for name in bounds}


def _defined(scores: Mapping[str, float]) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else value for name, value in scores.items()}


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan
