"""Statistics along the last axis. Missing samples (NaN) are left out; too few samples give NaN."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

#: Tukey's tuning constant, for 95% efficiency on Gaussian noise, over the Gaussian's MAD in deviations.
BISQUARE_WIDTH_MADS = 4.685 / 0.6745
REWEIGHTINGS = 6


class Moments(NamedTuple):
    mean: Tensor
    sd: Tensor
    skewness: Tensor
    kurtosis: Tensor


def moments(x: Tensor) -> Moments:
    """Mean, sample deviation, skewness and excess kurtosis. A constant has no skewness or kurtosis."""
    count = x.isfinite().sum(-1)
    # Taking off a sample first makes a constant exactly zero, and keeps a large offset out of the sums.
    offset = x.nan_to_num(-torch.inf).amax(-1, keepdim=True)
    shifted = x - offset
    mean = shifted.nanmean(-1, keepdim=True)
    centred = (shifted - mean).nan_to_num()
    square = centred.square()
    variance = square.sum(-1) / count
    return Moments(
        (mean + offset).squeeze(-1),
        (variance * count / (count - 1)).sqrt(),
        (square * centred).sum(-1) / count / (variance * variance.sqrt()),
        square.square().sum(-1) / count / variance**2 - 3,
    )


def quantiles(x: Tensor, shares: Sequence[float]) -> Tensor:
    """Linearly interpolated quantiles, ``(..., shares)``."""
    ordered = x.sort(-1).values  # NaN sorts last.
    position = ((~x.isnan()).sum(-1, keepdim=True) - 1).clamp(min=0) * x.new_tensor(shares)
    below, above = (ordered.gather(-1, index.long()) for index in (position.floor(), position.ceil()))
    return below.lerp(above, position.frac())


def median(x: Tensor) -> Tensor:
    return quantiles(x, [0.5]).squeeze(-1)


def median_and_mad(x: Tensor) -> tuple[Tensor, Tensor]:
    """The median, and the median absolute deviation from it, unscaled."""
    centre = median(x)
    return centre, median((x - centre[..., None]).abs())


def deviation(rows: Tensor) -> Tensor:
    """The standard deviation of a population."""
    return (rows - rows.nanmean(-1, keepdim=True)).square().nanmean(-1).sqrt()


def robust_slope(x: Tensor) -> Tensor:
    """Slope per sample, by least squares reweighted with Tukey's bisquare. Needs three samples.

    >>> robust_slope(torch.tensor([0.0, 1, 2, 3, 90, 5, 6, 7, 8, 9])).round(decimals=3)
    tensor(1.)
    """
    known = x.isfinite()
    time = torch.arange(x.shape[-1], device=x.device, dtype=x.dtype)
    x = x - x.nanmedian(-1, keepdim=True).values
    filled = x.nan_to_num(0, 0, 0)
    slope, centred, level = _weighted_line(time, filled, known.to(x))
    for _ in range(REWEIGHTINGS):
        size = centred.mul_(slope).add_(level).sub_(x).abs_()
        width = BISQUARE_WIDTH_MADS * size.nanmedian(-1, keepdim=True).values
        # The floor keeps the samples of a line that already fits exactly.
        weight = size.div_(width.clamp(min=1e-6)).nan_to_num_(1).clamp_(max=1).square_().sub_(1).square_()
        slope, centred, level = _weighted_line(time, filled, weight)
    return slope.squeeze(-1).where(known.sum(-1) >= 3, torch.nan)


def _weighted_line(time: Tensor, x: Tensor, weight: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The slope, the time from its weighted mean, and the line's level at that mean."""
    total = weight.sum(-1, keepdim=True)
    time = time - (weight * time).sum(-1, keepdim=True) / total
    level = (weight * x).sum(-1, keepdim=True) / total
    moment = weight * time
    slope = (x - level).mul_(moment).sum(-1, keepdim=True) / moment.mul_(time).sum(-1, keepdim=True)
    return slope, time, level
