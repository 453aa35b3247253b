"""The thresholds that are tried, and how far down them a rate of false alarms holds.

The threshold for a rate is the last, from the highest risk down, before false alarms first pass that rate.
Tied risks sound together, and nothing is interpolated. A coarse grid of 256 finds the step in which each rate
is passed, and two fine passes each try 15 of the distinct risks within it. On the real cohorts that gives the
warning scores of trying every risk to four decimals; the coarse grid alone is up to 0.009 off.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from hypo_torch.ops.tiles import upload

DAY_S = 86_400
THRESHOLDS = 256
#: The shares of the grid after which a search may stop. The first holds the highest 6% of the risks.
STAGES = (0.4, 0.5, 0.7, 1)
#: How many of the risks between two thresholds each fine pass tries.
FINE_PASSES = (15, 15)
#: A rate that equals its limit stays within it, however the days were rounded.
_SLACK = 1 + 1e-12


class Curves(NamedTuple):
    """What alarms give at ``thresholds`` that never rise, ``(models, thresholds)``.

    Attributes:
        values: ``(measures, models, resamples, thresholds)``. The first measure is false alarms a day, and
            the first resample is the cohort itself.
    """

    thresholds: np.ndarray
    values: Tensor

    def joined(self, thresholds: np.ndarray, values: Tensor) -> Self:
        thresholds, values = np.c_[self.thresholds, thresholds], torch.cat([self.values, values], -1)
        order = np.argsort(-thresholds, kind="stable")
        index = upload(order, values.device)[:, None].expand_as(values)
        return type(self)(np.take_along_axis(thresholds, order, 1), values.gather(-1, index))

    def points(self, limits: Sequence[float]) -> np.ndarray:
        """The cohort's `last_within` each limit: ``(models, limits)``."""
        false = self.values[0, :, 0].cpu()
        return torch.stack([last_within(false, limit) for limit in limits], 1).numpy()


def search(risks: np.ndarray, limits: Sequence[float], measure: Callable[[np.ndarray], Tensor]) -> Curves:
    """Curves that pass every limit of false alarms a day, and are fine where the cohort's first do.

    A threshold costs as much as there are cases over it. So a coarse grid is tried from the top, no further
    than needed, and then only the risks within the steps that cross a limit.

    Args:
        risks: ``(models, cases)``. NaN ones are left out.
        measure: Gives `Curves.values` for any thresholds.
    """
    grids = np.stack([threshold_grid(risk, THRESHOLDS) for risk in risks])
    parts = []
    for start, stop in pairwise(np.unique(np.ceil(np.r_[0, STAGES] * grids.shape[1]).astype(int))):
        parts.append(measure(grids[:, start:stop]))
        curves = Curves(grids[:, :stop], torch.cat(parts, -1))
        if not (curves.values[0] <= max(limits) * _SLACK).all(-1).any():
            break
    for count in FINE_PASSES:
        models = zip(risks, curves.thresholds, curves.points(limits), strict=True)
        finer = np.stack([_within_steps(*own, count) for own in models])
        if (finer == grids[:, :1]).all():
            break
        curves = curves.joined(finer, measure(finer))
    return curves


def threshold_grid(risk: np.ndarray, count: int = THRESHOLDS) -> np.ndarray:
    """One threshold above every risk, then ``count`` that never rise. NaN risks are left out.

    They crowd at the top, where alarms are rare. Of so few risks that all can be tried, the lowest repeats.
    """
    levels = risk[~np.isnan(risk)]
    levels.sort()
    last = len(levels) - 1
    ranks = (
        np.rint(np.linspace(0, 1, count) ** 3 * last) if last >= count else np.arange(count).clip(max=last)
    )
    above = np.nextafter(np.float32(levels[last]), np.float32(np.inf))
    return np.append(above, levels[last - ranks.astype(int)]).astype(float)


def last_within(false_alarms_per_day: Tensor, limit: float) -> Tensor:
    """The last point of each curve ``(..., thresholds)`` before it first passes the limit.

    A lower threshold can give fewer false alarms, when an earlier true alarm silences a false one. Such a
    dip is luck, so the points after the first excess are never chosen.
    """
    return (false_alarms_per_day[..., 1:] <= limit * _SLACK).cumprod(-1).sum(-1)


def _within_steps(risk: np.ndarray, thresholds: np.ndarray, points: np.ndarray, count: int) -> np.ndarray:
    """For each point, ``count`` of the risks between its threshold and the next.

    Tied risks count once. Where there are too few, the highest threshold fills in, which costs nothing.
    """
    finer = np.full((len(points), count), thresholds[0])
    for row, point in enumerate(np.unique(points[points < len(thresholds) - 1])):
        levels = np.unique(risk[(risk < thresholds[point]) & (risk > thresholds[point + 1])])
        if len(levels) > count:
            levels = levels[np.arange(1, count + 1) * len(levels) // (count + 1)]
        finer[row, : len(levels)] = levels
    return finer.ravel()
