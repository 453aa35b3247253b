"""Which pulses are the patient's, and which come from the line."""

import math
from typing import NamedTuple

from torch import Tensor

from hypo_torch.beats.windows import shifted
from hypo_torch.ops.peaks import running_median, sliding_max

MIN_DBP_MMHG, MAX_SBP_MMHG = 10.0, 280.0
MIN_PERIOD_S, MAX_PERIOD_S = 0.18, 3.0
#: A damped line keeps less pulse pressure than this, in mmHg or as a share of the mean.
MIN_PULSE_MMHG, MIN_PULSE_SHARE = 6.0, 0.12
#: The mean of a pulse lies no nearer to its peak than this share of its height. That of a flush does.
MAX_MEAN_SHARE = 0.75
#: A pulse below this share of the mean is damped too if it takes this long to peak.
NARROW_PULSE_SHARE, SLOW_RISE_S = 0.28, 0.165
MAX_FLAT_TOP_S = 0.12
#: How far a pulse's mean may lie from that of the pulses around it, as a share of theirs.
MAX_JUMP_SHARE = 0.3
NEIGHBOURS = 5


class Measures(NamedTuple):
    """Each is ``(rows, beats)``, in mmHg unless named otherwise, and NaN where unknown."""

    sbp: Tensor
    dbp: Tensor
    mean: Tensor
    period_s: Tensor
    rise_s: Tensor
    flat_top_s: Tensor


def plausible(pulses: Measures) -> Tensor:
    """Mark the pulses that show no sign of a flush, zeroing, clipping, damping or a dead line."""
    sbp, dbp, mean, period_s, rise_s, flat_top_s = pulses
    # An early beat starts high and runs off low, so a pulse spans from the lower of its two feet.
    foot = dbp.fmin(shifted(dbp, -1))
    out_of_range = (dbp < MIN_DBP_MMHG) | (sbp > MAX_SBP_MMHG)
    # The line rings and settles on both sides of a flush or a zeroing.
    disturbed = sliding_max(out_of_range.float(), 1) > 0
    timely = (period_s >= MIN_PERIOD_S) & (period_s <= MAX_PERIOD_S)
    pulsing = sbp - dbp >= (MIN_PULSE_SHARE * mean).clamp(min=MIN_PULSE_MMHG)
    damped = (sbp - dbp < NARROW_PULSE_SHARE * mean) & (rise_s > SLOW_RISE_S)
    shaped = (mean > foot) & (mean - foot < MAX_MEAN_SHARE * (sbp - foot)) & (flat_top_s < MAX_FLAT_TOP_S)
    sound = ~disturbed & timely & pulsing & ~damped & shaped
    usual = running_median(mean.where(sound, math.nan), NEIGHBOURS)
    return sound & ((mean - usual).abs() <= MAX_JUMP_SHARE * usual)
