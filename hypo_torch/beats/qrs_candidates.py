"""Peaks of the Hilbert envelope that may be QRS complexes, and what is known about each."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.hilbert import band_envelopes
from hypo_torch.ops.peaks import positions, running_median, sliding_max

BANDS_HZ = ((2.0, 9.0, 20.0, 33.0),)
ENVELOPE_HZ = 40.0
REFRACTORY_S = 0.18
BLOCK_S = 2.0  # Most blocks hold a beat even at 25 a minute.
LEVEL_RADIUS_BLOCKS = 2
LEVEL_FLOOR = 0.1  # Of the row's usual level, so that the noise in a pause does not pass for beats.
#: A candidate is twice as high as the mean envelope, a bar that is kept within these shares of the level.
BAR_RANGE = (0.05, 0.3)


class Candidates(NamedTuple):
    """Each field is ``(rows, candidates)``, in order of time and padded with NaN."""

    time_s: Tensor
    height: Tensor
    """The envelope's peak, in the signal's unit."""
    level: Tensor
    """The height of a usual beat nearby."""


def find_candidates(ecg: Tensor, fs: float) -> Candidates:
    """List the candidates in finite samples ``(rows, time)``."""
    envelopes, stride = band_envelopes(ecg, fs, BANDS_HZ, ENVELOPE_HZ)
    envelope, rate_hz = envelopes[:, 0], fs / stride
    block = round(BLOCK_S * rate_hz)
    blocks = pad(envelope, (0, -envelope.shape[-1] % block)).unflatten(-1, (-1, block))
    level = _beat_level(blocks.amax(-1))
    bar = (2 * blocks.mean(-1)).clamp(BAR_RANGE[0] * level, BAR_RANGE[1] * level)
    tops = sliding_max(blocks.flatten(1), round(REFRACTORY_S * rate_hz)).view_as(blocks)
    step = positions((blocks >= torch.maximum(tops, bar[..., None])).flatten(1))
    absent = step < 0
    step = step.clamp(0, envelope.shape[-1] - 1)
    fields = (
        step / rate_hz,
        envelope.gather(1, step),
        level.gather(1, step // block),
    )
    return Candidates(*(field.masked_fill(absent, math.nan) for field in fields))


def _beat_level(maxima: Tensor) -> Tensor:
    """The running median of block maxima ``(rows, blocks)``; NaN where the signal is flat."""
    maxima = maxima.masked_fill(maxima <= 1e-4 * maxima.amax(-1, keepdim=True), math.nan)
    usual = maxima.nanmedian(-1, keepdim=True).values
    return torch.maximum(running_median(maxima, LEVEL_RADIUS_BLOCKS), LEVEL_FLOOR * usual)
