"""Ghaffari's modified Hilbert transform on arterial pressure (BPMHT), with the paper's equation numbers.

Equations 3 to 10 mark the top of each systolic wave. From the upstroke on, both pulse detectors share their
code and their rules for noise and artefacts, since a threshold that adapts finds peaks in any noise. The
paper gives no setting for pressure. The departures of ``beats.qrs.mht`` hold, but for these:

- The band is 0.5 to 8 Hz, with a window of 2 s. One from 1.5 Hz gives false pulses at slow rates, and one up
  to 5 Hz loses fast pulses.
- No frame is turned, as a pressure has one polarity.
- Alpha is 0.5, since pulses fill much of a segment. At 1, weak beats in simulated bigeminy are lost.
- The local search is for the steepest rise in the 250 ms before a maximum, as a pulse is timed by its foot.
- A maximum whose slope is under 5% of the median of the nine around it is dropped: the filter rings beside a
  step.

It is tested on simulated pulses from 25 to 200 a minute, and loses most at 250. A balloon pump's wave can
count as a pulse: a simulated pump on every beat doubles the rate.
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
