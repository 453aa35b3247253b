"""Ghaffari's modified Hilbert transform on arterial pressure (BPMHT), with the paper's equation numbers.

docs/paper-detectors.md lists each departure from the paper.
"""

import math

from torch import Tensor

from hypo_torch.beats.frames import pack
from hypo_torch.beats.pulses.upstrokes import SHAPE_S, START_SLOPE_SHARE, Upstrokes
from hypo_torch.beats.qrs.lead import normalised, window_maxima
from hypo_torch.beats.qrs.mht import SEGMENT_S, modified_hilbert, threshold, without_early_peaks
from hypo_torch.beats.quality import shape_quality
from hypo_torch.beats.smoothed import SLOPE_RATE_HZ, Smoothed, smoothed_slope
from hypo_torch.ops.filters import band_pass
from hypo_torch.ops.peaks import running_median, windows_at

BAND_HZ = (0.5, 8.0)
FILTER_S = 2.0
THRESHOLD_SDS = 0.5  # The paper's alpha.
WINDOW_S = 0.5
#: The band-pass rings beside a step, where the pressure itself is level. A pulse rises at over this share
#: of the slope of this many on each side.
MIN_SLOPE_SHARE, NEIGHBOURS = 0.05, 4


def find_upstrokes_mht(signal: Smoothed) -> Upstrokes:
    """Find where each pulse rises, whatever the signal's unit."""
    return _upstrokes_before(_systolic_waves(signal.bridged, signal.fs), signal.bridged, signal.fs)


def _systolic_waves(signal: Tensor, fs: float) -> Tensor:
    """The top of each pulse in the filtered signal: int64 ``(rows, beats)``, padded with -1."""
    y0 = band_pass(normalised(signal), fs, *BAND_HZ, FILTER_S)  # (3)
    y0 = (y0 * y0.square().mean(-1, keepdim=True).rsqrt()).nan_to_num_()
    y4 = modified_hilbert(y0)  # (4) to (7)
    y5 = y4.where(y4 > threshold(y4, round(SEGMENT_S * fs), THRESHOLD_SDS), 0)  # (8)
    tops = window_maxima(y5, round(WINDOW_S * fs / 2))
    return without_early_peaks(tops, y4.gather(-1, tops.clamp(min=0)) - 1)  # (9), (10)


def _upstrokes_before(tops: Tensor, signal: Tensor, fs: float) -> Upstrokes:
    """The local search, which here goes back from each top to the rise that leads to it."""
    if tops.numel() == 0:
        return Upstrokes(tops, tops, tops.float(), tops.float())
    slope = smoothed_slope(signal, fs, fs)[0].narrow(-1, 0, signal.shape[-1])
    before, after = (round(seconds * fs) for seconds in SHAPE_S)
    rate, offset = windows_at(slope, tops - before, before + 1).nan_to_num_(0).max(-1)
    usual = running_median(rate.where(tops >= 0, math.nan), NEIGHBOURS).clamp(min=0)
    steepest, rate = pack((tops >= 0) & (rate > MIN_SLOPE_SHARE * usual), [tops - before + offset, rate])
    shapes = windows_at(slope, (steepest - before).clamp(min=0), before + after)
    rising = shapes.narrow(-1, 0, before) > START_SLOPE_SHARE * rate.unsqueeze(-1)
    risen = rising.flip(-1).float().cumprod(-1).sum(-1).long()
    start = (steepest - risen).clamp(min=0).where(steepest >= 0, -1)
    quality = shape_quality(shapes[..., :: max(1, int(fs / SLOPE_RATE_HZ))], steepest >= 0)
    return Upstrokes(steepest, start, rate, quality)
