"""Where a model draws the line, fitted to the risks of its training cases."""

from dataclasses import replace

import numpy as np
from sklearn.metrics import roc_curve

from hypo_torch.evaluation.scores.alarms import alarm_curve, last_within
from hypo_torch.features.table import CaseTable
from hypo_torch.models.settings import Decision


def fit_thresholds(
    table: CaseTable, risks: np.ndarray, decision: Decision, device: str = "cpu"
) -> list[float]:
    """A threshold a model. ``risks`` is ``(models, cases)``, NaN where a model does not count a case."""
    cases = replace(table, values=np.empty((len(table), 0)), hindsight=None)
    return [_threshold(cases[~np.isnan(risk)], risk[~np.isnan(risk)], decision) for risk in risks]


def _threshold(table: CaseTable, risk: np.ndarray, decision: Decision) -> float:
    """The threshold that gives the wanted rate of false alarms; for listed cases, the balanced one."""
    if not table.continuous:
        return balanced_threshold(table.label == 1, risk)
    curve = alarm_curve(table.cases.assign(risk=risk), table.timelines, "risk", decision.silence_min)
    row = last_within(curve["false_alarms_per_day"].to_numpy(), decision.false_alarms_per_day)
    return float(curve["threshold"].iloc[row])


def balanced_threshold(positive: np.ndarray, risk: np.ndarray) -> float:
    """The threshold with the most sensitivity plus specificity, midway between the risks on either side."""
    false_rate, true_rate, levels = roc_curve(positive, risk, drop_intermediate=False)
    best = 1 + np.argmax((true_rate - false_rate)[1:])
    return float(levels[best : best + 2].mean())
