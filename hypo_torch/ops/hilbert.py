"""The analytic signal and band envelopes, by FFT."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.ops.arrays import as_floats

Band = tuple[float, float, float, float]
"""Corners in Hz: the gain rises from the first to the second, and falls from the third to the fourth."""


def hilbert(x: Tensor | ArrayLike) -> Tensor:
    """The analytic signal of ``(..., time)``: its imaginary part is the Hilbert transform.

    Each row counts as periodic, as in ``scipy.signal.hilbert``. One NaN makes its whole row NaN.
    """
    x = as_floats(x)
    if x.numel() == 0:
        return torch.complex(x, x)
    samples = x.shape[-1]
    spectrum = torch.fft.rfft(x)
    bins = torch.arange(spectrum.shape[-1], device=x.device)
    has_mirror = (bins > 0) & (2 * bins < samples)
    return torch.fft.ifft(spectrum * (1 + has_mirror), samples)


@lru_cache
def fast_size(at_least: int) -> int:
    """The smallest even FFT length from ``at_least`` on with no prime factor above 5."""
    odd_parts = (3**i * 5**j for i in range(6) for j in range(6))
    return min(odd << max(1, (math.ceil(at_least / odd) - 1).bit_length()) for odd in odd_parts)


def band_envelopes(x: Tensor, fs: float, bands: Sequence[Band], rate_hz: float) -> tuple[Tensor, float]:
    """Band-pass, take the Hilbert envelope and decimate, with one forward FFT for all bands.

    Args:
        x: Finite samples, ``(..., time)``.
        bands: Pass bands, which must end below ``rate_hz``.
        rate_hz: The lowest rate that the envelopes may have.

    Returns:
        Envelopes ``(..., bands, steps)`` in the unit of ``x``, and the samples of ``x`` to one step.
        They may run a little past the end of ``x``.
    """
    size = fast_size(x.shape[-1])
    steps = fast_size(math.ceil(size * rate_hz / fs))
    if size > x.shape[-1]:
        x = torch.cat([x, x[..., -1:].expand(*x.shape[:-1], size - x.shape[-1])], -1)
    weights = _weights(size, min(steps, size // 2), fs, tuple(bands), x.element_size())
    ramp, gains = (torch.from_numpy(array).to(x.device) for array in weights)
    # Real views throughout, as torch's complex arithmetic is several times slower.
    spectrum = torch.view_as_real(torch.fft.rfft(x)).flatten(-2).narrow(-1, 0, len(ramp))
    # The FFT joins a row's end to its start. Taking out the ramp between them removes that jump.
    spectrum.addcmul_(x.narrow(-1, 0, 1) - x.narrow(-1, size - 1, 1), ramp)
    passed = torch.view_as_complex((spectrum.unsqueeze(-2) * gains).unflatten(-1, (-1, 2)))
    real, imaginary = torch.view_as_real(torch.fft.ifft(passed, steps, norm="forward")).square_().unbind(-1)
    return (real + imaginary).sqrt_(), size / steps


@lru_cache(maxsize=16)
def _weights(
    size: int, bins: int, fs: float, bands: tuple[Band, ...], real_bytes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The spectrum of a unit ramp and each band's gains, with real and imaginary parts in turn."""
    start, low, high, stop = np.transpose(bands)[..., None]
    cycles = np.arange(bins) / size
    ramp = -0.5 + 0.5j / np.tan(np.pi * cycles.clip(min=1 / size))
    inside = np.minimum((cycles * fs - start) / (low - start), (stop - cycles * fs) / (stop - high))
    # Raised-cosine edges ring far less than sharp ones.
    gains = np.sin(inside.clip(0, 1) * np.pi / 2) ** 2 * (2 / size)
    return ramp.view(float).astype(f"f{real_bytes}"), gains.repeat(2, -1).astype(f"f{real_bytes}")
