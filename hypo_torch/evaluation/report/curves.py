"""ROC, precision-recall, calibration and alarm curves, each of the model and of the baseline."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from sklearn.calibration import calibration_curve
from sklearn.metrics import precision_recall_curve, roc_curve

from hypo_torch.evaluation.metrics import SIDES, scored_cases
from hypo_torch.evaluation.report.chart import Axis, Chart, Figure


def curves(predictions: pd.DataFrame, metrics: Mapping[str, Any]) -> list[Figure]:
    """There are none for cases of one class."""
    cases = scored_cases(predictions)
    positive = cases["label"] == 1
    if positive.nunique() < 2:
        return []
    roc = Chart(Axis("False positive rate"), Axis("Sensitivity")).line("guide", [0, 1], [0, 1])
    precision = Chart(Axis("Recall (sensitivity)"), Axis("Precision")).level("guide", positive.mean())
    # The model is drawn last, on top.
    for side, prefix in reversed(SIDES.items()):
        risk = cases[f"{prefix}risk"]
        roc.line(side, *roc_curve(positive, risk)[:2])
        precisions, recalls, _ = precision_recall_curve(positive, risk)
        precision.line(side, recalls.repeat(2)[1:-1], precisions[:-1].repeat(2))
    key = {"model": metrics["model_name"], "baseline": metrics["baseline_name"]}
    figures = [
        Figure("ROC", "Nearer the top left is better.", [roc], key | {"guide": "Chance"}),
        Figure(
            "Precision and recall", "Nearer the top right is better.", [precision], key | {"guide": "Chance"}
        ),
    ]
    calibration = Chart(Axis("Mean risk"), Axis("Share that was positive")).line("guide", [0, 1], [0, 1])
    for side, column in {"baseline": "baseline_calibrated_risk", "model": "risk"}.items():
        observed, mean_risk = calibration_curve(positive, cases[column], n_bins=10, strategy="quantile")
        calibration.line(side, mean_risk, observed).dots(side, mean_risk, observed)
    figures.append(
        Figure("Calibration", "Each point is a tenth of the cases.", [calibration], key | {"guide": "Ideal"})
    )
    return figures
