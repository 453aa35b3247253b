"""Intervals between beats, and which of them are normal. Each looks only at earlier beats.

The usual interval is the median of the eight before. An ``ectopic`` one is over 20% shorter, and a ``missed``
one at least 1.7 times as long. Both go by timing alone: atrial fibrillation sets the first, and a true pause
the second. There is no interval across a gap, an unusable stretch or more than 3 s.
"""

import math
from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.windows import shifted

#: Shorter than the first is no heartbeat; longer than the second cannot be told from a lost signal.
MIN_INTERVAL_S, MAX_INTERVAL_S = 0.2, 3.0
RECENT_INTERVALS = 8
MAX_CHANGE_SHARE = 0.2
#: The pause after an ectopic beat stays below this many usual intervals; a skipped beat makes two.
MISSED_INTERVALS = 1.7


class Intervals(NamedTuple):
    """What is known of the interval that ends at each beat."""

    rr_s: Tensor
    normal: Tensor
    ectopic: Tensor
    missed: Tensor


def intervals(time_s: Tensor, after_gap: Tensor, from_ecg: Tensor) -> Intervals:
    """Measure and flag the intervals of a sorted ``(beats,)`` series.

    ``rr_s`` is float32, NaN for the first beat and across a gap. A normal interval lies within 20% of
    the usual one, does not start at an ectopic beat, and has both ends timed by the same kind of signal.
    """
    rr_s = (time_s - shifted(time_s, 1)).float()
    rr_s = rr_s.where(~after_gap & (rr_s >= MIN_INTERVAL_S) & (rr_s <= MAX_INTERVAL_S), math.nan)
    # Means of two, because in bigeminy the median interval is either the short or the long one.
    pair_s = (rr_s + shifted(rr_s, 1)) / 2
    recent_s = pad(pair_s, (RECENT_INTERVALS, 0), value=math.nan).unfold(-1, RECENT_INTERVALS, 1)
    usual_s = recent_s.nanmedian(-1).values[:-1]
    ratio = rr_s / usual_s.where(usual_s.isfinite(), rr_s)
    ectopic = ratio < 1 - MAX_CHANGE_SHARE
    on_time = ((ratio - 1).abs() <= MAX_CHANGE_SHARE) & ~shifted(ectopic, 1, False)
    same_clock = from_ecg == shifted(from_ecg, 1, False)
    return Intervals(rr_s, on_time & same_clock, ectopic, ratio >= MISSED_INTERVALS)
