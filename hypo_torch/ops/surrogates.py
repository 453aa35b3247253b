"""Series with the spectrum of a given one and nothing else of it, and the test that they allow."""

import math
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.fractal import higuchi_dimension
from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.peaks import bridge_gaps
from hypo_torch.ops.statistics import moments
from hypo_torch.ops.windows import TILE_SAMPLES


class SurrogateTest(NamedTuple):
    """A series' statistic beside the mean and deviation of its surrogates', ``(...)`` each.

    ``p_value`` is two-sided and comes from the rank, so it is at least ``2 / (count + 1)``.
    """

    statistic: Tensor
    mean: Tensor
    sd: Tensor
    z_score: Tensor
    p_value: Tensor


def phase_surrogates(x: Tensor | ArrayLike, count: int, seed: int = 0) -> Tensor:
    """Turn each Fourier component of ``(..., time)`` by a random angle, keeping the mean and periodogram.

    A seed gives the same angles to every row, on every device.

    Returns:
        ``(..., count, time)``. Gaps are bridged by straight lines for the transform, and are NaN again in
        each surrogate. A row that lacks over half its samples gives only NaN.

    >>> phase_surrogates([1.0, 5, 2, 8, 4], count=2).var(-1)
    tensor([7.5000, 7.5000], dtype=torch.float64)
    """
    return torch.cat(list(_tiles(as_signal(x), count, seed)), -2)


def surrogate_test(
    x: Tensor | ArrayLike,
    statistic: Callable[[Tensor], Tensor] = higuchi_dimension,
    count: int = 99,
    seed: int = 0,
) -> SurrogateTest:
    """Test whether each row of ``(..., time)`` could be a stationary linear Gaussian process.

    A rejection does not show chaos. Rounding, outliers and a drift between the two ends each cause one.

    Args:
        statistic: From ``(..., time)`` to ``(...)``, for any leading dimensions.
        count: How many :func:`phase_surrogates` to compare with; 39 is the fewest that can reach 0.05.

    Returns:
        The score and p-value are NaN where the statistic is, or where it does not vary among surrogates.

    >>> spikes = torch.randn(1000, generator=torch.Generator().manual_seed(0)) ** 3
    >>> surrogate_test(spikes, lambda x: x.abs().amax(-1)).p_value
    tensor(0.0200)
    """
    x = as_signal(x)
    observed = statistic(x)
    one_a_row = isinstance(observed, Tensor) and observed.shape == x.shape[:-1]
    require(one_a_row, "statistic", "a function that returns a tensor with one value for each row")
    observed = observed.to(x)
    null = torch.cat([statistic(tile).to(x) for tile in _tiles(x, count, seed)], -1)
    mean, sd, *_ = moments(null)
    # A statistic that the spectrum fixes, such as the variance, differs only by rounding.
    defined = observed.isfinite() & (sd > 16 * torch.finfo(x.dtype).eps * mean.abs())
    rank = torch.minimum((null <= observed[..., None]).sum(-1), (null >= observed[..., None]).sum(-1))
    p_value = (2 * (rank + 1).to(x) / ((~null.isnan()).sum(-1) + 1)).clamp(max=1)
    z_score = (observed - mean) / sd
    return SurrogateTest(observed, mean, sd, *(v.where(defined, torch.nan) for v in (z_score, p_value)))


def _tiles(x: Tensor, count: int, seed: int) -> Iterator[Tensor]:
    """The surrogates, a few at a time."""
    require(isinstance(count, Integral) and count >= 1, "count", "a whole number, at least 1")
    length = x.shape[-1]
    if length < 3 or not x.numel():
        yield x.new_full((*x.shape[:-1], count, length), torch.nan)
        return
    rows = bridge_gaps(x.reshape(-1, length).double()).reshape(*x.shape[:-1], 1, length)
    # Taking off a sample keeps a constant exactly constant.
    offset = rows[..., :1]
    spectrum = torch.fft.rfft(rows - offset)
    known = x.isfinite()[..., None, :]
    kept = known & (2 * known.sum(-1, keepdim=True) >= length)

    generator = torch.Generator().manual_seed(seed)
    turns = torch.rand(count, length // 2 + 1, generator=generator, dtype=torch.float64, device="cpu")
    # The mean stays, and the component at half the sampling rate must stay real.
    turns[:, 0] = 0
    if length % 2 == 0:
        turns[:, -1] = turns[:, -1].round() / 2
    for tile in turns.to(x.device).split(max(1, tile_size(TILE_SAMPLES, 128, x.device) // x.numel())):
        turned = torch.fft.irfft(spectrum * torch.exp(2j * math.pi * tile), length)
        yield (turned + offset).to(x.dtype).where(kept, torch.nan)
