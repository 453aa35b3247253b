"""Whether an arterial line shows the patient's pressure in each second, and if not, why.

Two seconds on each side of a fault go with it, and a minute needs six live seconds. Of several lines, each
second takes the first that is live. ``records.csv`` counts the others as ``left_out_<cause>_s``:

- ``flush``: it reaches over 280 mmHg; or its mean is 30 mmHg and half a pulse above those around it; or it
  stands over 150 with no heartbeat, as in a blood draw.
- ``zeroing``: it reaches under 10 mmHg, or stands under 20 with no heartbeat, as when open to the air.
- ``clipping``: 8% of the samples of three seconds lie exactly at a top level that recurs, or 15% at a bottom
  one.
- ``flat``: its samples are all the same.
- ``noise``: it swings by 25 mmHg or more, with no heartbeat.
- ``pulseless``: it swings by less, with no heartbeat.

There are three signs of a heartbeat. The first is the share of the slope's power that recurs after each of 13
R peaks; half is proof alone, down to a pulse of 1.5 mmHg. The second is the slope's skewness, and the third
its autocorrelation at periods of 0.24 to 2.6 s. Short of proof, they are summed. A pulse under 8 mmHg must
keep time with the ECG or, with none, be clearly skewed. A small, symmetric ripple that ignores the ECG is a
pump, and gives no heart rate. A pump that rises as sharply as a heart is taken for one.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import torch
from torch import Tensor

from hypo_torch.beats.line.heartbeat import AROUND_S, coupling, periodicity, swing
from hypo_torch.beats.line.seconds import Seconds, by_second, measure_seconds, near
from hypo_torch.beats.pulses.artefacts import MAX_SBP_MMHG, MIN_DBP_MMHG
from hypo_torch.beats.series import local_mean
from hypo_torch.beats.smoothed import Smoothed
from hypo_torch.ops.peaks import running_median, sliding_max


class State(IntEnum):
    """What a second of a line is. Where several hold, the last counts."""

    LIVE = 0
    PULSELESS = 1
    NOISE = 2
    CLIPPING = 3
    FLUSH = 4
    ZEROING = 5
    FLAT = 6
    MISSING = 7


#: With no pulse, a line below the first is open to the air, and one above the second holds the flush bag's.
PULSELESS_MMHG = (20.0, 150.0)
#: A second's mean that lies this far above those around it, and over half a pulse above, is a short flush.
SURGE_MMHG = 30.0
MOST_MISSING_SHARE = 0.1
#: The line rings and settles on both sides of a fault.
MARGIN_S = 2
#: A swing under the first is no pulse, and one under the second needs more proof of a heart.
LEAST_MMHG, SMALL_MMHG = 1.5, 8.0
#: A pump's ripple stays under this, and under the second where no ECG can say that the heart is still.
RIPPLE_MMHG = (25.0, 12.0)
#: A pulse has stopped where it falls under this share of those nearby.
FADED_SHARE = 0.1
#: The coupling that proves a heart alone, and the skewness and coupling under which there is no sign of one.
COUPLED, SYMMETRIC, UNCOUPLED = 0.5, 0.25, 0.25
#: Noise repeats itself this much by chance.
CHANCE_PERIODICITY = 0.3
#: The signs together must reach the first nearby, and the second on average over so many seconds.
LEAST_SIGNS, WIDE_S = (0.25, 0.6), 15
#: With no ECG, a small pulse needs the skewness of a heart's and this much of all signs.
SMALL_SKEWNESS, SMALL_SIGNS = 0.5, 1.0


class Line(NamedTuple):
    """``(frames, seconds)`` each: the mean of the samples in mmHg, and the ``State`` as uint8."""

    mmhg: Tensor
    state: Tensor


class Heart(NamedTuple):
    """What the ECG shows of each frame.

    Attributes:
        r_peak_s: ``(frames, beats)`` seconds from the start of the frame's minute, padded with NaN.
        watched: ``(frames,)``: whether any lead was recorded.
    """

    r_peak_s: Tensor
    watched: Tensor


def judge_line(signal: Smoothed, heart: Heart) -> Line:
    """Judge every second of whole frames in mmHg, their context included."""
    seconds = measure_seconds(signal.bridged, signal.fs)
    mmhg, skewness = swing(signal)
    span_mmhg = sliding_max(seconds.high, 1) + sliding_max(-seconds.low, 1)
    missing = by_second(signal.samples, signal.fs).mul(0).nan_to_num_(1).mean(-1) > MOST_MISSING_SHARE
    faults = _plain_faults(seconds, mmhg, missing)
    sound = ~torch.stack(list(faults.values())).any(0)

    # The least of three seconds, so that the edge of a flush does not count as a pulse nearby.
    nearby_mmhg = sliding_max(-sliding_max(-mmhg.where(sound, 0), 1), AROUND_S)
    pulsing = sound & (mmhg >= (FADED_SHARE * nearby_mmhg).clamp(min=LEAST_MMHG))
    beating = pulsing & _from_a_heart(mmhg, skewness.where(pulsing, math.nan), signal, heart)
    still = ~beating & (span_mmhg < RIPPLE_MMHG[0])
    faults[State.ZEROING] |= ~beating & (seconds.mean < PULSELESS_MMHG[0])
    faults[State.FLUSH] |= ~beating & (seconds.mean > PULSELESS_MMHG[1])
    faults |= {State.PULSELESS: still, State.NOISE: ~beating & ~still}

    state = torch.zeros_like(missing, dtype=torch.uint8)
    for cause in sorted(faults):
        state.masked_fill_(faults[cause], cause)
    # A gap spoils nothing beside it.
    beside = sliding_max(state.masked_fill(missing, State.LIVE).float(), MARGIN_S).to(torch.uint8)
    # A step at the edge of a fault is no noise.
    return Line(seconds.mean, beside.where(state <= State.NOISE, state))


def _plain_faults(seconds: Seconds, swing_mmhg: Tensor, missing: Tensor) -> dict[State, Tensor]:
    """Those that the levels alone show."""
    usual_mmhg = running_median(seconds.mean.masked_fill(missing, math.nan), AROUND_S + 1)
    pulse_mmhg = running_median(swing_mmhg, AROUND_S + 1)
    surge = seconds.mean - usual_mmhg > (pulse_mmhg / 2).clamp(min=SURGE_MMHG)
    level = (seconds.mean >= MIN_DBP_MMHG) & (seconds.mean <= PULSELESS_MMHG[1])
    return {
        State.CLIPPING: seconds.clipped,
        State.FLUSH: (seconds.high > MAX_SBP_MMHG) | surge,
        State.ZEROING: seconds.low < MIN_DBP_MMHG,
        State.FLAT: ~near(seconds.high != seconds.low, 1) & level,
        State.MISSING: missing,
    }


def _from_a_heart(swing_mmhg: Tensor, skewness: Tensor, signal: Smoothed, heart: Heart) -> Tensor:
    """``skewness`` is NaN where nothing pulses."""
    pulsing, watched = skewness.isfinite(), heart.watched.unsqueeze(-1)
    # A median, since the edge of one artefact would outweigh all the beats around it.
    skewness = running_median(skewness, AROUND_S)
    coupled = coupling(signal, heart.r_peak_s)
    signs = skewness.clamp(0, 1) + 2 * (periodicity(signal) - CHANCE_PERIODICITY).clamp(min=0)
    signs = (signs + 2 * coupled.clamp(min=0)).where(pulsing, math.nan)
    likely = (signs >= LEAST_SIGNS[0]) & (local_mean(signs, WIDE_S) >= LEAST_SIGNS[1])
    ripple = swing_mmhg < torch.where(watched, *RIPPLE_MMHG)
    pump = ripple & (skewness < SYMMETRIC) & (coupled < UNCOUPLED)
    small_but_sure = ~watched & (skewness >= SMALL_SKEWNESS) & (signs >= SMALL_SIGNS)
    return (coupled >= COUPLED) | (likely & ~pump & ((swing_mmhg >= SMALL_MMHG) | small_but_sure))
