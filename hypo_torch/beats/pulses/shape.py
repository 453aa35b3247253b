"""The shape of arterial pulses: how steeply each rises, and how long and large its systole is.

A signal of 200 Hz or more is thinned to between 100 and 150 Hz. dP/dt is the steepest rise over about 16 ms,
within 0.18 s of the onset.

The expected systole is 0.3 s times the root of the frame's median period. The notch is the sharpest upward
bend in the 0.2 s from 80% of that time, and before 70% of the period. It must lie 2% of the pulse pressure
under the line between the pressures 40 ms before and after it. If over 60% of a frame's pulses have a notch
within 30 ms of the median time, systole ends at their own, and for the others at that median. Otherwise it
ends at the expected time.

A pulse has no shape if it peaks after its systole, as with a balloon pump, or if its steepest slope would
make its whole height in under 30 ms, as when a catheter whips. If over 10% of a frame's pulses do so, none
has a shape. A pump whose wave is low or late, mild ringing and mild damping all pass, and bend the measures.

On closed-form pulses, the tests hold dP/dt within 3.5%, the area within 2.5%, and the systolic time within a
sample and 5 ms. The rules were chosen while looking at the 2014 Challenge's records, and no notches marked by
clinicians have tested them.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from hypo_torch.beats.pulses.detector import Pulses
from hypo_torch.beats.smoothed import Smoothed
from hypo_torch.beats.windows import shifted
from hypo_torch.ops.peaks import windows_at

#: A slower signal rounds off both the upstroke and the notch.
MIN_SHAPE_RATE_HZ = 50.0
#: A faster one is thinned towards this, so that the rate changes neither the cost nor the noise.
ENOUGH_RATE_HZ = 100.0
#: The slope is taken over the first span, anywhere within the second after the onset.
SLOPE_S, UPSTROKE_S = 0.016, 0.18
#: With no notch, systole lasts this many seconds times the root of the period in seconds.
SYSTOLE_PER_ROOT_S = 0.3
#: The notch is sought from this share of that time, for this long, but not past this share of the period.
EARLIEST_SHARE, SEARCH_S, LATEST_SHARE = 0.8, 0.2, 0.7
#: It lies under the line between the pressures this long before and after it, by this share of the pulse.
BEND_S, MIN_DEPTH_SHARE = 0.04, 0.02
#: Noise bends a pulse anywhere. A notch comes this near to the same time in over this share of the pulses.
NOTCH_SPREAD_S, NOTCHED_SHARE = 0.03, 0.6
#: No heart's steepest slope would make the whole pulse in less time.
MIN_RISE_S = 0.03
#: Whatever deforms over this share of a frame's pulses bends the others too.
MAX_ODD_SHARE = 0.1


class Shape(NamedTuple):
    """Each is ``(rows, beats)``, and NaN for a spoilt or deformed pulse. None depends on the line's zero."""

    dpdt_max: Tensor
    """The steepest rise, in mmHg a second."""
    systolic_s: Tensor
    """From the onset to the end of systole."""
    systolic_area: Tensor
    """Above the diastolic pressure in that time, in mmHg s."""
    notched: Tensor
    """1 where the pulse's own dicrotic notch ended its systole, and 0 where the end is an estimate."""


def shape_of(signal: Smoothed, pulses: Pulses) -> Shape:
    """Measure the pulses of each frame, whatever the other frames hold."""
    if pulses.onset.numel() == 0 or signal.fs < MIN_SHAPE_RATE_HZ:
        return Shape(*(torch.full_like(pulses.sbp, math.nan) for _ in Shape._fields))
    step = max(1, int(signal.fs / ENOUGH_RATE_HZ))
    thinned, rate_hz = signal.bridged[:, ::step], signal.fs / step
    onset_s = pulses.onset / signal.fs
    period_s = (shifted(onset_s, -1) - onset_s).where(pulses.usable, math.nan)

    usual_s = _median(period_s)
    notch_s, depth_mmhg = _sharpest_bend(thinned, rate_hz, onset_s, usual_s)
    notch_s = notch_s.where(depth_mmhg >= MIN_DEPTH_SHARE * pulses.pulse_pressure, math.nan)
    systolic_s, notched = _systole(notch_s, usual_s, pulses.usable)
    area = _integral(signal, onset_s, onset_s + systolic_s) - pulses.dbp * systolic_s
    dpdt_max = _steepest_rise(thinned, rate_hz, onset_s)

    sound = _the_hearts_own(pulses, dpdt_max, systolic_s * signal.fs)
    # An early beat can cut a pulse off before its estimated end, and a weak one can have run off by then.
    whole = sound & (systolic_s < period_s) & (area > 0)
    systole = (own.where(whole, math.nan) for own in (systolic_s, area, notched.float()))
    return Shape(dpdt_max.where(sound, math.nan), *systole)


