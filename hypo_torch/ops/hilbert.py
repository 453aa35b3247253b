"""The analytic signal and band envelopes, by FFT."""

import math
from collections.abc import Sequence
from functools import cache

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.ops.arrays import as_signal

Band = tuple[float, float, float, float]
"""Corners in Hz: the gain rises from the first to the second, and falls from the third to the fourth."""


def hilbert(x: Tensor | ArrayLike) -> Tensor:
    """The analytic signal of ``(..., time)``: its imaginary part is the Hilbert transform.

    Each row counts as periodic, as in ``scipy.signal.hilbert``. One NaN makes its whole row NaN.
    """
    x = as_signal(x)
    if x.numel() == 0:
        return torch.complex(x, x)
    samples = x.shape[-1]
    spectrum = torch.fft.rfft(x)
    bins = torch.arange(spectrum.shape[-1], device=x.device)
    has_mirror = (bins > 0) & (2 * bins < samples)
    return torch.fft.ifft(spectrum * (1 + has_mirror), samples)


@cache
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
    bins = min(size // 2, math.ceil(max(band[-1] for band in bands) * size / fs))
    cycles = torch.arange(bins, dtype=x.dtype, device=x.device) / size
    # The FFT joins a row's end to its start. Taking out the ramp between them removes that jump.
    ramp = torch.complex(torch.full_like(cycles, -0.5), 0.5 / torch.tan(math.pi * cycles.clamp(min=1 / size)))
    spectrum = torch.addcmul(
        torch.fft.rfft(x).narrow(-1, 0, bins), x.narrow(-1, 0, 1) - x.narrow(-1, size - 1, 1), ramp
    )
    gains = torch.stack([_gain(cycles * fs, band) for band in bands]) * (2 / size)
    analytic = torch.fft.ifft(spectrum.unsqueeze(-2) * gains.to(spectrum.dtype), steps, norm="forward")
    # Several times quicker than abs(), which guards against overflow.
    real, imaginary = torch.view_as_real(analytic).unbind(-1)
    return (real * real).addcmul_(imaginary, imaginary).sqrt_(), size / steps


def _gain(hz: Tensor, band: Band) -> Tensor:
    """A pass band with raised-cosine edges, which ring far less than sharp ones."""
    start, low, high, stop = band
    inside = torch.minimum((hz - start) / (low - start), (stop - hz) / (stop - high)).clamp(0, 1)
    return torch.sin(inside * (math.pi / 2)).square()
