"""How rough a series is across scales: detrended fluctuation analysis and Higuchi's dimension."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.memory import tile_size

#: Samples that a CPU works on at once, so that the many passes over them stay in its cache.
CPU_TILE_SAMPLES = 1 << 17
BYTES_PER_SAMPLE = 128
#: The fewest boxes of a given size that make a fluctuation.
LEAST_BOXES = 3


def dfa(x: Tensor | ArrayLike, scales: Sequence[int] | None = None) -> Tensor:
    """The exponent of detrended fluctuation analysis: 0.5 for white noise, 1.5 for Brownian.

    Boxes do not overlap. Those under about 16 samples bias the exponent upwards: white noise gives about 0.6
    over 4 to 13. On complete series it equals antropy's, which gives a number where this gives NaN.

    Args:
        x: ``(..., time)``. Missing samples are cut out and the rest joined.
        scales: Box sizes in samples. By default from 4, by factors of 1.2, to a tenth of the known samples.

    Returns:
        ``(...)``. NaN for a row that is constant, that lacks over half the samples between its first and
        last, or that is too short: under 58 samples by default, else under three boxes of the largest size.

    >>> noise = torch.randn(8000, generator=torch.Generator().manual_seed(0))
    >>> dfa(torch.stack([noise, noise.cumsum(0)])).round(decimals=1)
    tensor([0.5000, 1.5000])
    """
    x = as_signal(x)
    if scales is None:
        steps = math.log(max(x.shape[-1] / 40, 1), 1.2)
        exact = [4 * 1.2**step for step in range(int(steps) + 1) if step != 1]  # 4.8 would repeat 4.
        sizes, least = [int(size) for size in exact], [10 * size for size in exact]
    else:
        sizes = sorted(set(scales))
        valid = len(sizes) > 1 and all(isinstance(size, Integral) and size >= 3 for size in sizes)
        require(valid, "scales", "two or more different whole numbers, each at least 3")
        least = [LEAST_BOXES * sizes[-1]] * len(sizes)
    if len(sizes) < 2 or x.shape[-1] < least[1]:
        return x.new_full(x.shape[:-1], torch.nan)
    lines = [_line_basis(size, x.device) for size in sizes]
    fluctuation = _by_tiles(lambda rows: _fluctuations(rows, lines), x)
    count, dense = _coverage(x)
    used = count[..., None] >= fluctuation.new_tensor(least)
    exponent = _slope(fluctuation.new_tensor(sizes).log(), fluctuation.log(), used)
    return exponent.where(dense, torch.nan).to(x.dtype)


def higuchi_dimension(x: Tensor | ArrayLike, kmax: int = 10) -> Tensor:
    """Higuchi's fractal dimension: 1 for a smooth curve, 1.5 for Brownian noise, 2 for white.

    Args:
        x: ``(..., time)``. Steps to or from a missing sample are left out.
        kmax: The longest step, in samples.

    Returns:
        ``(...)``. NaN for a row that repeats exactly at some step (as a constant does), that lacks over
        half the samples between its first and last, or that has under ``2 * kmax`` samples.

    >>> higuchi_dimension(torch.arange(100.0)).round(decimals=3)
    tensor(1.)
    """
    x = as_signal(x)
    require(isinstance(kmax, Integral) and kmax >= 2, "kmax", "a whole number, at least 2")
    if x.shape[-1] < 2 * kmax:
        return x.new_full(x.shape[:-1], torch.nan)
    step = _mean_steps(x, kmax).double()
    log_lag = torch.arange(1, kmax + 1, device=x.device).double().log()
    # The curve's length at a lag is its mean step over the lag squared.
    dimension = 2 - _slope(log_lag, step.log(), torch.ones_like(step, dtype=torch.bool))
    count, dense = _coverage(x)
    return dimension.where(dense & (count >= 2 * kmax), torch.nan).to(x.dtype)


def _by_tiles(measure: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Apply ``measure``, from ``(rows, time)`` to ``(rows, values)``, a few rows at a time."""
    rows = x.reshape(-1, x.shape[-1])
    tile = max(1, tile_size(CPU_TILE_SAMPLES, BYTES_PER_SAMPLE, x.device) // x.shape[-1])
    parts = [measure(part) for part in rows.split(tile)]
    return torch.cat(parts).reshape(*x.shape[:-1], parts[0].shape[-1])


def _coverage(x: Tensor) -> tuple[Tensor, Tensor]:
    """How many samples are known, and whether they are at least half of those that they span."""
    if x.sum().isfinite():
        count = torch.full(x.shape[:-1], x.shape[-1], device=x.device)
        return count, count > 0
    known = x.isfinite().byte()
    count = known.sum(-1)
    return count, 2 * count >= x.shape[-1] - known.argmax(-1) - known.flip(-1).argmax(-1)


def _line_basis(size: int, device: torch.device) -> Tensor:
    """An orthonormal basis of the straight lines, ``(2, size)``."""
    time = torch.linspace(-1, 1, size, dtype=torch.float64, device=device)
    basis = torch.stack([torch.ones_like(time), time])
    return basis / basis.norm(dim=-1, keepdim=True)


def _fluctuations(rows: Tensor, lines: Sequence[Tensor]) -> Tensor:
    """The RMS distance of the running sum from its straight line in each box, for each size of box."""
    known = rows.isfinite()
    count = known.sum(-1, keepdim=True)
    if not known.all():
        rows = rows.where(known, torch.nan).gather(-1, (~known).argsort(dim=-1, stable=True))
    # Taking off a sample makes a constant exactly zero. The running sum outgrows float32.
    rows = rows.double() - rows[:, :1]
    walk = (rows - rows.nanmean(-1, keepdim=True)).cumsum(-1)
    squares = []
    for line in lines:
        size = line.shape[-1]
        boxes = walk.unfold(-1, size, size).reshape(-1, size)
        residual = torch.addmm(boxes, boxes @ line.T, line, alpha=-1)
        # A box that reaches past a row's last sample is NaN throughout.
        squares.append(residual.square_().view(len(rows), walk.shape[-1] // size * size).nansum(-1))
    sizes = count.new_tensor([line.shape[-1] for line in lines])
    fluctuation = (torch.stack(squares, -1) / (count // sizes * sizes)).sqrt()
    # Steps that fall between the boxes leave only rounding error inside them.
    floor = 1e-13 * walk.nan_to_num().abs().amax(-1, keepdim=True)
    return fluctuation.where(fluctuation > floor, torch.nan)


def _mean_steps(x: Tensor, kmax: int) -> Tensor:
    """For each lag, the mean absolute step of each of its interleaved series, averaged over them."""
    lags = range(1, kmax + 1)
    # All complete rows weigh their steps alike, which makes each mean one matrix product.
    weights = [_step_weights(x.new_ones(x.shape[-1] - lag), lag) for lag in lags]

    def complete(rows: Tensor) -> Tensor:
        return torch.stack([_steps(rows, lag) @ weights[lag - 1] for lag in lags], -1)

    def with_gaps(rows: Tensor) -> Tensor:
        means = []
        for lag in lags:
            step = _steps(rows, lag).nan_to_num_(torch.nan, torch.nan)
            means.append((step * _step_weights(step * 0 + 1, lag)).nansum(-1))
        return torch.stack(means, -1)

    means = _by_tiles(complete, x)
    incomplete = ~means[..., 0].isfinite()
    if incomplete.any():
        means[incomplete] = _by_tiles(with_gaps, x[incomplete])
    return means


def _steps(rows: Tensor, lag: int) -> Tensor:
    return (rows[:, lag:] - rows[:, :-lag]).abs_()


def _step_weights(ones: Tensor, lag: int) -> Tensor:
    """Weights that give each interleaved series an equal say. ``ones`` is NaN for a missing step."""
    steps = ones.shape[-1]
    count = pad(ones, (0, -steps % lag)).unflatten(-1, (-1, lag)).nansum(-2)
    return (1 / (count * (count > 0).sum(-1, keepdim=True))).tile(math.ceil(steps / lag))[..., :steps]


def _slope(x: Tensor, y: Tensor, used: Tensor) -> Tensor:
    """The least-squares slope through the used points; NaN if one is not finite, or if under two."""
    x, y = (torch.where(used, v - v.where(used, 0).sum(-1, True) / used.sum(-1, True), 0) for v in (x, y))
    slope = (x * y).sum(-1) / x.square().sum(-1)
    return slope.where(slope.isfinite(), torch.nan)
