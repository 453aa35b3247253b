"""Linear filters on ``(..., time)``. One NaN spreads through the rest of its row, or all of it."""

import math

import torch
from torch import Tensor
from torchaudio.functional import fftconvolve, lfilter

from hypo_torch.ops.hilbert import fast_size


def band_pass(x: Tensor, fs: float, low_hz: float, high_hz: float, length_s: float) -> Tensor:
    """Filter with a Hamming-windowed sinc, without delay. A row is held level beyond its ends."""
    radius, samples = round(length_s * fs / 2), x.shape[-1]
    lags = torch.arange(-radius, radius + 1, dtype=x.dtype, device=x.device)
    window = torch.hamming_window(len(lags), periodic=False, dtype=x.dtype, device=x.device)
    wide, narrow = (torch.sinc(2 * hz / fs * lags) * window for hz in (high_hz, low_hz))
    # Two low-passes of unit gain, whose difference lets no offset through.
    taps = wide / wide.sum() - narrow / narrow.sum()
    # The extra samples at the end give the FFT a quick length.
    after = fast_size(samples + 4 * radius) - samples - 3 * radius
    padded = torch.cat(
        [x[..., :1].expand(*x.shape[:-1], radius), x, x[..., -1:].expand(*x.shape[:-1], after)], -1
    )
    return fftconvolve(padded, taps.view(*[1] * (x.ndim - 1), -1)).narrow(-1, 2 * radius, samples)


def moving_mean(x: Tensor, radius: int) -> Tensor:
    """The mean within ``radius`` samples of each sample, with zeros beyond the ends."""
    # In float32, one large value would swamp the differences of all later sums.
    total = torch.nn.functional.pad(x, (radius + 1, radius)).cumsum(-1, dtype=torch.float64)
    width = 2 * radius + 1
    return (total[..., width:] - total[..., :-width]).to(x.dtype) / width


def leaky_mean(x: Tensor, weight: float) -> Tensor:
    """The recursion ``y[n] = weight x[n] + (1 - weight) y[n - 1]``, from ``y[0] = x[0]``."""
    first = x[..., :1]
    return first + lfilter(x - first, x.new_tensor([1, weight - 1]), x.new_tensor([weight, 0]), clamp=False)


def lms_cancel(x: Tensor, fs: float, hz: float, step: float) -> Tensor:
    """What is left of ``x`` once an LMS filter has taken out the sinusoid at ``hz``.

    Two weights start at zero and follow ``w += 2 step error (cos, sin)``. With that reference the error is
    exactly the output of a fixed notch (Widrow et al., 1975), ``step fs / pi`` Hz wide, so no loop is needed.
    """
    cosine = math.cos(2 * math.pi * hz / fs)
    # The poles lie so near the unit circle that float32 would move the notch.
    precise = x.double()
    poles = precise.new_tensor([1, -2 * (1 - step) * cosine, 1 - 2 * step])
    return lfilter(precise, poles, precise.new_tensor([1, -2 * cosine, 1]), clamp=False).to(x.dtype)
