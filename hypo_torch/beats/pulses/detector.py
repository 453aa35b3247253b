"""Pressure pulses: where each starts and peaks, and its systolic, diastolic and mean pressure."""

import math
from functools import partial
from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.frames import columns_in_frames, pack
from hypo_torch.beats.pulses.artefacts import NEIGHBOURS, Measures, clipped_bottoms, clipped_tops, plausible
from hypo_torch.beats.pulses.mht import find_upstrokes_mht
from hypo_torch.beats.pulses.upstrokes import Upstrokes, find_upstrokes
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.smoothed import Smoothed, smoothed
from hypo_torch.beats.windows import gap_before, mostly, shifted
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.peaks import windows_at

MIN_RATE_HZ = 25.0
#: How long a stretch is searched for the foot, around the start of a rise, and for the peak, after it.
FOOT_S, PEAK_S = 0.16, 0.28
#: The onset is where the pressure starts to rise at this share of the upstroke's mean rate.
ONSET_SLOPE_SHARE = 0.25
#: Filtered noise rates below this, or above it for only a few of this many beats on each side.
MIN_QUALITY, QUALITY_NEIGHBOURS = 0.85, 12
OUTLINE_POINTS = 24
#: A pulse's outline travels its height about twice. Hum repeats itself as pulses do, but travels further.
MAX_TRAVEL = 4.5


class Pulses(NamedTuple):
    """Each field is ``(..., beats)``. Indices are padded with -1, pressures with NaN, flags with False."""

    onset: Tensor
    """The sample at the foot of the upstroke."""
    peak: Tensor
    """The sample of the systolic pressure."""
    sbp: Tensor
    dbp: Tensor
    map: Tensor
    usable: Tensor
    """False, with NaN pressures, for an artefact and for a pulse that a gap or the signal's end cuts off."""
    trough: Tensor
    """The sample of the diastolic pressure: the lowest at the foot of the upstroke."""
    pulse_pressure: Tensor


def detect_pulses(abp: Tensor | ArrayLike, fs: float, *, map_from: str = "mean") -> Pulses:
    """Find and measure the pulses of an arterial pressure signal.

    Args:
        abp: Pressure in mmHg, ``(..., time)``; NaN where missing. Flat and noisy stretches have no pulse.
        fs: The sampling rate in Hz.
        map_from: ``mean`` for the mean from one onset to the next, or ``formula`` for (SBP + 2 DBP) / 3.

    Example:
        >>> seconds = torch.arange(1250) / 125
        >>> pulses = detect_pulses(100 - 20 * torch.cos(4 * math.pi * seconds), fs=125)
        >>> [round(float(mmhg[4])) for mmhg in (pulses.sbp, pulses.dbp, pulses.map)]
        [120, 80, 100]
    """
    _check_rate(fs)
    detector = partial(pulses_in_frames, settings=BeatSettings(map_from=map_from))
    return Pulses(*columns_in_frames(detector, as_signal(abp, least_samples=fs).detach(), fs))


def detect_pulses_mht(abp: Tensor | ArrayLike, fs: float, *, map_from: str = "mean") -> Pulses:
    """Find the pulses of an arterial pressure with Ghaffari's modified Hilbert transform (BPMHT).

    It takes and returns what :func:`detect_pulses` does, and measures and judges each pulse by the same
    rules. ``beats.pulses.mht`` lists each departure from the paper.

    Example:
        >>> seconds = torch.arange(1250) / 125
        >>> pulses = detect_pulses_mht(100 - 20 * torch.cos(4 * math.pi * seconds), fs=125)
        >>> [round(float(mmhg[4])) for mmhg in (pulses.sbp, pulses.dbp, pulses.map)]
        [120, 80, 100]
    """
    _check_rate(fs)
    detector = partial(pulses_in_frames, settings=BeatSettings(map_from=map_from, pulse_detector="mht"))
    return Pulses(*columns_in_frames(detector, as_signal(abp, least_samples=fs).detach(), fs))


def pulses_in_frames(frames: Tensor, fs: float, settings: BeatSettings) -> Pulses:
    """The pulses in each row of ``(rows, samples)``, whatever the other rows hold."""
    return pulses_of(smoothed(frames, fs), settings)


