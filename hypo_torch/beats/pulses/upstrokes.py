"""The upstrokes of a pulsatile signal, found by FFT Hilbert transform and thresholding, after Ghaffari.

1. One FFT pair gives the slope of the smoothed signal at about 32 Hz. An upstroke is a peak of that slope
   that is the highest within 0.16 s, and at least 15% of the usual one nearby.
2. Second waves go. A balloon pump's comes within 0.4 s of a rise, starts over 35% of the way up it, and
   recurs every second to fourth rise. A dicrotic wave comes within 0.5 s and has under half the slope.
3. Noise goes. Pulses must correlate with their neighbours at 0.85 or more, and so must most of the 25 around
   them. Their outline must not travel over 4.5 times its height, as that of hum does.

Times do not depend on unit or offset, so plethysmograms give them too. With a balloon pump on every second to
fourth beat, some pulses are missed, and SBP may be the pump's peak. Noise below about 3 Hz can give false
times. At 110 a minute or more, a weak early pulse can be taken for a dicrotic wave.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import pack
from hypo_torch.beats.quality import shape_quality
from hypo_torch.beats.smoothed import Smoothed
from hypo_torch.beats.windows import shifted
from hypo_torch.ops.peaks import positions, running_median, sliding_max, windows_at

REFRACTORY_S = 0.16
BLOCK_S = 2.5  # Every block holds a pulse, even at 25 a minute.
#: An upstroke is at least this share of the usual one nearby, and that is this share of the row's.
MIN_STRENGTH = 0.15
#: A rise this soon after an upstroke, and below this share of it, is the dicrotic wave.
DICROTIC_S, DICROTIC_STRENGTH = 0.5, 0.5
#: A rise this soon after another, from this share of the way up it, is the same beat's second wave.
SECOND_WAVE_S, SECOND_WAVE_HEIGHT = 0.4, 0.35
#: A rise begins where it reaches this share of its steepest slope.
START_SLOPE_SHARE = 0.25
SHAPE_S = (0.25, 0.35)


class Upstrokes(NamedTuple):
    """Each is ``(rows, beats)``. Sample indices are padded with -1."""

    steepest: Tensor
    start: Tensor
    """Roughly where the rise begins."""
    slope: Tensor
    """The smoothed signal's steepest rise, in its unit a second."""
    quality: Tensor
    """That of the pulse's stretch."""


def find_upstrokes(signal: Smoothed) -> Upstrokes:
    """Find where each pulse rises, whatever the signal's unit."""
    slope, rate_hz = signal.slope, signal.rate_hz
    steps = _without_dicrotic_waves(
        _without_second_waves(_rises(slope, rate_hz), slope, rate_hz), slope, rate_hz
    )
    before, after = (round(seconds * rate_hz) for seconds in SHAPE_S)
    shapes = windows_at(slope, (steps - before).clamp(min=0), before + after)
    left, top, right = (_at(slope, steps + offset) for offset in (-1, 0, 1))
    # The parabola through three steps frees the slope from where the steps happen to fall.
    steepest = top + ((left - right).square() / (8 * (2 * top - left - right))).nan_to_num(0, 0, 0)
    rising = shapes.narrow(-1, 0, before) > START_SLOPE_SHARE * top.unsqueeze(-1)
    risen = rising.flip(-1).float().cumprod(-1).sum(-1)
    centre, start = (
        (step * signal.stride).round().long().clamp(0, signal.bridged.shape[-1] - 1).where(steps >= 0, -1)
        for step in (steps, steps - risen - 0.5)
    )
    return Upstrokes(centre, start, steepest, shape_quality(shapes, steps >= 0))


def _rises(slope: Tensor, rate_hz: float) -> Tensor:
    """The steps at which the slope peaks high enough."""
    block = round(BLOCK_S * rate_hz)
    blocks = pad(slope, (0, -slope.shape[-1] % block)).unflatten(-1, (-1, block))
    maxima = blocks.amax(-1)
    # A flat stretch holds only rounding errors. It has no level, and so no peak.
    maxima = maxima.where(maxima > 1e-3 * maxima.amax(-1, keepdim=True), math.nan)
    level = running_median(maxima, 2).maximum(MIN_STRENGTH * maxima.nanmedian(-1, keepdim=True).values)
    tops = sliding_max(blocks.flatten(1), round(REFRACTORY_S * rate_hz)).view_as(blocks)
    return positions((blocks >= tops.maximum(MIN_STRENGTH * level.unsqueeze(-1))).flatten(1))


def _without_second_waves(steps: Tensor, slope: Tensor, rate_hz: float) -> Tensor:
    """Drop the rises that ride on a pulse, however steep: those of a balloon pump or a ringing catheter."""
    if steps.numel() == 0:
        return steps
    reach = round(REFRACTORY_S * rate_hz)
    around = windows_at(slope.cumsum(-1), (steps - reach).clamp(min=0), 2 * reach)
    foot = around.narrow(-1, 0, reach).amin(-1).where(steps >= 0, math.nan)
    height = around.narrow(-1, reach, reach).amax(-1) - foot
    soon = steps - shifted(steps, 1, 0) < SECOND_WAVE_S * rate_hz
    riding = soon & (foot - shifted(foot, 1) > SECOND_WAVE_HEIGHT * shifted(height, 1))
    # An early beat rides too, but does not come back every second to fourth rise.
    again = torch.stack([shifted(riding, lag, False) & shifted(riding, -lag, False) for lag in (2, 3, 4)])
    return pack((steps >= 0) & ~(riding & (sliding_max(again.any(0).float(), 4) > 0)), [steps])[0]


def _without_dicrotic_waves(steps: Tensor, slope: Tensor, rate_hz: float) -> Tensor:
    strength = _at(slope, steps)
    keep = steps >= 0
    for lag in (1, 2):
        soon = steps - shifted(steps, lag, 0) < DICROTIC_S * rate_hz
        keep &= ~(soon & (strength < DICROTIC_STRENGTH * shifted(strength, lag)))
    return pack(keep, [steps])[0]


def _at(slope: Tensor, steps: Tensor) -> Tensor:
    return slope.gather(1, steps.clamp(0, slope.shape[-1] - 1))
