"""Pressure pulses: where each starts and peaks, and its systolic, diastolic and mean pressure."""

import math
from functools import partial
from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.artefacts import Measures, plausible
from hypo_torch.beats.frames import columns_in_frames, pack
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.upstrokes import find_upstrokes
from hypo_torch.beats.windows import gap_before, shifted, windows_at
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.peaks import bridge_gaps

MIN_RATE_HZ = 25.0
#: How long before and after the steepest point of an upstroke its foot and its peak are sought.
FOOT_S, PEAK_S = 0.16, 0.28
#: The onset is where the pressure starts to rise at this share of the upstroke's mean rate.
ONSET_SLOPE_SHARE = 0.25
#: Filtered noise rates below this.
MIN_QUALITY = 0.85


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
    return Pulses(*columns_in_frames(detector, as_signal(abp).detach(), fs))


def pulses_in_frames(frames: Tensor, fs: float, settings: BeatSettings) -> Pulses:
    """The pulses in each row of ``(rows, samples)``, whatever the other rows hold."""
    _check_rate(fs)
    frames = frames.float()
    (broken,) = (~frames.sum(-1).isfinite()).nonzero(as_tuple=True)
    bridged = (
        frames.index_copy(0, broken, bridge_gaps(frames.index_select(0, broken))) if len(broken) else frames
    )
    upstroke, quality = find_upstrokes(bridged, fs)
    if upstroke.numel() == 0:
        return Pulses(upstroke, upstroke, quality, quality, quality, quality.bool())

    onset, dbp = _feet(frames, upstroke, fs)
    peak, sbp, flat_top_s = _tops(frames, upstroke, shifted(onset, -1, -1), fs)
    mean, period_s = _means(bridged, onset, fs)
    mean = mean.masked_fill(shifted(gap_before(frames, onset), -1, False), math.nan)
    usable = plausible(Measures(sbp, dbp, mean, period_s, (peak - onset) / fs, flat_top_s))
    pressures = sbp, dbp, mean if settings.map_from == "mean" else (sbp + 2 * dbp) / 3
    is_pulse = (quality >= MIN_QUALITY) & (sbp > dbp)
    return Pulses(*pack(is_pulse, [onset, peak, *(p.where(usable, math.nan) for p in pressures), usable]))


def _check_rate(fs: float) -> None:
    if not MIN_RATE_HZ <= fs < math.inf:
        raise HypoError(
            f"fs={fs}: pulse detection needs at least {MIN_RATE_HZ:g} Hz to follow an upstroke. "
            "Pass the pressure waveform and its sampling rate in Hz."
        )


def _feet(frames: Tensor, upstroke: Tensor, fs: float) -> tuple[Tensor, Tensor]:
    """Each pulse's onset, and the lowest pressure before its upstroke."""
    width = round(FOOT_S * fs)
    starts = (upstroke - width + 1).clamp(min=0)
    windows = windows_at(frames, starts, width)
    dbp = windows.amin(-1)
    # Late diastole can be level, so its lowest sample wanders. Tilted, the lowest one is the corner.
    rise = windows.select(-1, -1) - dbp
    tilt = torch.linspace(0, -ONSET_SLOPE_SHARE, width, device=frames.device)
    onset = starts + windows.addcmul_(rise.unsqueeze(-1), tilt).min(-1).indices
    return onset.where(upstroke >= 0, -1), dbp.where(upstroke >= 0, math.nan)


def _tops(frames: Tensor, upstroke: Tensor, next_onset: Tensor, fs: float) -> tuple[Tensor, Tensor, Tensor]:
    """Each pulse's peak, its pressure, and how many seconds the signal spends at exactly that pressure."""
    width = round(PEAK_S * fs)
    starts = upstroke.clamp(0, frames.shape[-1] - width)
    windows = windows_at(frames, starts, width)
    length = (next_onset - starts).where(next_onset >= 0, width)
    windows.masked_fill_(torch.arange(width, device=frames.device) >= length.unsqueeze(-1), -math.inf)
    sbp, offset = windows.max(-1)
    flat_top_s = windows.eq_(sbp.unsqueeze(-1)).sum(-1) / fs
    return starts + offset, sbp.where(upstroke >= 0, math.nan), flat_top_s


def _means(signal: Tensor, onset: Tensor, fs: float) -> tuple[Tensor, Tensor]:
    """The mean and the seconds from each onset to the next; NaN for the last."""
    samples = (shifted(onset, -1, -1) - onset).float()
    samples = samples.where(samples > 0, math.nan)
    area = signal.cumsum(-1).gather(1, (onset - 1).clamp(min=0))
    return (shifted(area, -1) - area) / samples, samples / fs