def _the_hearts_own(pulses: Pulses, dpdt_max: Tensor, systolic_samples: Tensor) -> Tensor:
    """Leave out the pulses that peak after systole, as on a balloon pump, or jump, as when a line whips."""
    late = pulses.peak - pulses.onset >= systolic_samples
    odd = pulses.usable & (late | (pulses.pulse_pressure < MIN_RISE_S * dpdt_max))
    return pulses.usable & ~odd & (_share(odd, pulses.usable) <= MAX_ODD_SHARE)


def _steepest_rise(mmhg: Tensor, rate_hz: float, onset_s: Tensor) -> Tensor:
    lag = round(SLOPE_S * rate_hz)
    upstrokes, _ = _windows(mmhg, onset_s * rate_hz, round(UPSTROKE_S * rate_hz))
    return (upstrokes[..., lag:] - upstrokes[..., :-lag]).amax(-1) * (rate_hz / lag)


def _sharpest_bend(mmhg: Tensor, rate_hz: float, onset_s: Tensor, usual_s: Tensor) -> tuple[Tensor, Tensor]:
    """How long after its onset each pulse turns upwards the most, and how deep that bend is.

    Many a notch is only a shoulder, with no minimum. The time is NaN if it lies at an end of the search.
    """
    lag, width = round(BEND_S * rate_hz), round(SEARCH_S * rate_hz)
    earliest_s = (EARLIEST_SHARE * SYSTOLE_PER_ROOT_S * usual_s.sqrt()).nan_to_num(0)
    around, first = _windows(mmhg, (onset_s + earliest_s) * rate_hz - lag, width + 2 * lag)
    before, middle, after = (around.narrow(-1, start, width) for start in (0, lag, 2 * lag))
    bends = (before + after).sub_(middle, alpha=2)
    # At a fast rate the search would reach the next foot, which is the sharpest bend of all.
    late = torch.arange(width, device=mmhg.device) > (LATEST_SHARE * usual_s - earliest_s) * rate_hz
    top, at = bends.add_(torch.where(late, -math.inf, 0.0).unsqueeze(1)).max(-1, keepdim=True)
    left, right = (bends.gather(-1, (at + side).clamp_(0, width - 1)) for side in (-1, 1))
    # A parabola places it between samples, whose steps would pass for a swing of the stroke volume.
    between = (right - left) / (2 * (2 * top - left - right))
    place = (at + between).where((at > 0) & (at < width - 1), math.nan).squeeze(-1)
    return (first + lag + place) / rate_hz - onset_s, top.squeeze(-1) / 2


def _systole(notch_s: Tensor, usual_s: Tensor, usable: Tensor) -> tuple[Tensor, Tensor]:
    """How long each systole lasts, and whether by its own notch.

    A frame follows either its notches or the formula, so that no switch between them passes for a swing.
    """
    typical_s = _median(notch_s)
    agrees = (notch_s - typical_s).abs() <= NOTCH_SPREAD_S
    shows = _share(agrees, usable) > NOTCHED_SHARE
    estimate_s = typical_s.where(shows, SYSTOLE_PER_ROOT_S * usual_s.sqrt())
    return notch_s.where(agrees & shows, estimate_s), agrees & shows


def _integral(signal: Smoothed, start_s: Tensor, stop_s: Tensor) -> Tensor:
    """Of the signal between two times, which need not fall on samples."""
    # A running sum reaches half a sample past its own.
    place = (torch.cat([start_s, stop_s], -1).nan_to_num_(0) * signal.fs - 0.5).clamp_(min=0)
    whole = place.long().clamp_(max=signal.summed.shape[-1] - 2)
    sums = signal.summed.gather(1, whole).chunk(2, -1)
    parts = ((place - whole) * signal.bridged.gather(1, whole + 1)).chunk(2, -1)
    return (sums[1] - sums[0] + (parts[1] - parts[0])) / signal.fs


def _windows(mmhg: Tensor, start: Tensor, width: int) -> tuple[Tensor, Tensor]:
    """``(rows, beats, width)`` samples from about each start, and the first of each."""
    first = start.round().long().clamp_(0, mmhg.shape[-1] - width)
    return windows_at(mmhg, first, width), first


def _share(marked: Tensor, usable: Tensor) -> Tensor:
    return marked.sum(-1, keepdim=True) / usable.sum(-1, keepdim=True)


def _median(column: Tensor) -> Tensor:
    return column.nanmedian(-1, keepdim=True).values
