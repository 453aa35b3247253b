"""Straight stretches of curves."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def slope_within(x: Tensor, y: Tensor, region: Tensor) -> Tensor:
    """The least-squares slope over the masked points of the last axis; NaN for under two."""
    x, y = x.where(region, torch.nan), y.where(region, torch.nan)
    x, y = x - x.nanmean(-1, keepdim=True), y - y.nanmean(-1, keepdim=True)
    return (x * y).nansum(-1) / x.square().nansum(-1)


def straightest_region(x: Tensor, y: Tensor, usable: Tensor, width: int) -> Tensor:
    """Mask the ``width`` usable points in a row whose local slopes vary least for their size.

    The usable points must be consecutive. If there are fewer than ``width``, all are taken.
    """
    local = (y.diff() / x.diff()).where(usable[..., 1:] & usable[..., :-1], torch.nan)
    runs = pad(local, (0, width - 1), value=torch.nan).unfold(-1, width - 1, 1)
    mean = runs.mean(-1, keepdim=True)
    # A level stretch is perfectly straight, so 0 / 0 must count as 0.
    spread = (runs - mean).abs().mean(-1) / mean[..., 0].abs().clamp(min=1e-6)
    least, start = spread.nan_to_num(torch.inf).min(-1, keepdim=True)
    place = torch.arange(y.shape[-1], device=y.device) - start
    return torch.where(least.isfinite(), (place >= 0) & (place < width), usable)
