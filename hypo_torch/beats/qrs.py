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
    ecg = frames.to(torch.float32, copy=True, memory_format=torch.contiguous_format)
    (broken,) = (~ecg.sum(-1).isfinite()).nonzero(as_tuple=True)
    ecg[broken] = bridge_gaps(ecg[broken])
    candidates = find_candidates(ecg, fs)
    if candidates.time_s.numel() == 0:
        return candidates.time_s.long()
    (centres,) = pack(judge(candidates), [(candidates.time_s * fs).nan_to_num().round().long()])
    peaks, deflection = _r_peaks(ecg, centres, round(SEARCH_RADIUS_S * fs))
    # The envelope rings on into flat and missing stretches; the samples themselves do not.
    return pack((centres >= 0) & (deflection > 0) & frames.gather(1, peaks).isfinite(), [peaks])[0]


def _check_rate(fs: float) -> None:
    if not MIN_RATE_HZ <= fs < math.inf:
        raise HypoError(
            f"fs={fs}: QRS detection needs at least {MIN_RATE_HZ:g} Hz, as a QRS complex reaches "
            f"{MIN_RATE_HZ / 2:g} Hz. Pass the ECG waveform and its sampling rate in Hz."
        )


def _r_peaks(ecg: Tensor, centres: Tensor, radius: int) -> tuple[Tensor, Tensor]:
    """The sample near each centre that lies farthest from the local mean, and how far it lies."""
    rows, samples = ecg.shape
    width = 2 * radius + 1
    starts = (centres - radius).clamp(0, samples - width)
    row_starts = torch.arange(rows, device=ecg.device)[:, None] * samples
    windows = ecg.view(-1).unfold(0, width, 1).index_select(0, (starts + row_starts).flatten())
    baseline = (windows[:, :1] + windows[:, -1:]) / 2
    deflection, offset = windows.sub_(baseline).abs_().max(-1)
    return starts + offset.view_as(starts), deflection.view_as(starts)
