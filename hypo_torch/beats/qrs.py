"""QRS detection on the FFT Hilbert envelope, after Ghaffari.

Unlike the paper's detector, it thresholds the envelope against a running level, with no exponential
stages, and has one set of settings for all records.
"""

import math
from collections.abc import Callable
from functools import partial

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.frames import detect_in_frames, pack
from hypo_torch.beats.qrs_candidates import find_candidates
from hypo_torch.beats.qrs_rules import judge
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.peaks import bridge_gaps, windows_at

MIN_RATE_HZ = 60.0
COARSE_RATE_HZ = 120.0  # High enough that mains hum does not fold into the QRS band.
SEARCH_RADIUS_S = 0.06


def detect_qrs(ecg: Tensor | ArrayLike, fs: float) -> Tensor:
    """Find the R peaks of an ECG.

    Args:
        ecg: One lead in each row, ``(..., time)``, in any unit and of either sign; NaN where missing.
            Pad the shorter records of a batch with NaN: each then gives the same beats as alone.
        fs: The sampling rate in Hz, at least 60.

    Returns:
        Sample indices, int64 ``(..., beats)``, ascending and padded with -1, on the device of ``ecg``.
        Flat and missing stretches have no beats. Noise is not told from an ECG, and does give beats.

    Example:
        >>> time_s = torch.arange(1000) / 250
        >>> detect_qrs(torch.exp(-(((time_s % 1 - 0.5) / 0.02) ** 2)), fs=250)
        tensor([125, 375, 625, 875])
    """
    ecg = as_signal(ecg).detach()
    rows = ecg.reshape(math.prod(ecg.shape[:-1]), ecg.shape[-1])
    # Cutting the coarse signal into frames copies far less than cutting the original.
    peaks = _detect(rows, fs, partial(detect_in_frames, _complexes))
    return peaks.reshape(*ecg.shape[:-1], peaks.shape[-1])


def qrs_in_frames(frames: Tensor, fs: float) -> Tensor:
    """Find every beat in each row of ``(rows, samples)``, whatever the other rows hold.

    Returns:
        The samples of the R peaks, int64 ``(rows, beats)``, ascending and padded with -1.
        Flat and missing stretches have none.
    """
    return _detect(frames, fs, _complexes)


def _detect(ecg: Tensor, fs: float, find_complexes: Callable[[Tensor, float], Tensor]) -> Tensor:
    """Find the complexes at a low rate, then place each on the original samples ``(rows, time)``."""
    if not MIN_RATE_HZ <= fs < math.inf:
        raise HypoError(
            f"fs={fs}: QRS detection needs at least {MIN_RATE_HZ:g} Hz, as a QRS complex reaches "
            f"{MIN_RATE_HZ / 2:g} Hz. Pass the ECG waveform and its sampling rate in Hz."
        )
    factor, radius = max(1, int(fs // COARSE_RATE_HZ)), round(SEARCH_RADIUS_S * fs)
    if len(ecg) == 0 or ecg.shape[-1] <= 2 * radius:
        return ecg.new_empty((len(ecg), 0), dtype=torch.int64)
    centres = find_complexes(_coarsen(ecg, factor), fs / factor)
    starts = centres.clamp(min=0) * factor + factor // 2 - radius
    deflection, offset = _largest_deflection(windows_at(ecg, starts, 2 * radius + 1))
    # The envelope rings on into flat and missing stretches; the samples themselves do not.
    return pack((centres >= 0) & (deflection > 0), [starts + offset])[0]


def _coarsen(ecg: Tensor, factor: int) -> Tensor:
    """Sum every ``factor`` samples, which leaves the FFT that much less to do."""
    phases = ecg[:, : ecg.shape[-1] // factor * factor].unflatten(-1, (-1, factor)).unbind(-1)
    total = phases[0] + phases[1] if factor > 1 else phases[0]
    for phase in phases[2:]:
        total += phase
    return total.float()


def _complexes(frames: Tensor, fs: float) -> Tensor:
    """The sample at the middle of each QRS complex, ``(rows, beats)``, padded with -1."""
    (broken,) = (~frames.sum(-1).isfinite()).nonzero(as_tuple=True)
    if len(broken):
        frames = frames.index_copy(0, broken, bridge_gaps(frames.index_select(0, broken)))
    candidates = find_candidates(frames, fs)
    centres = (candidates.time_s * fs).nan_to_num().round().long()
    return pack(judge(candidates), [centres])[0] if centres.numel() else centres


def _largest_deflection(windows: Tensor) -> tuple[Tensor, Tensor]:
    """How far each window strays from the mean of its ends, and where. Overwrites the windows."""
    ends = torch.stack([windows[..., i] for i in (0, 1, -2, -1)])
    baseline = ends.nanmean(0).unsqueeze(-1)
    return windows.sub_(baseline).abs_().nan_to_num_(0, 0).max(-1)
