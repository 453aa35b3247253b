"""Peaks of the Hilbert envelope that may be QRS complexes, and what is known about each."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.hilbert import band_envelopes
from hypo_torch.ops.peaks import positions, running_median, sliding_max, windows_at

BANDS_HZ = ((2.0, 9.0, 20.0, 33.0),)
ENVELOPE_HZ = 40.0
REFRACTORY_S = 0.18
BLOCK_S = 2.0  # Most blocks hold a beat even at 25 a minute.
LEVEL_RADIUS_BLOCKS = 2
LEVEL_FLOOR = 0.1  # Of the row's usual level, so that the noise in a pause does not pass for beats.
#: A candidate is twice as high as the mean envelope, a bar that is kept within these shares of the level.
BAR_RANGE = (0.05, 0.3)
SHAPE_RADIUS_S = 0.05
#: The frequency in Hz and the standard deviation in seconds of the wavelets that tell a candidate's shape.
SHARP_WAVELET = (42.0, 0.02)
BROAD_WAVELET = (8.0, 0.03)


class Candidates(NamedTuple):
    """Each field is ``(rows, candidates)``, in order of time and padded with a NaN time and height."""

    time_s: Tensor
    height: Tensor
    """The envelope's peak, in the signal's unit."""
    level: Tensor
    """The height of a usual beat nearby."""
    sharpness: Tensor
    """The amplitude above the QRS band, over the height: about 0.1 for a QRS, 0.3 to 1 for a spike."""
    breadth: Tensor
    """The amplitude at the band's low end, over the height: 0.5 for a spike, over 1 for a T wave."""


def find_candidates(ecg: Tensor, fs: float) -> Candidates:
    """List the candidates in finite samples ``(rows, time)``."""
    envelopes, stride = band_envelopes(ecg, fs, BANDS_HZ, ENVELOPE_HZ)
    envelope, rate_hz = envelopes[:, 0], fs / stride
    block = round(BLOCK_S * rate_hz)
    spare = -envelope.shape[-1] % block
    blocks = (pad(envelope, (0, spare)) if spare else envelope).unflatten(-1, (-1, block))
    level = beat_level(blocks.amax(-1))
    bar = (2 * blocks.mean(-1)).clamp(BAR_RANGE[0] * level, BAR_RANGE[1] * level)
    tops = sliding_max(blocks.flatten(1), round(REFRACTORY_S * rate_hz)).view_as(blocks)
    step = positions((blocks >= tops.clamp_(min=bar[..., None])).flatten(1))
    absent = step < 0
    step = step.clamp(0, envelope.shape[-1] - 1)
    height = envelope.gather(1, step).masked_fill_(absent, math.nan)
    time_s = (step / rate_hz).masked_fill_(absent, math.nan)
    sharpness, breadth = _wavelet_amplitudes(ecg, fs, (step * stride).round_().long()) / height
    return Candidates(time_s, height, level.gather(1, step // block), sharpness, breadth)


def _wavelet_amplitudes(ecg: Tensor, fs: float, centres: Tensor) -> Tensor:
    """The amplitude in the sharp and the broad wavelet at ``(rows, n)`` samples: ``(2, rows, n)``."""
    radius = round(SHAPE_RADIUS_S * fs)
    windows = windows_at(ecg, (centres - radius).clamp_(0, ecg.shape[-1] - 2 * radius - 1), 2 * radius + 1)
    wavelets = torch.from_numpy(wavelet_bank((SHARP_WAVELET, BROAD_WAVELET), fs, radius)).to(ecg)
    parts = (wavelets @ windows.flatten(0, 1).T).view(2, 2, *centres.shape)
    return torch.hypot(parts[0], parts[1])


@lru_cache
def wavelet_bank(wavelets: tuple[tuple[float, float], ...], fs: float, radius: int) -> np.ndarray:
    """The real parts of the wavelets and then the imaginary, ``(2 * n, taps)``, blind to an offset."""
    time_s = np.arange(-radius, radius + 1) / fs
    hz, deviation_s = np.transpose(wavelets)[..., None]
    bells = np.exp(-0.5 * (time_s / deviation_s) ** 2)
    # A rate too low to hold a wavelet would fold it into the QRS band.
    waves = 2 * bells / bells.sum(-1, keepdims=True) * np.exp(2j * np.pi * hz * time_s) * (hz < fs / 2)
    waves -= waves.mean(-1, keepdims=True)
    return np.concatenate([waves.real, waves.imag])


def beat_level(maxima: Tensor) -> Tensor:
    """The running median of block maxima ``(rows, blocks)``; NaN where the signal is flat."""
    maxima = maxima.masked_fill(maxima <= 1e-4 * maxima.amax(-1, keepdim=True), math.nan)
    usual = maxima.nanmedian(-1, keepdim=True).values
    return torch.maximum(running_median(maxima, LEVEL_RADIUS_BLOCKS), LEVEL_FLOOR * usual)
