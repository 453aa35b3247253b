"""Intervals between beats, and which of them are normal. Each looks only at earlier beats."""

import math

from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.windows import shifted

#: Shorter than the first is no heartbeat; longer than the second cannot be told from a lost signal.
MIN_INTERVAL_S, MAX_INTERVAL_S = 0.2, 3.0
RECENT_INTERVALS = 7
MAX_CHANGE_SHARE = 0.2


def intervals(time_s: Tensor, after_gap: Tensor) -> tuple[Tensor, Tensor]:
    """The interval that ends at each beat of a sorted ``(beats,)`` series, and whether it is normal.

    Returns:
        Seconds as float32, NaN for the first beat and across a gap. A normal interval lies within 20% of
        the median of the last seven, and does not start at a premature beat.
    """
    rr_s = (time_s - shifted(time_s, 1)).float()
    rr_s = rr_s.where(~after_gap & (rr_s >= MIN_INTERVAL_S) & (rr_s <= MAX_INTERVAL_S), math.nan)
    recent_s = pad(rr_s, (RECENT_INTERVALS, 0), value=math.nan).unfold(-1, RECENT_INTERVALS, 1)
    change = rr_s / recent_s.nanmedian(-1).values[1:] - 1
    return rr_s, (change.abs() <= MAX_CHANGE_SHARE) & ~shifted(change < -MAX_CHANGE_SHARE, 1, False)
