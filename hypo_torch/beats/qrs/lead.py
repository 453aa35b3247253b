"""The first and last steps of the QRS detectors: from a raw lead, and back to its R peaks."""

import math

import torch
from torch import Tensor

from hypo_torch.beats.frames import pack
from hypo_torch.errors import HypoError
from hypo_torch.ops.peaks import bridge_gaps, positions, sliding_max, windows_at
from hypo_torch.records.record import MIN_ECG_FS

SEARCH_RADIUS_S = 0.08


def check_rate(fs: float) -> None:
    """Refuse a rate that cannot hold a QRS complex."""
    if not MIN_ECG_FS <= fs < math.inf:
        raise HypoError(
            f"fs={fs}: QRS detection needs at least {MIN_ECG_FS:g} Hz, as a QRS complex reaches "
            f"{MIN_ECG_FS / 2:g} Hz. Pass the ECG waveform and its sampling rate in Hz."
        )


def too_short(frames: Tensor, fs: float) -> bool:
    """Whether ``(rows, samples)`` has no room for a beat."""
    return len(frames) == 0 or frames.shape[-1] <= 2 * round(SEARCH_RADIUS_S * fs)


def normalised(frames: Tensor) -> Tensor:
    """Each row as finite float32 that starts at 0 and stays within 1 of it, whatever its unit and offset."""
    if not frames.sum().isfinite():
        frames = bridge_gaps(frames)
    frames = frames - frames[:, :1]
    return (frames / frames.abs().amax(-1, keepdim=True)).float().nan_to_num_()


def window_maxima(x: Tensor, radius: int) -> Tensor:
    """Where ``(rows, time)`` is positive and highest within ``radius``, padded with -1. Ties count once."""
    maxima = positions((x > 0) & (x == sliding_max(x, radius)))
    previous = torch.cat([maxima[:, :1] - radius - 1, maxima[:, :-1]], -1)
    return pack((maxima >= 0) & (maxima - previous > radius), [maxima])[0]


def r_peaks_near(frames: Tensor, centres: Tensor, fs: float) -> Tensor:
    """Move each of ``(rows, n)`` indices to the largest deflection near it; -1 where flat or missing."""
    radius = round(SEARCH_RADIUS_S * fs)
    starts = centres.clamp(min=0) - radius
    windows = windows_at(frames, starts, 2 * radius + 1)
    baseline = windows.nanmedian(-1, keepdim=True).values
    deflection, offset = (windows - baseline).abs_().nan_to_num_(0, 0).max(-1)
    return torch.where((centres >= 0) & (deflection > 0), starts + offset, -1)
