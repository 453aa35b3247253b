"""QRS detection on the FFT Hilbert envelope, after Ghaffari."""

import math

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.frames import detect_in_frames, pack
from hypo_torch.beats.qrs_candidates import find_candidates
from hypo_torch.beats.qrs_rules import judge
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.peaks import bridge_gaps

MIN_RATE_HZ = 60.0
WORKING_RATE_HZ = 120.0
SEARCH_RADIUS_S = 0.06


def detect_qrs(ecg: Tensor | ArrayLike, fs: float) -> Tensor:
    """Find the R peaks of an ECG.

    Args:
        ecg: One lead in each row, ``(..., time)``, in any unit and of either sign; NaN where missing.
            Pad the shorter records of a batch with NaN: each then gives the same beats as alone.
        fs: The sampling rate in Hz, at least 60.

    Returns:
        Sample indices, int64 ``(..., beats)``, ascending and padded with -1, on the device of ``ecg``.
        Flat and missing stretches have no beats.

    Example:
        >>> time_s = torch.arange(1000) / 250
        >>> detect_qrs(torch.exp(-(((time_s % 1 - 0.5) / 0.02) ** 2)), fs=250)
        tensor([125, 375, 625, 875])
    """
    _check_rate(fs)
    return detect_in_frames(qrs_in_frames, as_signal(ecg).detach(), fs)


def qrs_in_frames(frames: Tensor, fs: float) -> Tensor:
    """Find every beat in each row of ``(rows, samples)``, whatever the other rows hold.

    Returns:
        The samples of the R peaks, int64 ``(rows, beats)``, ascending and padded with -1.
        Flat and missing stretches have none.
    """
    _check_rate(fs)
    if frames.numel() == 0 or frames.shape[-1] <= 2 * round(SEARCH_RADIUS_S * fs):
        return frames.new_empty((len(frames), 0), dtype=torch.int64)
    factor = max(1, int(fs // WORKING_RATE_HZ))
    coarse = _coarsen(frames, factor)
    candidates = find_candidates(coarse, fs / factor)
    if candidates.time_s.numel() == 0:
        return candidates.time_s.long()
    centres = (candidates.time_s * fs + (factor - 1) / 2).nan_to_num().round().long()
    (centres,) = pack(judge(candidates), [centres])
    peaks, deflection = _r_peaks(frames, centres, round(SEARCH_RADIUS_S * fs))
    # The envelope rings on into flat and missing stretches; the samples themselves do not.
    return pack((centres >= 0) & (deflection > 0), [peaks])[0]


def _check_rate(fs: float) -> None:
    if not MIN_RATE_HZ <= fs < math.inf:
        raise HypoError(
            f"fs={fs}: QRS detection needs at least {MIN_RATE_HZ:g} Hz, as a QRS complex reaches "
            f"{MIN_RATE_HZ / 2:g} Hz. Pass the ECG waveform and its sampling rate in Hz."
        )


def _coarsen(frames: Tensor, factor: int) -> Tensor:
    """Sum every ``factor`` samples and bridge the gaps. The FFT then has that much less to do."""
    phases = frames[:, : frames.shape[-1] // factor * factor].unflatten(-1, (-1, factor)).unbind(-1)
    coarse = phases[0].to(torch.float32, copy=True)
    for phase in phases[1:]:
        coarse += phase
    (broken,) = (~coarse.sum(-1).isfinite()).nonzero(as_tuple=True)
    if len(broken):
        coarse.index_copy_(0, broken, bridge_gaps(coarse.index_select(0, broken)))
    return coarse


def _r_peaks(frames: Tensor, centres: Tensor, radius: int) -> tuple[Tensor, Tensor]:
    """The sample near each centre that lies farthest from the baseline, and how far it lies."""
    rows, samples = frames.shape
    width = 2 * radius + 1
    starts = (centres - radius).clamp(0, samples - width)
    row_starts = torch.arange(rows, device=frames.device)[:, None] * samples
    windows = frames.reshape(-1).unfold(0, width, 1).index_select(0, (starts + row_starts).flatten())
    baseline = windows[:, :: width - 1].nanmean(-1, keepdim=True)
    deflection, offset = windows.sub_(baseline).abs_().nan_to_num_(0, 0).max(-1)
    return starts + offset.view_as(starts), deflection.view_as(starts)