def pulses_of(signal: Smoothed, settings: BeatSettings) -> Pulses:
    frames, fs = signal.samples, signal.fs
    _check_rate(fs)
    upstrokes = (find_upstrokes_mht if settings.pulse_detector == "mht" else find_upstrokes)(signal)
    none, nothing = upstrokes.steepest, upstrokes.slope
    if none.numel() == 0:
        return Pulses(none, none, nothing, nothing, nothing, nothing.bool(), none, nothing)

    onset, trough, dbp = _feet(frames, upstrokes, fs)
    peak, sbp, clipped = _tops(frames, upstrokes.steepest, shifted(onset, -1, -1), fs)
    outlines = _outlines(frames, onset)
    clipped |= clipped_bottoms(outlines, dbp)
    mean, period_s = _means(signal.summed, onset, fs)
    mean = mean.masked_fill(shifted(gap_before(frames, onset), -1, False), math.nan)
    rise_s = (sbp - dbp) / upstrokes.slope
    usable = plausible(Measures(sbp, dbp, mean, period_s, rise_s, outlines.roll(-1, 1))) & ~clipped
    is_pulse = _from_a_heart(upstrokes, outlines) & (sbp > dbp)
    if settings.map_from == "formula":
        mean = (sbp + 2 * dbp) / 3
    sbp, dbp, mean = (mmhg.where(usable, math.nan) for mmhg in (sbp, dbp, mean))
    return Pulses(*pack(is_pulse, [onset, peak, sbp, dbp, mean, usable, trough, sbp - dbp]))


def _check_rate(fs: float) -> None:
    if not MIN_RATE_HZ <= fs < math.inf:
        raise HypoError(
            f"fs={fs}: pulse detection needs at least {MIN_RATE_HZ:g} Hz to follow an upstroke. "
            "Pass the pressure waveform and its sampling rate in Hz."
        )


def _from_a_heart(upstrokes: Upstrokes, outlines: Tensor) -> Tensor:
    """Mark the upstrokes that are neither noise nor hum, whatever the signal's unit."""
    alike = upstrokes.quality >= MIN_QUALITY
    travel = outlines.diff().abs_().sum(-1) / (outlines.amax(-1) - outlines.amin(-1))
    hum = mostly(travel > MAX_TRAVEL, travel.isfinite(), NEIGHBOURS)
    return alike & mostly(alike, upstrokes.steepest >= 0, QUALITY_NEIGHBOURS) & ~hum


def _feet(frames: Tensor, upstrokes: Upstrokes, fs: float) -> tuple[Tensor, Tensor, Tensor]:
    """Each pulse's onset, and the sample and value of the lowest pressure at its foot."""
    width, present = round(FOOT_S * fs), upstrokes.steepest >= 0
    # Smoothing can put the steepest point of a quick rise a little before its foot.
    ends = (upstrokes.steepest + width // 8).minimum(upstrokes.start + width // 2)
    starts = (ends - width + 1).clamp(0, frames.shape[-1] - width)
    windows = windows_at(frames, starts, width)
    dbp, lowest = windows.min(-1)
    # Late diastole can be level, so its lowest sample wanders. Tilted, the lowest one is the corner.
    rise = windows.select(-1, -1) - dbp
    tilt = torch.linspace(0, -ONSET_SLOPE_SHARE, width, device=frames.device)
    onset = starts + windows.addcmul_(rise.unsqueeze(-1), tilt).min(-1).indices
    return onset.where(present, -1), starts + lowest, dbp.where(present, math.nan)


def _tops(frames: Tensor, upstroke: Tensor, next_onset: Tensor, fs: float) -> tuple[Tensor, Tensor, Tensor]:
    """Each pulse's peak, its pressure, and whether it is cut flat."""
    width = round(PEAK_S * fs)
    starts = upstroke.clamp(0, frames.shape[-1] - width)
    windows = windows_at(frames, starts, width)
    length = (next_onset - starts).where(next_onset >= 0, width)
    windows.masked_fill_(torch.arange(width, device=frames.device) >= length.unsqueeze(-1), -math.inf)
    sbp, offset = windows.max(-1)
    sbp = sbp.where(upstroke >= 0, math.nan)
    return starts + offset, sbp, clipped_tops(windows, sbp, fs)


def _outlines(frames: Tensor, onset: Tensor) -> Tensor:
    """``(rows, beats, OUTLINE_POINTS)`` samples, evenly spread from the onset before to each onset."""
    first = shifted(onset, 1, 0).unsqueeze(-1).float()
    phase = torch.linspace(0, 1, OUTLINE_POINTS, device=frames.device)
    points = first.lerp(onset.unsqueeze(-1).float(), phase).clamp_(min=0).long()
    return frames.gather(1, points.flatten(1)).view_as(points).masked_fill_(onset.unsqueeze(-1) < 0, math.nan)


def _means(summed: Tensor, onset: Tensor, fs: float) -> tuple[Tensor, Tensor]:
    """The mean and the seconds from each onset to the next; NaN for the last."""
    samples = (shifted(onset, -1, -1) - onset).float()
    samples = samples.where(samples > 0, math.nan)
    area = summed.gather(1, (onset - 1).clamp(min=0))
    return (shifted(area, -1) - area) / samples, samples / fs
