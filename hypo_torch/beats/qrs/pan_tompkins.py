"""Moridani's front end: an LMS mains canceller, then the QRS detector of Pan and Tompkins (1985).

Moridani cites a variable step for the canceller and gives no values. Ours is fixed, for a notch 1 Hz wide,
and its output is scaled to undo the slight gain that LMS has away from the notch. The detector departs from
that of 1985 in these ways:

- Its band-pass of 5 to 15 Hz is a FIR filter at any rate. That, the derivative and the integration are
  centred.
- In place of the refractory period, a peak must be the highest within 200 ms on both sides.
- In place of learning for 2 s, a running median of the highest peak in every 2 s gives the first guess.
- A peak always weighs 1/8 in the levels, and counts as two typical beats at most, so that an artefact does
  not blind the detector.
- The mean interval is one exponential mean of weight 1/8. A last interval outside 92 to 116% of it is
  irregular.
- Search-back finds at most one beat in each interval, and only once the next has come.
- Three passes over all peaks at once replace the loop over beats. They can differ from it in a long run of
  doubtful peaks: where small beats are the only lesser peaks, they raise the noise level and hide one
  another.

Gaps, the placing of beats and the range of rates are as for ``beats.qrs.mht``.
"""

import math
from functools import partial

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import detect_in_frames, pack
from hypo_torch.beats.qrs.lead import check_rate, normalised, r_peaks_near, too_short, window_maxima
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.filters import band_pass, leaky_mean, lms_cancel, moving_mean
from hypo_torch.ops.peaks import bridge_gaps, marked_neighbours, running_median, windows_at

NOTCH_WIDTH_HZ = 1.0
BAND_HZ = (5.0, 15.0)
FILTER_S = 0.3
DERIVATIVE_STEP_S = 0.005
INTEGRATION_S = 0.15
REFRACTORY_S = 0.2
T_WAVE_S = 0.36
LEARNING_S = 2.0
LEVEL_WEIGHT = 0.125
THRESHOLD_SHARE = 0.25
REGULAR_INTERVALS = (0.92, 1.16)
MISSED_INTERVALS = 1.66
#: A peak counts in the levels as at most this many typical beats, so that one artefact hides no others.
LARGEST_PEAK = 2.0
PASSES = 3


def cancel_mains(ecg: Tensor | ArrayLike, fs: float, mains_hz: int = 50) -> Tensor:
    """Take mains hum out of an ECG with an LMS adaptive filter, which settles in about a second.

    Args:
        ecg: ``(..., time)``, NaN where missing.
        fs: The sampling rate in Hz, more than twice ``mains_hz``.
        mains_hz: 50 or 60.

    Returns:
        The ECG in the same shape and unit. Missing samples stay missing.
    """
    _check_mains(mains_hz)
    if not 2 * mains_hz < fs < math.inf:
        raise HypoError(
            f"fs={fs}: hum at {mains_hz} Hz can be cancelled only at rates above {2 * mains_hz} Hz. "
            "Pass the ECG at its original rate."
        )
    ecg = as_signal(ecg, least_samples=fs).detach()
    if ecg.numel() == 0:
        return ecg.clone()
    rows = bridge_gaps(ecg.reshape(-1, ecg.shape[-1]))
    # An offset would ring as a step at the start.
    offset = rows[:, :1]
    return (_without_hum(rows - offset, fs, mains_hz) + offset).view_as(ecg).where(ecg.isfinite(), math.nan)


def detect_qrs_pan_tompkins(ecg: Tensor | ArrayLike, fs: float, *, mains_hz: int | None = 50) -> Tensor:
    """Cancel mains hum, then find the R peaks of an ECG by the method of Pan and Tompkins.

    Args:
        ecg: One lead in each row, ``(..., time)``, in any unit and of either sign; NaN where missing.
        fs: The sampling rate in Hz, at least 60.
        mains_hz: 50 or 60. Nothing is cancelled if it is None, or not below half of ``fs``.

    Returns:
        Sample indices, int64 ``(..., beats)``, ascending and padded with -1, on the device of ``ecg``.
        Flat and missing stretches have no beats. Noise is not told from an ECG, and does give beats.

    Example:
        >>> time_s = torch.arange(1000) / 250
        >>> detect_qrs_pan_tompkins(torch.exp(-(((time_s % 1 - 0.5) / 0.02) ** 2)), fs=250)
        tensor([125, 375, 625, 875])
    """
    check_rate(fs)
    if mains_hz is not None:
        _check_mains(mains_hz)
    return detect_in_frames(
        partial(pan_tompkins_in_frames, mains_hz=mains_hz), as_signal(ecg, least_samples=fs).detach(), fs
    )


def pan_tompkins_in_frames(frames: Tensor, fs: float, mains_hz: int | None = 50) -> Tensor:
    """The R peaks in each row of ``(rows, samples)``: int64 ``(rows, beats)``, padded with -1."""
    check_rate(fs)
    if too_short(frames, fs):
        return frames.new_empty((len(frames), 0), dtype=torch.int64)
    ecg = normalised(frames)
    if mains_hz is not None and fs > 2 * mains_hz:
        ecg = _without_hum(ecg, fs, mains_hz)
    filtered = band_pass(ecg, fs, *BAND_HZ, FILTER_S)
    slope = _derivative(filtered, max(1, round(DERIVATIVE_STEP_S * fs)))
    radius = round(INTEGRATION_S * fs / 2)
    integrated = moving_mean(slope * slope, radius)

    centres = window_maxima(integrated, round(REFRACTORY_S * fs))
    (centres,) = pack(r_peaks_near(frames, centres, fs) >= 0, [centres])
    if centres.numel() == 0:
        return centres
    amplitude, steepness = (
        windows_at(x, centres.clamp(min=0) - radius, 2 * radius + 1).abs_().nan_to_num_().amax(-1)
        for x in (filtered, slope)
    )
    heights = torch.stack([integrated.gather(-1, centres.clamp(min=0)), amplitude])
    is_beat = _classify((centres / fs).where(centres >= 0, math.nan), heights, steepness)
    peaks = r_peaks_near(ecg, pack(is_beat, [centres])[0], fs)
    return pack(peaks >= 0, [peaks])[0]


