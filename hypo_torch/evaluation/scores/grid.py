"""The thresholds that are tried, and how far down them a rate of false alarms holds."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from torch import Tensor

DAY_S = 86_400
THRESHOLDS = 256
#: The shares of the grid after which a search may stop. The first holds the highest 6% of the risks.
STAGES = (0.4, 0.5, 0.7, 1)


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


def stages(grids: np.ndarray) -> Iterator[np.ndarray]:
    """Grids ``(models, thresholds)`` in parts, from the top. The low ones cost most and seldom count."""
    edges = np.unique(np.ceil(np.r_[0, STAGES] * grids.shape[1]).astype(int))
    return (grids[:, start:stop] for start, stop in pairwise(edges))


def last_within(false_alarms_per_day: Tensor, limit: float) -> Tensor:
    """The last point of each curve ``(..., thresholds)`` before it first passes the limit.

    A lower threshold can give fewer false alarms, when an earlier true alarm silences a false one. Such a
    dip is luck, so the points after the first excess are never chosen.
    """
    return (false_alarms_per_day[..., 1:] <= limit).cumprod(-1).sum(-1)


def all_passed(false_alarms_per_day: Tensor, limit: float) -> bool:
    """Whether lower thresholds could change `last_within` for none of the curves."""
    return not (false_alarms_per_day <= limit).all(-1).any()
