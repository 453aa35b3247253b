"""Ghaffari's modified Hilbert transform (MHT), with the paper's names and equation numbers.

It departs from the paper, which tuned its settings for each record, in these ways:

- The band-pass (3) is not specified. Ours is 6 to 22 Hz, with a Hamming window of 0.3 s.
- R peaks are assumed upward. Each frame is turned so that its skewness is positive.
- The attenuation (4, 5) depends on the unit. Lambda is 1, on a signal of unit power.
- The gains K2 and K3 (6, 7) cancel, and the maximum is the frame's, not the record's.
- The threshold (8) has alpha 2 in segments of 3 s. Its rise above 1 is at least 0.4 of the frame's median, so
  that an empty segment stays empty.
- The sliding maximum is 500 ms, centred. The ratio test (9, 10) has tau 0.45, on all intervals at once.
- The last rule rejects RR <= mean + 3.5 deviations, which is nearly every beat. Ours rejects RR < mean - 3.5.
- Both rules reject only a peak under half the median of the nine around it, or premature beats go too.

Gaps are bridged by straight lines, and each beat is placed on the largest deflection within 80 ms. It is
tested from 25 to 220 beats a minute, and loses beats at 250.
"""

import math

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import detect_in_frames, pack
from hypo_torch.beats.qrs.lead import check_rate, normalised, r_peaks_near, too_short, window_maxima
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.filters import band_pass
from hypo_torch.ops.hilbert import fast_size, hilbert
from hypo_torch.ops.peaks import running_median

BAND_HZ = (6.0, 22.0)
FILTER_S = 0.3
ATTENUATION = 1.0  # The paper's lambda.
SEGMENT_S = 3.0
THRESHOLD_SDS = 2.0  # The paper's alpha.
THRESHOLD_FLOOR = 0.4
WINDOW_S = 0.5
REJECTION_RATIO = 0.45  # The paper's tau_R.
OUTLIER_SDS = 3.5
#: The interval rules reject only peaks under this share of their neighbours, or true premature beats go too.
WEAK_SHARE = 0.5


def detect_qrs_mht(ecg: Tensor | ArrayLike, fs: float) -> Tensor:
    """Find the R peaks of an ECG with Ghaffari's modified Hilbert transform.

    Args:
        ecg: One lead in each row, ``(..., time)``, in any unit and of either sign; NaN where missing.
        fs: The sampling rate in Hz, at least 60.

    Returns:
        Sample indices, int64 ``(..., beats)``, ascending and padded with -1, on the device of ``ecg``.
        Flat and missing stretches have no beats. Noise is not told from an ECG, and does give beats.

    Example:
        >>> time_s = torch.arange(1000) / 250
        >>> detect_qrs_mht(torch.exp(-(((time_s % 1 - 0.5) / 0.02) ** 2)), fs=250)
        tensor([125, 375, 625, 875])
    """
    check_rate(fs)
    return detect_in_frames(mht_in_frames, as_signal(ecg, least_samples=fs).detach(), fs)


def mht_in_frames(frames: Tensor, fs: float) -> Tensor:
    """The R peaks in each row of ``(rows, samples)``: int64 ``(rows, beats)``, padded with -1."""
    check_rate(fs)
    if too_short(frames, fs):
        return frames.new_empty((len(frames), 0), dtype=torch.int64)
    y0 = _upright(band_pass(normalised(frames), fs, *BAND_HZ, FILTER_S))  # (3)
    y4 = modified_hilbert(y0)
    y5 = y4.where(y4 > threshold(y4, round(SEGMENT_S * fs), THRESHOLD_SDS), 0)  # (8)
    centres = window_maxima(y5, round(WINDOW_S * fs / 2))
    peaks = r_peaks_near(frames, centres, fs)
    return without_early_peaks(peaks, y4.gather(-1, centres.clamp(min=0)) - 1)


def without_early_peaks(peaks: Tensor, height: Tensor) -> Tensor:
    """The paper's two interval rules, on ``(rows, n)`` indices, -1 for none, and their heights above 1."""
    peaks, height = pack(peaks >= 0, [peaks, height])
    for rule in (_fails_ratio_test, _is_outlier):
        if peaks.shape[-1] > 2:
            rr = peaks.diff(prepend=peaks[:, :1]).float()
            weak = height < WEAK_SHARE * running_median(height, 4)
            rejected = rule(rr.where(rr > 0, math.nan)) & weak
            peaks, height = pack((peaks >= 0) & ~rejected, [peaks, height])
    return peaks


def modified_hilbert(y0: Tensor) -> Tensor:
    """Equations 4 to 7 on ``(..., time)``: 1 everywhere but on the rise to each positive peak, at most e.

    The paper's gains K2 and K3 are left out, as they cancel in equation 7.
    """
    samples = y0.shape[-1]
    y1 = hilbert(pad(y0, (0, fast_size(samples) - samples))).imag[..., :samples]  # (4)
    y2 = y0 * torch.exp(-ATTENUATION / 2 * (1 + y1.sign()) * y1)  # (5)
    y3 = (1 + y2.sign()) * y2  # (6)
    return torch.exp((y3 / y3.amax(-1, keepdim=True)).nan_to_num_())  # (7)


def _upright(y0: Tensor) -> Tensor:
    """Turn the R peaks upward, as the paper assumes, and scale to unit power for equation 5."""
    power = y0 * y0
    sign = (power * y0).sum(-1, keepdim=True).sign()
    return (y0 * (sign * power.mean(-1, keepdim=True).rsqrt())).nan_to_num_()


def threshold(y4: Tensor, width: int, alpha: float) -> Tensor:
    """Mu + alpha sigma of the segment that holds each sample."""
    samples = y4.shape[-1]
    count = max(1, round(samples / width))
    width = math.ceil(samples / count)
    segments = pad(y4, (0, count * width - samples), value=1.0).unflatten(-1, (count, width))
    sigma, mu = torch.std_mean(segments, -1)
    rise = mu + alpha * sigma - 1
    # A segment with no beat would otherwise take its noise for one. Flat segments have no say.
    usual = rise.where(rise > 1e-4, math.nan).nanmedian(-1, keepdim=True).values
    return (1 + rise.fmax(THRESHOLD_FLOOR * usual)).repeat_interleave(width, -1)[:, :samples]


def _fails_ratio_test(rr: Tensor) -> Tensor:
    """Equations 9 and 10, on the interval before each beat."""
    return rr / pad(rr, (1, -1), value=math.nan) < REJECTION_RATIO


def _is_outlier(rr: Tensor) -> Tensor:
    """The paper's last rule, with mu - 3.5 sigma for its mu + 3.5 sigma, which nearly no beat passes."""
    deviation = rr - rr.nanmean(-1, keepdim=True)
    return deviation < -OUTLIER_SDS * deviation.square().nanmean(-1, keepdim=True).sqrt()
