"""The candidates, and the traits of each that both networks see. No trait has a unit or a sign."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.qrs.candidates import BANDS_HZ, BLOCK_S, beat_level, wavelet_bank
from hypo_torch.ops.peak_search import fir_envelope, measured_peaks

#: The envelope's lowest rate, and how far its filter reaches.
ENVELOPE_HZ, FILTER_RADIUS_S = 37.0, 0.14
#: Short enough that a QRS complex stays a candidate beside a taller atrial spike.
APART_S = 0.125
#: A candidate is so many times as high as the mean envelope, a bar kept within these shares of the level.
BAR_MEANS, BAR_RANGE = 1.2, (0.04, 0.2)
FLANK_S = 0.075
#: The frequency in Hz and the standard deviation in seconds of each wavelet.
WAVELETS = ((42.0, 0.02), (26.0, 0.02), (15.0, 0.025), (8.0, 0.03), (4.0, 0.06))
WAVELET_RADIUS_S = 0.1
#: A trait is the logarithm of a ratio in this range. A candidate that does not exist has the least.
RATIO_RANGE = (0.01, 30.0)
TRAITS = 5 + len(WAVELETS)
#: How many candidates on each side the networks see.
SIDE = 2


class Peaks(NamedTuple):
    """The candidates of some frames, in order of time, with the signals that they were found in."""

    ecg: Tensor
    fs: float
    envelope: Tensor
    envelope_hz: float
    time_s: Tensor
    """``(rows, SIDE + candidates + SIDE)``, padded with NaN at both ends."""
    height: Tensor
    traits: Tensor
    """``(rows, SIDE + candidates + SIDE, TRAITS)``: its nearness to the one before, and its shares."""


def find_peaks(ecg: Tensor, fs: float) -> Peaks:
    """List and describe the candidates in finite float32 samples ``(rows, time)``."""
    stride = max(1, int(fs / ENVELOPE_HZ))
    rate_hz, taps = fs / stride, torch.from_numpy(_analytic_taps(fs)).to(ecg.device)
    block = round(BLOCK_S * rate_hz)
    envelope = fir_envelope(ecg, taps, stride, block * math.ceil(ecg.shape[-1] / stride / block))
    blocks = envelope.view(len(ecg), -1, block)
    level, mean = beat_level(blocks.amax(-1)), blocks.mean(-1)
    bars = (BAR_MEANS * mean).clamp(BAR_RANGE[0] * level, BAR_RANGE[1] * level)
    wavelets = torch.from_numpy(wavelet_bank(WAVELETS, fs, round(WAVELET_RADIUS_S * fs))).to(ecg)
    radius, reach = round(APART_S * rate_hz), round(FLANK_S * rate_hz)
    levels = torch.stack([bars, level, mean], -1)
    place, height, shares = measured_peaks(blocks, levels, radius, reach, ecg, stride, wavelets)
    time_s = pad(place / rate_hz, (SIDE, SIDE), value=math.nan)
    ratios = pad(shares, (1, 0, SIDE, SIDE))
    ratios[:, 1:, 0] = APART_S / time_s.diff()
    return Peaks(ecg, fs, envelope, rate_hz, time_s, pad(height, (SIDE, SIDE)), log_ratio(ratios))


@lru_cache
def _analytic_taps(fs: float) -> np.ndarray:
    """A short filter for the analytic signal in the QRS band, as ``fir_envelope`` takes it."""
    (start, low, high, stop), hz = BANDS_HZ[0], np.arange(0.05, fs / 2, 0.1)
    gains = np.sin(np.interp(hz, [start, low, high, stop], [0, np.pi / 2, np.pi / 2, 0])) ** 2
    lag = np.arange(1, round(FILTER_RADIUS_S * fs) + 1)
    taper = np.cos(np.pi / 2 * lag / (len(lag) + 1))
    taps = taper * (np.exp(2j * np.pi * lag[:, None] * hz / fs) @ gains) * 0.2 / fs
    # Cut short, it would pass a baseline's slope. Its offset is left to the middle tap.
    odd = taps.imag - taper * lag * (taps.imag @ lag) / (taper * lag @ lag)
    even = taps.real - taper * (2 * taps.real.sum() + gains.sum() * 0.2 / fs) / (2 * taper.sum() + 1)
    return np.stack([even, odd]).astype(np.float32)


def log_ratio(ratios: Tensor) -> Tensor:
    """The logarithm within ``RATIO_RANGE``, in place. NaN counts as the least."""
    return ratios.nan_to_num_(0).clamp_(*RATIO_RANGE).log_()


def flat_indices(mask: Tensor) -> Tensor:
    """Where a mask is true, as indices into its flattened form."""
    return mask.flatten().nonzero().view(-1)


def with_sides(column: Tensor, chosen: Tensor) -> Tensor:
    """A ``(rows, n, ...)`` column at and around some flat indices of candidates: ``(chosen, values)``."""
    size = math.prod(column.shape[2:])
    return column.flatten().unfold(0, (2 * SIDE + 1) * size, size).index_select(0, chosen - SIDE)
