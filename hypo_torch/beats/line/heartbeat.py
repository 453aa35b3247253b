"""Signs that a heart beats in a pressure, by its slope alone or beside the ECG. None needs a pulse found."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import CONTEXT_S
from hypo_torch.beats.line.seconds import SECONDS, by_second, sliding_sum
from hypo_torch.beats.series import locate
from hypo_torch.beats.smoothed import Smoothed
from hypo_torch.ops.hilbert import fast_size
from hypo_torch.ops.peaks import sliding_max, windows_at

#: Each sign is judged over this many seconds to either side.
AROUND_S = 6
#: The periods at which a pressure may repeat itself: those of a heart, or of a pattern of a few beats.
PERIODS_S = (0.24, 2.6)
#: What follows an R peak for this long is compared among this many beats to either side.
AFTER_R_S, AROUND_BEATS = 0.8, 6
#: In mmHg a second. A gentler slope is a dead line's, and is not made to look like a pulse.
LEAST_SLOPE = 5.0


class Swing(NamedTuple):
    """``(rows, SECONDS)`` each.

    Attributes:
        mmhg: The lesser of the smoothed pressure's largest rise and largest fall in the three seconds around.
            A drift or a step has only one of them.
        skewness: Of the slope in those seconds. A heart drives pressure up quickly and lets it run off
            slowly, which gives 0.3 to 3. Noise and a roller pump give about 0.
    """

    mmhg: Tensor
    skewness: Tensor


def swing(signal: Smoothed) -> Swing:
    steps = by_second(signal.slope, signal.rate_hz, signal.steps)
    three = pad(steps, (0, 0, 1, 1)).flatten(1).unfold(-1, 3 * steps.shape[-1], steps.shape[-1])
    level = three.cumsum(-1) / signal.rate_hz
    rise, fall = (level - level.cummin(-1).values).amax(-1), (level.cummax(-1).values - level).amax(-1)
    squares = steps.square()
    second, third = (sliding_sum(own.mean(-1), 1) / 3 for own in (squares, squares * steps))
    return Swing(rise.minimum(fall), third / second.pow(1.5).clamp(min=1e-6))


def periodicity(signal: Smoothed) -> Tensor:
    """The slope's highest autocorrelation around each second, ``(rows, SECONDS)``."""
    width = round(2 * AROUND_S * signal.rate_hz)
    least, most = (round(seconds * signal.rate_hz) for seconds in PERIODS_S)
    hop = 3
    middles_s = torch.arange(hop / 2, SECONDS, hop, device=signal.slope.device)
    starts = ((middles_s - AROUND_S) * signal.rate_hz).long().clamp(0, int(signal.steps) - width)
    windows = windows_at(_evened(signal), starts.expand(len(signal.slope), -1), width)
    size = fast_size(width + most)
    power = (
        torch.view_as_real(torch.fft.rfft(windows - windows.mean(-1, keepdim=True), size)).square().sum(-1)
    )
    lags = torch.fft.irfft(power, size)[..., : most + 1]
    lags = lags / lags[..., :1].clamp(min=1e-9) * width / (width - torch.arange(most + 1, device=lags.device))
    # Anything slow is like itself a moment later. A period comes after the likeness has been lost.
    return lags.where(lags.cummin(-1).values < 0, 0)[..., least:].amax(-1).repeat_interleave(hop, -1)


def coupling(signal: Smoothed, r_peak_s: Tensor) -> Tensor:
    """The share of the slope's power that recurs after each R peak: 1 if it keeps time, and near 0 if not.

    Args:
        r_peak_s: ``(rows, beats)`` seconds from the start of each frame's minute, padded with NaN.
    """
    middles_s = torch.arange(SECONDS, device=r_peak_s.device).expand(len(r_peak_s), -1) + 0.5 - CONTEXT_S
    if r_peak_s.numel() == 0:
        return torch.zeros_like(middles_s)
    width = round(AFTER_R_S * signal.rate_hz)
    starts = ((r_peak_s + CONTEXT_S) * signal.rate_hz).round()
    whole = (starts >= 0) & (starts + width <= signal.steps)
    after = windows_at(_evened(signal), starts.where(whole, 0).long(), width)
    after = (after - after.mean(-1, keepdim=True)).where(whole.unsqueeze(-1), 0)
    own, count = (sliding_sum(x, AROUND_BEATS) for x in (after.square().sum(-1), whole.float()))
    together = sliding_sum(after.mT, AROUND_BEATS).square().sum(1)
    share = ((together / own.clamp(min=1e-9) - 1) / (count - 1)).where(count >= AROUND_BEATS, 0)
    place = locate(middles_s, r_peak_s)
    return place.nearest(share, 0).where(place.distance_s < PERIODS_S[1], 0)


def _evened(signal: Smoothed) -> Tensor:
    """The slope over its size nearby, so that no one artefact decides a correlation."""
    size = sliding_max(signal.slope.abs(), math.ceil(signal.rate_hz))
    return signal.slope / size.clamp(min=LEAST_SLOPE)
