"""Which pulses are the patient's, and which come from the line.

The rise time is the pulse pressure over the steepest smoothed slope, so it is about 0.1 s even for a step. A
pulse is unusable after any of these:

- Flush or zeroing. It or a pulse beside it has DBP under 10 mmHg or SBP over 280; or its mean lies in the top
  quarter of its height, or 40 mmHg below its start.
- A dead line. Its pulse pressure is under 6 mmHg or 12% of its mean, unless it is a weak beat among stronger
  ones; or it lasts under 0.18 s or over 3 s.
- Damping. Most of the 11 pulses around it are narrow and slow: under 28% of the mean with a rise over 0.142
  s, or under 38% with one over 0.165 s.
- Clipping. It reaches a level at which two of those 11 are flat, and which the five before or the five after
  never pass. Flat is 0.03 s at the top or 12% of the beat at the bottom.
- Motion. Most of the 25 around it rise for over 0.13 s, with peaks and feet that move by over 20% of their
  height. Uneven beats are spared: they rise 1.8 times as steeply as they fall, or take turns.
- A jump. Its mean is over 30% from the median of the 11 around it.

Low pressure with a sharp upstroke stays usable, down to 45/30 mmHg in the tests. A damped line that passes
gives too low an SBP. A true pulse that is narrow and slow, as in severe aortic stenosis, is taken for
damping. A diastole that is exactly level is taken for clipping, and so is part of a narrow train in coarse
steps.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.windows import mostly, shifted
from hypo_torch.ops.peaks import running_median, sliding_max

MIN_DBP_MMHG, MAX_SBP_MMHG = 10.0, 280.0
MIN_PERIOD_S, MAX_PERIOD_S = 0.18, 3.0
#: A damped line keeps less pulse pressure than this, in mmHg or as a share of the mean.
MIN_PULSE_MMHG, MIN_PULSE_SHARE = 6.0, 0.12
#: A pulse as small as this share of those beside it is judged by their height.
WEAKEST_SHARE = 0.4
#: The mean of a pulse lies no nearer to its peak than this share of its height. That of a flush does.
MAX_MEAN_SHARE = 0.75
#: Nor does it lie this far below its start. That of the end of a flush does.
MAX_RUNOFF_MMHG = 40.0
#: Pulses are damped too if they are narrower than a share of the mean and rise for longer than its seconds.
#: The slower the rise, the wider the pulse that it condemns.
DAMPED_SHARE_AND_RISE_S = ((0.28, 0.142), (0.38, 0.165))
#: Motion makes slow swings whose peaks and feet wander by over this share of their height, for many beats.
SWING_RISE_S, SWING_SHARE, SWING_NEIGHBOURS = 0.13, 0.2, 12
#: Uneven beats wander too, but rise over this many times as steeply as they fall, or return after two beats
#: to within this share of the way that they went.
SWING_SKEW, TURNS_SHARE = 1.8, 0.25
#: A pulse is clipped if, of its time near its extreme, it spends over this share exactly there.
CLIP_SHARE = 0.5
#: Near is within this many mmHg or steps of the recording, whichever is more: steps flatten any peak.
CLIP_BAND_MMHG, CLIP_BAND_STEPS = 1.5, 4.5
MIN_FLAT_TOP_S, MIN_FLAT_BOTTOM_SHARE = 0.03, 0.12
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
    """The pulse pressure over the steepest slope."""
    outline: Tensor
    """``(rows, beats, points)``, evenly spread from each onset to the next."""


def plausible(pulses: Measures) -> Tensor:
    """Mark the pulses that show no sign of a flush, zeroing, damping, motion or a dead line."""
    sbp, dbp, mean, period_s, rise_s, outline = pulses
    # An early beat starts high and runs off low, so a pulse spans from the lower of its two feet.
    foot = dbp.fmin(shifted(dbp, -1))
    # A balloon pump's wave may top the heart's own.
    top = sbp.fmax(outline.amax(-1))
    out_of_range = (dbp < MIN_DBP_MMHG) | (sbp > MAX_SBP_MMHG)
    # The line rings and settles on both sides of a flush or a zeroing.
    disturbed = sliding_max(out_of_range.float(), 1) > 0
    timely = (period_s >= MIN_PERIOD_S) & (period_s <= MAX_PERIOD_S)
    # A weak beat among strong ones is no sign of a dead line.
    height = (sbp - dbp).nan_to_num(0)
    nearby = sliding_max(height, 2).minimum(height / WEAKEST_SHARE)
    pulsing = nearby >= (MIN_PULSE_SHARE * mean).clamp(min=MIN_PULSE_MMHG)
    blunt = [(sbp - dbp < share * mean) & (rise_s > slow_s) for share, slow_s in DAMPED_SHARE_AND_RISE_S]
    damped = mostly(torch.stack(blunt).any(0), mean.isfinite(), NEIGHBOURS)
    shaped = (mean > foot) & (mean - foot < MAX_MEAN_SHARE * (top - foot))
    shaped &= dbp - mean < MAX_RUNOFF_MMHG
    sound = ~disturbed & timely & pulsing & ~damped & ~_moving(pulses) & shaped
    usual = running_median(mean.where(sound, math.nan), NEIGHBOURS)
    return sound & ((mean - usual).abs() <= MAX_JUMP_SHARE * usual)


def _moving(pulses: Measures) -> Tensor:
    sbp, dbp, steps = pulses.sbp, pulses.dbp, pulses.outline.diff()
    one, two = (((sbp - shifted(sbp, lag)).abs() + (dbp - shifted(dbp, lag)).abs()) / 2 for lag in (1, 2))
    swings = (pulses.rise_s > SWING_RISE_S) & (one > SWING_SHARE * (sbp - dbp))
    signs = (swings, steps.amax(-1) > -SWING_SKEW * steps.amin(-1), two < TURNS_SHARE * one)
    swinging, skewed, by_turns = (mostly(own, pulses.mean.isfinite(), SWING_NEIGHBOURS) for own in signs)
    return swinging & ~skewed & ~by_turns


def clipped_tops(tops: Tensor, sbp: Tensor, fs: float) -> Tensor:
    """Mark the pulses whose ``(rows, beats, width)`` samples around the peak are cut flat."""
    return _cut_flat(sbp.unsqueeze(-1) - tops, sbp, max(MIN_FLAT_TOP_S * fs, 3))


def clipped_bottoms(outlines: Tensor, dbp: Tensor) -> Tensor:
    """Mark the pulses that start from a floor, by ``(rows, beats, points)`` spread over the pulse before."""
    distance_mmhg = (outlines - dbp.unsqueeze(-1)).abs_()
    return _cut_flat(distance_mmhg, -dbp, MIN_FLAT_BOTTOM_SHARE * outlines.shape[-1])


def _cut_flat(distance_mmhg: Tensor, extreme: Tensor, least_points: float) -> Tensor:
    """Judge pulses by each point's distance from their extreme. The distances are overwritten."""
    flat = distance_mmhg.clone().eq_(0)
    flat_points = flat.sum(-1)
    nearest = distance_mmhg.add(flat, alpha=MAX_SBP_MMHG).amin(-1).where(extreme.isfinite(), math.nan)
    step_mmhg = nearest.nan_to_num(math.inf).amin(-1, keepdim=True)
    band_mmhg = (CLIP_BAND_STEPS * step_mmhg).clamp(min=CLIP_BAND_MMHG)
    near_points = distance_mmhg.le_(band_mmhg.unsqueeze(-1)).sum(-1)
    cut = (flat_points >= least_points) & (flat_points > CLIP_SHARE * near_points)
    # A limit cuts several pulses at one level, which none on one side passes. Any that touches it is cut too.
    around, cut_around = (_neighbours(x) for x in (extreme, extreme.where(cut, math.nan)))
    passed = around > extreme.unsqueeze(-1)
    both_sides = passed.narrow(-1, 0, NEIGHBOURS).any(-1) & passed.narrow(-1, -NEIGHBOURS, NEIGHBOURS).any(-1)
    return ((cut_around == extreme.unsqueeze(-1)).sum(-1) >= 2) & ~both_sides


def _neighbours(column: Tensor) -> Tensor:
    return pad(column, (NEIGHBOURS, NEIGHBOURS), value=math.nan).unfold(-1, 2 * NEIGHBOURS + 1, 1)
