"""A pulsatile signal and the slope of its smoothed form, from which pulses and liveness are both read."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from hypo_torch.ops.hilbert import fast_size
from hypo_torch.ops.peaks import bridge_gaps

CENTRE_HZ = 4.0
SLOPE_RATE_HZ = 32.0


class Smoothed(NamedTuple):
    """Float32 ``(rows, time)`` each.

    Attributes:
        samples: NaN where missing; ``bridged`` has straight lines there, and ``summed`` is its running sum.
        slope: In the signal's unit a second, a step for each ``stride`` samples. It may run past their end.
    """

    samples: Tensor
    bridged: Tensor
    summed: Tensor
    fs: float
    slope: Tensor
    stride: float

    @property
    def rate_hz(self) -> float:
        return self.fs / self.stride

    @property
    def steps(self) -> float:
        """How many of the slope's steps lie within the samples."""
        return self.samples.shape[-1] / self.stride


def smoothed(frames: Tensor, fs: float) -> Smoothed:
    frames = frames.float()
    (broken,) = (~frames.sum(-1).isfinite()).nonzero(as_tuple=True)
    bridged = (
        frames.index_copy(0, broken, bridge_gaps(frames.index_select(0, broken))) if len(broken) else frames
    )
    return Smoothed(frames, bridged, bridged.cumsum(-1), fs, *smoothed_slope(bridged, fs, SLOPE_RATE_HZ))


def smoothed_slope(signal: Tensor, fs: float, rate_hz: float) -> tuple[Tensor, float]:
    """Band-pass, Hilbert-transform and decimate in one FFT pair; also the samples to one step.

    With a gain of ``f exp(-f^2)`` the transform is the slope of the smoothed signal, and it does not ring.
    """
    size = fast_size(signal.shape[-1])
    steps = fast_size(math.ceil(size * (rate_hz / fs)))
    bins = min(steps, size) // 2
    # Ending on zero puts the FFT's jump from end to start in a frame's context, where no beat is kept.
    spectrum = torch.fft.rfft(signal - signal.narrow(-1, -1, 1), size).narrow(-1, 0, bins)
    hz = torch.arange(bins, device=signal.device) * (fs / size)
    gain = 2j * math.pi * steps / size * hz * torch.exp(-(hz / CENTRE_HZ).square() / 2)
    return torch.fft.irfft(spectrum * gain, steps), size / steps
