"""Sliding sums, windows that end at chosen samples, and exponential means."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

#: Samples in one tile of windows, which bounds the memory of whatever is computed on them.
TILE_SAMPLES = 1 << 20


def trailing_count(mask: Tensor, width: int) -> Tensor:
    """Count the marks among each sample and the ``width - 1`` before it."""
    total = pad(mask.cumsum(-1), (width, 0))
    return total[..., width:] - total[..., :-width]


def forward_count(mask: Tensor, width: int) -> Tensor:
    """Count the marks among each sample and the ``width - 1`` after it."""
    return trailing_count(mask.flip(-1), width).flip(-1)


def windows_before(x: Tensor, end: Tensor, length: int) -> Tensor:
    """Cut samples ``[end - length, end)`` of ``(..., time)`` for each end.

    Returns:
        ``(..., ends, length)``, NaN wherever a window reaches outside the series.
    """
    index = end[:, None] + torch.arange(-length, 0, device=x.device)
    outside = (index < 0) | (index >= x.shape[-1])
    return pad(x, (0, 1), value=torch.nan)[..., index.masked_fill(outside, -1)]


def over_windows(
    measure: Callable[[Tensor], dict[str, Tensor]], x: Tensor, end: Tensor, length: int
) -> dict[str, Tensor]:
    """Apply ``measure`` to :func:`windows_before`, a tile of ends at a time.

    ``measure`` turns ``(..., ends, length)`` into named tensors with the ends last.
    """
    tile = max(1, TILE_SAMPLES // (length * x.shape[:-1].numel()))
    parts = [measure(windows_before(x, ends, length)) for ends in end.split(tile)]
    return {name: torch.cat([part[name] for part in parts], -1) for name in parts[0]}


def exponential_sums(x: Tensor, half_lives: Sequence[float], horizon: int) -> Tensor:
    """Sum each sample and the ``horizon - 1`` before it, halving the weight every half-life.

    The reach doubles at each step, so ``horizon`` must be a power of two. Unlike a recursive filter, the
    result depends on those samples alone, to the last bit: a stream that keeps only them reproduces it.

    Returns:
        ``(..., half_lives, time)``.
    """
    if horizon < 1 or horizon & (horizon - 1):
        raise ValueError(f"The horizon must be a power of two, not {horizon}.")
    half_life = x.new_tensor(half_lives)[:, None]
    total = x[..., None, :].repeat_interleave(len(half_lives), -2)
    for step in range(horizon.bit_length() - 1):
        shift = 1 << step
        # Weights below 2^-40 are dropped: they add nothing, and subnormal numbers are slow.
        weight = torch.exp2(-shift / half_life) * (shift <= 40 * half_life)
        total[..., shift:] += weight * total[..., :-shift]
    return total


def exponential_means(x: Tensor, half_lives: Sequence[float], horizon: int = 1024) -> Tensor:
    """Causal exponential means that pass over missing samples.

    Returns:
        ``(..., half_lives, time)``, NaN where the known samples together weigh under a millionth of one.

    >>> exponential_means(torch.tensor([1.0, torch.nan, 6.0]), [1.0])
    tensor([[1., 1., 5.]])
    """
    total, weight = exponential_sums(torch.stack([x.nan_to_num(), x.isfinite().to(x)]), half_lives, horizon)
    return torch.where(weight > 1e-6, total / weight, torch.nan)


def bin_means(values: Tensor, index: Tensor, bins: int, least: float = 1) -> Tensor:
    """Average ``(..., samples)`` into the bin that ``index`` names for each sample.

    Returns:
        ``(..., bins)``, NaN for a bin with under ``least`` known values. Other indices are ignored.
    """
    index = index.masked_fill((index < 0) | (index >= bins), bins)
    known = values.isfinite()
    parts = torch.stack([values.where(known, 0), known]).double()
    total, count = parts.new_zeros(*parts.shape[:-1], bins + 1).index_add_(-1, index, parts)[..., :bins]
    return torch.where(count >= least, total / count, torch.nan).to(values.dtype)
