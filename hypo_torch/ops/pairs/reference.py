"""Pair counts in plain torch, tile by tile. They run on any device and define what the fused kernels do."""

from collections.abc import Iterator
from itertools import product
from types import ModuleType

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.memory import tile_size

#: Pairs in a tile, few enough to stay in a CPU's cache.
CPU_TILE_PAIRS = 2**17
BYTES_PER_PAIR = 64


def pair_counts(x: Tensor, delays: Tensor, max_dim: int, limits: Tensor, theiler: int) -> Tensor:
    """Count the pairs, more than ``theiler`` apart, whose squared distance is below each limit.

    Args:
        x: float64 ``(rows, time)``; NaN where missing.
        delays: int64 ``(rows,)``.
        limits: float64 ``(rows, radii)``, none NaN.

    Returns:
        int64 ``(rows, max_dim, radii)``.
    """
    length, radii = x.shape[-1], limits.shape[-1]
    time = torch.arange(length, device=x.device)
    padded = pad(x, (0, 1), value=torch.nan)
    limits, order = limits.sort(-1)
    # Bin k holds the pairs that reach exactly k of the limits.
    bins = delays.new_zeros(len(x), max_dim, radii + 1)
    for rows, early, late in _tiles(x, upper=True):
        too_near = time[late] - time[early, None] <= theiler
        squared = x.new_zeros(too_near.shape).masked_fill(too_near, torch.nan)
        for axis in range(max_dim):
            shift = axis * delays[rows, None]
            a, b = (padded[rows].gather(-1, (time[part] + shift).clamp(max=length)) for part in (early, late))
            squared = squared + (a[:, :, None] - b[:, None]).square_()
            distances = squared.nan_to_num(torch.inf, torch.inf).flatten(1)
            reached = torch.searchsorted(limits[rows], distances, right=True)
            bins[rows, axis].scatter_add_(-1, reached, bins.new_ones(()).expand_as(reached))
    counts = bins.cumsum(-1)[..., :radii]
    return counts.gather(-1, order.argsort(-1)[:, None].expand_as(counts))


def match_counts(vectors: Tensor, radius: Tensor, once: bool) -> Tensor:
    """Count each vector's matches: those with no coordinate further off than the radius.

    Args:
        vectors: float64 ``(rows, dim + 1, vectors)``; a NaN matches nothing.
        radius: float64 ``(rows,)``.
        once: Leave out a vector's match to itself, and credit each pair to only one of its two
            vectors. Which one is up to the kernel, so only the sum is defined.

    Returns:
        int32 ``(rows, 2, vectors)``: matches in the first ``dim`` coordinates, and in all.
    """
    count, axes, length = vectors.shape
    time = torch.arange(length, device=vectors.device)
    counts = vectors.new_zeros(count, 2, length, dtype=torch.int32)
    for rows, early, late in _tiles(vectors, upper=once):
        match = time[late] > (time[early, None] if once else -1)
        for axis in range(axes):
            gaps = (vectors[rows, axis, early, None] - vectors[rows, axis, None, late]).abs_()
            match = match & (gaps <= radius[rows, None, None])
            if axis >= axes - 2:
                counts[rows, axis - axes, early] += match.sum(-1, dtype=torch.int32)
    return counts


def _tiles(x: Tensor, upper: bool) -> Iterator[tuple[slice, slice, slice]]:
    """Rows and two stretches of time that cover all pairs or, with ``upper``, all those in time order."""
    pairs = tile_size(CPU_TILE_PAIRS, BYTES_PER_PAIR, x.device)
    length = x.shape[-1]
    side = min(length, int(pairs**0.5))
    rows = pairs // side**2
    for row, early in product(range(0, len(x), rows), range(0, length, side)):
        for late in range(early if upper else 0, length, side):
            yield slice(row, row + rows), slice(early, early + side), slice(late, late + side)


def try_out(kernels: ModuleType, device: torch.device) -> None:
    """Call each of a module's kernels once."""
    x = torch.zeros(1, 3, 4, dtype=torch.float64, device=device)
    kernels.pair_counts(x[:, 0], x.new_ones(1, dtype=torch.int64), 2, x[:, 0], 0)
    kernels.match_counts(x, x.new_ones(1), False)
