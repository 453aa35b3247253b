"""QRS detection on the FFT Hilbert envelope, after Ghaffari.

Unlike the paper's detector, it has no exponential stages and one set of settings for all records. The
envelope's peaks are judged by small networks (``learned``) or by rules (``hilbert``).

1. Neighbouring samples are summed down to 120 to 240 Hz, and the band from 2 to 33 Hz gives the envelope.
2. Each of its peaks is measured against the local level of beats, and in five wavelets from 4 to 42 Hz.
3. A network of 1,600 weights judges each by those measures, and those of two neighbours on each side.
4. One of 12,700 judges again where the odds are under 20 to 1. It also sees the candidate's shape, its
   likeness to the minute's usual beat, and the rhythm around it.
5. Each beat is placed on the largest deflection of the original samples within 60 ms.

In heavy noise, and where a lead barely shows the complexes, it misses beats more often than it invents them.
A large ventricular spike can draw its beat's mark on to itself. Another device or size of batch can round
differently, which decides a candidate whose odds are even to six digits. Input that is not a writable float32
or float64 array or tensor is first copied whole.
"""

import math
from collections.abc import Callable
from functools import partial

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.frames import detect_in_frames, pack
from hypo_torch.beats.qrs.lead import check_rate
from hypo_torch.beats.qrs.learned.judge import learned_beats
from hypo_torch.beats.qrs.rules import ruled_beats
from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.peak_search import coarse_windows, largest_deflections
from hypo_torch.ops.peaks import bridge_gaps

COARSE_RATE_HZ = 120.0  # High enough that mains hum does not fold into the QRS band.
SEARCH_RADIUS_S = 0.06

#: Each takes finite ``(rows, time)`` samples and their rate, and gives the seconds of the beats among NaNs.
JUDGES: dict[str, Callable[[Tensor, float], Tensor]] = {"learned": learned_beats, "hilbert": ruled_beats}


def detect_qrs(ecg: Tensor | ArrayLike, fs: float, *, detector: str = "learned") -> Tensor:
    """Find the R peaks of an ECG.

    Args:
        ecg: One lead in each row, ``(..., time)``, in any unit and of either sign; NaN where missing.
            Pad the shorter records of a batch with NaN: each then gives the same beats as alone.
        fs: The sampling rate in Hz, at least 60.
        detector: What judges the candidates: small networks (``learned``) or rules (``hilbert``).

    Returns:
        Sample indices, int64 ``(..., beats)``, ascending and padded with -1, on the device of ``ecg``.
        Flat and missing stretches have no beats. Noise can give beats.

    Example:
        >>> time_s = torch.arange(1000) / 250
        >>> detect_qrs(torch.exp(-(((time_s % 1 - 0.5) / 0.02) ** 2)), fs=250)
        tensor([125, 375, 625, 875])
    """
    if detector not in JUDGES:
        raise HypoError(
            f"detector is {detector!r}. Choose learned or hilbert, "
            "or call detect_qrs_mht or detect_qrs_pan_tompkins."
        )
    ecg = as_signal(ecg, least_samples=fs).detach()
    rows = ecg.reshape(math.prod(ecg.shape[:-1]), ecg.shape[-1])
    cut = partial(_coarse_frames, factor=coarse_factor(fs))
    # Inference mode spares each of many small operations its bookkeeping. The clone is an ordinary tensor.
    with torch.inference_mode():
        peaks = _place(detect_in_frames(partial(_complexes, detector=detector), rows, fs, cut), rows, fs)
    return peaks.clone().reshape(*ecg.shape[:-1], peaks.shape[-1])


def qrs_in_frames(frames: Tensor, fs: float, detector: str = "learned") -> Tensor:
    """Find every beat in each row of ``(rows, samples)``, whatever the other rows hold.

    Returns:
        The samples of the R peaks, int64 ``(rows, beats)``, ascending and padded with -1.
        Flat and missing stretches have none.
    """
    with torch.inference_mode():
        peaks = _place(_complexes(coarsen(frames, coarse_factor(fs)), fs, detector), frames, fs)
    return peaks.clone()


def coarse_factor(fs: float) -> int:
    """How many samples make one of the coarse signal, in which the complexes are sought."""
    check_rate(fs)
    return max(1, int(fs // COARSE_RATE_HZ))


def coarsen(frames: Tensor, factor: int) -> Tensor:
    """Sum every ``factor`` samples of each row as float32, which leaves the FFT that much less to do."""
    return _coarse_frames(frames, frames.new_zeros(1, dtype=torch.int64), frames.shape[-1], factor)[:, 0]


def _coarse_frames(ecg: Tensor, starts: Tensor, width: int, factor: int) -> Tensor:
    """Coarsen and cut in one pass. It holds the ends level, which is what bridging would do."""
    return coarse_windows(ecg, starts // factor, width // factor, factor)


def _complexes(coarse: Tensor, fs: float, detector: str) -> Tensor:
    """The middle of each QRS complex in samples at ``fs``, ``(rows, n)``, among -1s. Fills the gaps."""
    factor = coarse_factor(fs)
    if len(coarse) == 0 or coarse.shape[-1] * factor <= 3 * SEARCH_RADIUS_S * fs:
        return coarse.new_empty((len(coarse), 0), dtype=torch.int64)
    (broken,) = (coarse.sum(-1) * 0).isnan().nonzero(as_tuple=True)
    if len(broken):
        coarse.index_copy_(0, broken, bridge_gaps(coarse.index_select(0, broken)))
    return (JUDGES[detector](coarse, fs / factor) * fs + factor / 2).nan_to_num_(-1).long()


def _place(centres: Tensor, ecg: Tensor, fs: float) -> Tensor:
    """Move each centre ``(rows, beats)`` to the R peak in the original samples ``(rows, time)``."""
    peaks = largest_deflections(ecg, centres, round(SEARCH_RADIUS_S * fs))
    # The envelope rings on into flat and missing stretches; the samples themselves do not.
    return pack(peaks >= 0, [peaks])[0]
