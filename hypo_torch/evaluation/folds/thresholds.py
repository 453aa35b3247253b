"""Where a model draws the line, fitted to the risks of its training cases."""

import numpy as np
from torch import Tensor

from hypo_torch.bedside.alarms import CaseTimes
from hypo_torch.evaluation.scores.bootstrap import ratio
from hypo_torch.evaluation.scores.grid import DAY_S, search
from hypo_torch.features.table import CaseTable
from hypo_torch.models.settings import Decision
from hypo_torch.ops.tiles import upload
from hypo_torch.tasks.task import UNKNOWN


def fit_thresholds(
    table: CaseTable, risks: np.ndarray, decision: Decision, device: str = "cpu"
) -> list[float]:
    """For each model, the threshold that gives the wanted rate of false alarms.

    Listed cases raise no alarms, and get the balanced threshold.

    Args:
        risks: ``(models, cases)``. NaN marks a case that the model does not count, which then has no say in
            its threshold.
    """
    if not table.continuous:
        return [balanced_threshold(table.label == 1, risk) for risk in risks]
    times = CaseTimes(table.cases)
    label, risks = table.label[times.order], risks[:, times.order]
    days = upload(np.array([_days(times, label, ~np.isnan(risk)) for risk in risks]), device)
    negative, limits = upload(label == 0, device), [decision.false_alarms_per_day]

    def false_alarms_per_day(thresholds: np.ndarray) -> Tensor:
        false = days.new_zeros(thresholds.size)
        for row, case in times.alarms(risks, thresholds, decision.silence_min, device):
            false.index_add_(0, row, negative[case].double())
        return ratio(false.view(thresholds.shape), days[:, None])[None, :, None]

    curves = search(risks, limits, false_alarms_per_day)
    return np.take_along_axis(curves.thresholds, curves.points(limits), 1)[:, 0].tolist()


def balanced_threshold(positive: np.ndarray, risk: np.ndarray) -> float:
    """The threshold with the most sensitivity plus specificity, midway between the risks on either side."""
    counted = ~np.isnan(risk)
    levels, level = np.unique(risk[counted], return_inverse=True)
    hits, others = (
        np.bincount(level, own[counted], len(levels))[::-1].cumsum() for own in (positive == 1, positive == 0)
    )
    best = np.argmax(hits / max(hits[-1], 1) - others / max(others[-1], 1))
    return float(levels[::-1][best : best + 2].mean(dtype=float))


def _days(times: CaseTimes, label: np.ndarray, counted: np.ndarray) -> float:
    return np.count_nonzero(counted & (label != UNKNOWN)) * times.spacing_s(counted) / DAY_S
