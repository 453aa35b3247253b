"""What the samples of each second of a frame hold. Everything here is ``(rows, SECONDS)``."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import CONTEXT_S, FRAME_S
from hypo_torch.beats.pulses.artefacts import CLIP_BAND_MMHG, CLIP_BAND_STEPS, CLIP_SHARE
from hypo_torch.ops.peaks import sliding_max, windows_at

SECONDS = round(CONTEXT_S + FRAME_S)
#: A limit cuts off at least this share of the samples of three seconds, at the top and at the bottom.
CLIPPED_SHARES = (0.08, 0.15)


class Seconds(NamedTuple):
    mean: Tensor
    low: Tensor
    high: Tensor
    clipped: Tensor


def by_second(x: Tensor, rate_hz: float, samples: float | None = None) -> Tensor:
    """Cut ``(rows, time)`` into ``(rows, SECONDS, width)``, so that the last second ends with ``samples``."""
    width, end = round(rate_hz), min(x.shape[-1], round(samples or x.shape[-1]))
    if width == rate_hz and end == SECONDS * width:
        return x[:, :end].unflatten(-1, (SECONDS, width))
    starts = (end - torch.arange(SECONDS, 0, -1, device=x.device) * rate_hz).round().long()
    return windows_at(x, starts.clamp(0, end - width).expand(len(x), -1), width)


def measure_seconds(frames: Tensor, fs: float) -> Seconds:
    """``frames`` are finite, and in mmHg."""
    samples = by_second(frames, fs)
    low, high = samples.aminmax(dim=-1)
    tops, bottoms = CLIPPED_SHARES
    clipped = _cut_flat(high.unsqueeze(-1) - samples, high, tops)
    return Seconds(
        samples.mean(-1), low, high, clipped | _cut_flat(samples - low.unsqueeze(-1), -low, bottoms)
    )


def sliding_sum(x: Tensor, radius: int) -> Tensor:
    """The sum within ``radius`` of each entry of the last dimension."""
    return pad(x, (radius, radius)).unfold(-1, 2 * radius + 1, 1).sum(-1)


def near(marked: Tensor, radius: int) -> Tensor:
    return sliding_max(marked.float(), radius) > 0


def _cut_flat(distance_mmhg: Tensor, extreme: Tensor, least_share: float) -> Tensor:
    """Judge by each sample's distance from its second's extreme. The distances are overwritten."""
    flat = distance_mmhg.sign().neg_().add_(1)
    step_mmhg = distance_mmhg.add(flat, alpha=1e6).amin((-2, -1), keepdim=True)
    close = distance_mmhg.le_((CLIP_BAND_STEPS * step_mmhg).clamp(min=CLIP_BAND_MMHG)).mean(-1)
    # A limit is a level that the seconds around reach again and never pass.
    at_limit = extreme == sliding_max(extreme, 1)
    exact, close = (sliding_sum(own.where(at_limit, 0), 1) / 3 for own in (flat.mean(-1), close))
    again = sliding_sum(at_limit.float(), 2) >= 2
    return (exact >= least_share) & (exact > CLIP_SHARE * close) & again
