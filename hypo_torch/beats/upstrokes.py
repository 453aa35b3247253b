"""The upstrokes of a pulsatile signal, found by FFT Hilbert transform and thresholding, after Ghaffari."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import pack
from hypo_torch.beats.quality import shape_quality
from hypo_torch.beats.windows import shifted, windows_at
from hypo_torch.ops.hilbert import fast_size
from hypo_torch.ops.peaks import positions, running_median, sliding_max

CENTRE_HZ = 4.0
SLOPE_RATE_HZ = 32.0
REFRACTORY_S = 0.16
BLOCK_S = 2.5  # Every block holds a pulse, even at 25 a minute.
#: An upstroke is at least this share of the usual one nearby, and that is this share of the row's.
MIN_STRENGTH = 0.15
#: A rise this soon after an upstroke, and below this share of it, is the dicrotic wave.
DICROTIC_S, DICROTIC_STRENGTH = 0.5, 0.5
SHAPE_S = (0.3, 0.5)


def find_upstrokes(signal: Tensor, fs: float) -> tuple[Tensor, Tensor]:
    """Find where each pulse of finite ``(rows, time)`` samples rises fastest, whatever their unit.

    Returns:
        Sample indices ``(rows, beats)``, padded with -1, and the quality of each pulse's stretch.
    """
    slope, stride = _slope(signal, fs)
    rate_hz = fs / stride
    steps = _peaks(slope, rate_hz)
    before, after = (round(seconds * rate_hz) for seconds in SHAPE_S)
    quality = shape_quality(windows_at(slope, steps - before, before + after), steps >= 0)
    samples = (steps * stride).round().long().clamp(max=signal.shape[-1] - 1)
    return samples.where(steps >= 0, -1), quality


def _slope(signal: Tensor, fs: float) -> tuple[Tensor, float]:
    """Band-pass, Hilbert-transform and decimate in one FFT pair; also the samples to one step.

    With a gain of ``f exp(-f^2)`` the transform is the slope of the smoothed signal, and it does not ring.
    """
    size = fast_size(signal.shape[-1])
    steps = fast_size(math.ceil(size * SLOPE_RATE_HZ / fs))
    bins = min(steps, size) // 2
    # Ending on zero puts the FFT's jump from end to start in a frame's context, where no beat is kept.
    spectrum = torch.fft.rfft(signal - signal.narrow(-1, -1, 1), size).narrow(-1, 0, bins)
    frequency = torch.arange(bins, device=signal.device) * (fs / size / CENTRE_HZ)
    return torch.fft.irfft(
        spectrum * (1j * frequency * torch.exp(-frequency.square() / 2)), steps
    ), size / steps


def _peaks(slope: Tensor, rate_hz: float) -> Tensor:
    block = round(BLOCK_S * rate_hz)
    blocks = pad(slope, (0, -slope.shape[-1] % block)).unflatten(-1, (-1, block))
    maxima = blocks.amax(-1)
    # A flat stretch holds only rounding errors. It has no level, and so no peak.
    maxima = maxima.where(maxima > 1e-3 * maxima.amax(-1, keepdim=True), math.nan)
    level = running_median(maxima, 2).maximum(MIN_STRENGTH * maxima.nanmedian(-1, keepdim=True).values)
    tops = sliding_max(blocks.flatten(1), round(REFRACTORY_S * rate_hz)).view_as(blocks)
    steps = positions((blocks >= tops.maximum(MIN_STRENGTH * level.unsqueeze(-1))).flatten(1))
    height = blocks.flatten(1).gather(1, steps.clamp(min=0))
    keep = steps >= 0
    for lag in (1, 2):
        soon = steps - shifted(steps, lag, 0) < DICROTIC_S * rate_hz
        keep &= ~(soon & (height < DICROTIC_STRENGTH * shifted(height, lag)))
    return pack(keep, [steps])[0]
