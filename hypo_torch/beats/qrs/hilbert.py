"""QRS detection on the FFT Hilbert envelope, after Ghaffari.

Unlike the paper's detector, it thresholds the envelope against a running level, with no exponential
stages, and has one set of settings for all records.
"""

import math
from functools import partial

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.frames import cut_frames, detect_in_frames, pack, tile_samples
from hypo_torch.beats.qrs.candidates import find_candidates
from hypo_torch.beats.qrs.lead import check_rate
from hypo_torch.beats.qrs.rules import judge
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.peaks import bridge_gaps, windows_at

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
    ecg = as_signal(ecg, least_samples=fs).detach()
    rows = ecg.reshape(math.prod(ecg.shape[:-1]), ecg.shape[-1])
    cut = partial(_coarse_frames, factor=_coarse_factor(fs))
    # Inference mode spares each of many small operations its bookkeeping. The clone is an ordinary tensor.
    with torch.inference_mode():
        peaks = _place(detect_in_frames(_complexes, rows, fs, cut), rows, fs)
    return peaks.clone().reshape(*ecg.shape[:-1], peaks.shape[-1])


def qrs_in_frames(frames: Tensor, fs: float) -> Tensor:
    """Find every beat in each row of ``(rows, samples)``, whatever the other rows hold.

    Returns:
        The samples of the R peaks, int64 ``(rows, beats)``, ascending and padded with -1.
        Flat and missing stretches have none.
    """
    with torch.inference_mode():
        peaks = _place(_complexes(_coarsen(frames, _coarse_factor(fs)).float(), fs), frames, fs)
    return peaks.clone()


def _coarse_factor(fs: float) -> int:
    """How many samples make one of the coarse signal, in which the complexes are sought."""
    check_rate(fs)
    return max(1, int(fs // COARSE_RATE_HZ))


def _coarsen(ecg: Tensor, factor: int) -> Tensor:
    """Sum every ``factor`` samples into a new tensor, which leaves the FFT that much less to do."""
    steps = ecg.shape[-1] // factor
    # A product with ones is about twice as quick as a sum over so short a dimension.
    return ecg[:, : steps * factor].reshape(len(ecg), steps, factor) @ ecg.new_ones(factor)


def _coarse_frames(ecg: Tensor, starts: Tensor, width: int, factor: int) -> Tensor:
    """Coarsen what the frames cover and then cut them, which copies far less than the other way round."""
    starts, width = starts // factor, width // factor
    first, stop = int(starts[0]), int(starts[-1]) + width
    coarse = _coarsen(ecg[:, max(first, 0) * factor : stop * factor], factor)
    held = ecg.new_empty((len(ecg), stop - first), dtype=torch.float32)
    lead, tail = max(-first, 0), max(-first, 0) + coarse.shape[-1]
    # Holding the ends level is what bridging would do, at less cost.
    held[:, :lead], held[:, tail:] = (coarse[:, :1], coarse[:, -1:]) if coarse.numel() else (0, 0)
    held[:, lead:tail] = coarse
    return cut_frames(held, starts - first, width)


def _complexes(coarse: Tensor, fs: float) -> Tensor:
    """The middle of each QRS complex in samples at ``fs``, ``(rows, n)``, among -1s. Fills the gaps."""
    factor = _coarse_factor(fs)
    if len(coarse) == 0 or coarse.shape[-1] * factor <= 3 * SEARCH_RADIUS_S * fs:
        return coarse.new_empty((len(coarse), 0), dtype=torch.int64)
    (broken,) = (coarse.sum(-1) * 0).isnan().nonzero(as_tuple=True)
    if len(broken):
        coarse.index_copy_(0, broken, bridge_gaps(coarse.index_select(0, broken)))
    candidates = find_candidates(coarse, fs / factor)
    centres = (candidates.time_s * fs + factor / 2).nan_to_num_().long()
    return centres.where(judge(candidates), -1) if centres.numel() else centres


def _place(centres: Tensor, ecg: Tensor, fs: float) -> Tensor:
    """Move each centre ``(rows, beats)`` to the R peak in the original samples ``(rows, time)``."""
    radius = round(SEARCH_RADIUS_S * fs)
    width, starts = 2 * radius + 1, (centres - radius).where(centres >= 0, 0)
    if centres.numel() == 0 or ecg.shape[-1] < width:
        return centres[:, :0]
    # A quarter of a tile at a time, which is about what the coarse frames take.
    parts = starts.split(max(1, tile_samples(ecg.device) // (4 * len(ecg) * width)), -1)
    found = [_largest_deflection(windows_at(ecg, part, width)) for part in parts]
    deflection, offset = (torch.cat(column, -1) for column in zip(*found, strict=True))
    # The envelope rings on into flat and missing stretches; the samples themselves do not.
    return pack((centres >= 0) & (deflection > 0), [starts + offset])[0]


def _largest_deflection(windows: Tensor) -> tuple[Tensor, Tensor]:
    """How far each window strays from the mean of its ends, and where. Overwrites the windows."""
    ends = torch.stack([windows[..., i] for i in (0, 1, -2, -1)])
    baseline = ends.nanmean(0).unsqueeze(-1)
    return windows.sub_(baseline).abs_().nan_to_num_(0, 0).max(-1)