def _check_mains(mains_hz: int) -> None:
    if mains_hz not in (50, 60):
        raise HypoError(f"mains_hz is {mains_hz!r}. Choose 50 or 60.")


def _without_hum(ecg: Tensor, fs: float, mains_hz: int) -> Tensor:
    step = math.pi * NOTCH_WIDTH_HZ / fs
    # Away from its notch, the LMS filter has a gain of 1 / (1 - step).
    return lms_cancel(ecg, fs, mains_hz, step) * (1 - step)


def _derivative(x: Tensor, step: int) -> Tensor:
    """The paper's five-point derivative, on points that lie ``step`` samples apart."""
    far_back, back, _, ahead, far_ahead = (
        pad(x, (2 * step, 2 * step)).unfold(-1, x.shape[-1], step).unbind(-2)
    )
    return (far_ahead - far_back + 2 * (ahead - back)) / 8


def _classify(time_s: Tensor, heights: Tensor, steepness: Tensor) -> Tensor:
    """Mark the peaks that are beats.

    The paper's thresholds at a peak depend on the verdicts on all earlier ones. Here each pass computes
    all thresholds at once from the verdicts of the pass before, starting from a guess.

    Args:
        time_s: ``(rows, peaks)``, padded with NaN.
        heights: In the integrated and in the filtered signal, ``(2, rows, peaks)``. A beat passes in both.
        steepness: The greatest slope of each peak, ``(rows, peaks)``.
    """
    real = time_s.isfinite()
    typical = _typical_beat(time_s, heights)
    capped = heights.minimum(LARGEST_PEAK * typical)
    is_beat = real & (heights > THRESHOLD_SHARE * typical).all(0)
    for _ in range(PASSES):
        signal_level = _level(capped, is_beat).where(is_beat.cumsum(-1) > is_beat, typical)
        noise_level = _level(capped, real & ~is_beat).nan_to_num()
        threshold = noise_level.lerp(signal_level, THRESHOLD_SHARE)
        usual_rr_s, irregular = _rhythm(time_s, is_beat)
        margin = (heights / threshold.where(~irregular, threshold / 2)).amin(0)
        is_beat = real & (margin > 1)
        last_s, last_steepness = marked_neighbours(torch.stack([time_s, steepness]), is_beat)[0]
        possible = real & ~((time_s - last_s < T_WAVE_S) & (steepness < last_steepness / 2))
        is_beat &= possible
        before_s, after_s = marked_neighbours(time_s, is_beat)
        overdue = after_s - before_s > MISSED_INTERVALS * usual_rr_s
        is_beat |= _best_between(margin.where(possible & overdue & ~is_beat & (margin > 0.5), 0), is_beat)
    return is_beat


def _typical_beat(time_s: Tensor, heights: Tensor) -> Tensor:
    """The learning phase, held throughout: a running median of the highest peak in every two seconds."""
    block = (time_s / LEARNING_S).nan_to_num().long().expand_as(heights)
    highest = heights.new_zeros(*heights.shape[:-1], int(block.max()) + 1)
    highest.scatter_reduce_(-1, block, heights.where(time_s.isfinite(), 0), "amax")
    highest = highest.where(highest > 0, math.nan)
    # The floor keeps the noise of a long pause from passing for beats.
    floor = 0.1 * highest.nanmedian(-1, keepdim=True).values
    return running_median(highest, 3).maximum(floor).gather(-1, block)


def _level(heights: Tensor, marked: Tensor) -> Tensor:
    """The paper's SPK or NPK, as it stands before each peak: NaN until one has been marked."""
    rank = marked.cumsum(-1)
    order = marked.argsort(dim=-1, descending=True, stable=True).expand_as(heights)
    levels = pad(leaky_mean(heights.gather(-1, order), LEVEL_WEIGHT), (1, 0), value=math.nan)
    return levels.gather(-1, (rank - marked.long()).expand_as(heights))


def _rhythm(time_s: Tensor, is_beat: Tensor) -> tuple[Tensor, Tensor]:
    """Before each peak: the running mean of the RR intervals, and whether the last one strayed from it."""
    rr_s = time_s - marked_neighbours(time_s, is_beat)[0]
    usual_s = _level(rr_s.nan_to_num(), is_beat & rr_s.isfinite())
    ratio = marked_neighbours(rr_s, is_beat)[0] / usual_s
    return usual_s, (ratio < REGULAR_INTERVALS[0]) | (ratio > REGULAR_INTERVALS[1])


def _best_between(margin: Tensor, is_beat: Tensor) -> Tensor:
    """The search-back: mark the peak with the greatest positive margin between each two beats."""
    interval = is_beat.cumsum(-1)
    best = pad(torch.zeros_like(margin), (0, 1)).scatter_reduce_(-1, interval, margin, "amax")
    return (margin > 0) & (margin == best.gather(-1, interval))
