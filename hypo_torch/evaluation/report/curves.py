"""ROC, precision-recall, calibration and alarm and decision curves, each of the model and of the baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.evaluation.report.chart import Axis, Chart, Figure
from hypo_torch.evaluation.report.groups import each, stored_watch
from hypo_torch.evaluation.scores.benefit import net_benefit
from hypo_torch.evaluation.scores.metrics import SIDES, is_scored
from hypo_torch.evaluation.scores.ranking import class_counts

#: The alarm curve runs to this many times the highest rate that is scored.
BEYOND_RATES = 2


def curves(predictions: pd.DataFrame, metrics: Mapping[str, Any]) -> list[Figure]:
    """There are none for cases of one class."""
    scored = is_scored(predictions)
    positive = predictions["label"].to_numpy()[scored] == 1
    if positive.all() or not positive.any():
        return []
    roc = Chart(Axis("False positive rate"), Axis("Sensitivity")).line("guide", [0, 1], [0, 1])
    precision = Chart(Axis("Recall (sensitivity)"), Axis("Precision")).level("guide", positive.mean())
    # The model is drawn last, on top.
    for side, columns in reversed(SIDES.items()):
        _, counts = class_counts(positive, predictions[columns.risk].to_numpy()[scored])
        false, found = counts[:, counts.any(0)][:, ::-1].cumsum(1)
        recall = np.r_[0, found / found[-1]]
        roc.line(side, np.r_[0, false / false[-1]], recall)
        precision.line(side, recall.repeat(2)[1:-1], (found / (found + false)).repeat(2))
    key = {"model": metrics["model_name"], "baseline": metrics["baseline_name"]}
    figures = [
        Figure("ROC", "Nearer the top left is better.", [roc], key | {"guide": "Chance"}),
        Figure(
            "Precision and recall", "Nearer the top right is better.", [precision], key | {"guide": "Chance"}
        ),
    ]
    figures.append(_calibration(metrics["calibration"], key))
    if metrics["episodes"]:
        figures.append(_alarms(metrics, key))
    risks = {side: predictions[columns.probability].to_numpy()[scored] for side, columns in SIDES.items()}
    return [*figures, _decisions(positive, risks, key)]


def _calibration(bins: Mapping[str, Any], key: dict[str, str]) -> Figure:
    top = min(1.1 * max(max(own["mean_risk"] + own["observed"]) for own in bins.values()), 1)
    chart = Chart(Axis("Mean risk", 0, top), Axis("Share that was positive", 0, top))
    chart.line("guide", [0, top], [0, top])
    for side in reversed(SIDES):
        points = bins[side]["mean_risk"], bins[side]["observed"]
        chart.line(side, *points).dots(side, *points)
    return Figure(
        "Calibration", "Each point is about a tenth of the cases.", [chart], key | {"guide": "Ideal"}
    )


def _alarms(metrics: Mapping[str, Any], key: dict[str, str]) -> Figure:
    watch = stored_watch(metrics)
    rates = Axis(f"False alarms {each(watch)}", 0, BEYOND_RATES * max(watch.rates))
    chart = Chart(rates, Axis("Share of episodes caught"))
    for rate in watch.rates:
        chart.line("guide", [rate, rate], [0, 1])
    for side in reversed(SIDES):
        curve, stored = metrics["alarm_curve"][side], metrics[side]
        # As in the scores, a dip in false alarms at a lower threshold is luck and earns nothing.
        false = np.maximum.accumulate(np.array(curve["false_alarms_per_day"], dtype=float))
        fitted = np.array([stored["false_alarms_per_day"]], dtype=float)
        chart.line(side, false / watch.units_per_day, curve["caught"])
        chart.dots(side, fitted / watch.units_per_day, [stored["caught"]])
    caption = f"Of {metrics['episodes']:,} episodes. A dot marks the fitted threshold."
    return Figure("Alarms", caption, [chart], key | {"guide": "Rates of the warning score"})


def _decisions(positive: np.ndarray, risks: Mapping[str, np.ndarray], key: dict[str, str]) -> Figure:
    # Beyond nearly all risks, every curve is that of treating none.
    top = float(np.clip(max(np.quantile(risk, 0.995) for risk in risks.values()), 0.1, 0.9))
    thresholds, most = np.linspace(0, top, 101), positive.mean()
    chart = Chart(
        Axis("Risk from which one would treat", 0, top), Axis("Net benefit", -most / 5, 1.05 * most)
    )
    chart.level("guide", 0).line("map", thresholds, net_benefit(positive, np.ones(len(positive)), thresholds))
    for side in reversed(SIDES):
        chart.line(side, thresholds, net_benefit(positive, risks[side], thresholds))
    key = key | {"baseline": f"{key['baseline']}, calibrated", "map": "Treat all", "guide": "Treat none"}
    return Figure(
        "Decision curve", "True positives a case, less false ones at that risk's odds.", [chart], key
    )
