"""Ghaffari's MAP dropping regimes: stretches in which the smoothed pressure is low and still falling."""

import math
from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.ppf import ppf
from hypo_torch.ops.windows import forward_count, trailing_count
from hypo_torch.tasks.episodes import least_minutes

#: Monitors write 0 for a disconnected line.
FLOOR_MMHG = 10.0
#: Rounding must not make a level line fall.
LEAST_DROP_MMHG = 1e-3


class Regimes(NamedTuple):
    """``(..., regimes)`` each, in order of time. Rows with fewer are padded with -1, 0 and NaN.

    Attributes:
        start_min: The index of the first dropping minute.
        length_min: Minutes from the first dropping minute to the last, inclusive.
        depth_mmhg: How far the smoothed MAP got below the ceiling.
    """

    start_min: Tensor
    length_min: Tensor
    depth_mmhg: Tensor


def map_dropping_regimes(
    map_mmhg: Tensor | ArrayLike,
    *,
    ceiling_mmhg: float = 60.0,
    minutes: int = 30,
    share: float = 0.9,
    order: int = 3,
    window: int = 30,
    overlap: int = 10,
) -> Regimes:
    """Smooth one-minute MAP with :func:`ppf` and find its dropping regimes (MAPDR).

    A minute is dropping if the smoothed MAP is at or below the ceiling, and lower than ``minutes`` before.
    A regime joins the spans of ``minutes`` minutes in which at least ``share`` are dropping.

    Equation 36 does not say where in the window MAP is low; here it is at its end. A pressure that stays low
    but level is an episode and, after its first half hour, no dropping regime.

    Args:
        map_mmhg: ``(..., minutes)``. NaN and values under 10 are missing. A minute is not dropping if it
            is missing, or if the one that it is compared with is.
        order, window, overlap: The settings of :func:`ppf`. The fit looks ahead, so to predict, pass only
            the minutes before T0.

    >>> map_dropping_regimes(torch.arange(80.25, 40, -0.5))
    Regimes(start_min=tensor([41]), length_min=tensor([40]), depth_mmhg=tensor([19.7500]))
    """
    map_mmhg = as_signal(map_mmhg)
    smooth = ppf(map_mmhg.where(map_mmhg >= FLOOR_MMHG, torch.nan), order, window, overlap)
    return regimes_of_smoothed(smooth, ceiling_mmhg, minutes, share)


def regimes_of_smoothed(
    map_mmhg: Tensor, ceiling_mmhg: float = 60.0, minutes: int = 30, share: float = 0.9
) -> Regimes:
    """:func:`map_dropping_regimes` of a MAP that is already smooth."""
    require(FLOOR_MMHG < ceiling_mmhg < math.inf, "ceiling_mmhg", f"a pressure above {FLOOR_MMHG:g} mmHg")
    require(hasattr(minutes, "__index__") and minutes >= 1, "minutes", "a whole number, at least 1")
    require(0 < share <= 1, "share", "above 0 and at most 1")
    length = map_mmhg.shape[-1]
    # The paper's sum of differences over a window is its last value less its first.
    drop_index = map_mmhg - pad(map_mmhg, (minutes, 0), value=torch.nan)[..., :length]
    dropping = (drop_index < -LEAST_DROP_MMHG) & (map_mmhg <= ceiling_mmhg)
    spans = forward_count(dropping, minutes) >= least_minutes(share, minutes)
    inside = trailing_count(spans, minutes) > 0

    # Regimes are numbered from 1; slot 0 takes every other minute.
    number = (inside & ~pad(inside, (1, 0))[..., :length]).cumsum(-1) * (inside & dropping)
    slots = (*number.shape[:-1], 1 + (int(number.max()) if number.numel() else 0))

    def each(values: Tensor, reduce: str, padding: float) -> Tensor:
        padded = values.new_full(slots, padding)
        return padded.scatter_reduce(-1, number, values, reduce, include_self=False)[..., 1:]

    minute = torch.arange(length, device=map_mmhg.device).expand_as(number)
    start = each(minute, "amin", -1)
    return Regimes(
        start, each(minute + 1, "amax", -1) - start, each(ceiling_mmhg - map_mmhg, "amax", math.nan)
    )
