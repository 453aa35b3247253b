"""The largest Lyapunov exponent, by Rosenstein's method."""

from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.ops import embedding, statistics
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.scaling import slope_within

#: The fit ends once neighbours have come this share of the way, in logarithms, to the attractor's size.
FITTED_RISE = 0.6


class Lyapunov(NamedTuple):
    """An exponent and the curve behind it.

    Attributes:
        exponent: In nats per sample, ``(...)``.
        divergence: The mean log distance of neighbours 0 to ``steps`` samples on, ``(..., steps + 1)``.
        region: A mask of the points of that curve that were fitted.
    """

    exponent: Tensor
    divergence: Tensor
    region: Tensor


def lyapunov_exponent(
    x: Tensor | ArrayLike,
    delay: int | Tensor,
    dim: int | Tensor,
    *,
    steps: int | None = None,
    theiler: int | Tensor | None = None,
    references: int = 1000,
) -> Lyapunov:
    """How fast nearest neighbours part. Noise parts them too, so a positive value does not prove chaos.

    The line is fitted from step 0 until the curve has come 60% of the way to the attractor's size, where
    NeuroKit2 fits a fixed number of steps. A region of only two points is the sign of noise. Rounding lowers
    the exponent.

    Args:
        x: ``(..., time)``; vectors with a missing sample are left out.
        delay: In samples, for all rows or for each.
        dim: The embedding dimension, for all rows or for each.
        steps: How far to follow each pair; by default a tenth of the series, and at most 300 samples.
        theiler: Neighbours lie more than this many samples apart; by default ``delay * dim``.
        references: At most this many evenly spaced vectors seek a neighbour, among all the others.

    Returns:
        NaN for a constant, a NaN delay or dimension, or under 30 pairs.

    >>> x = [0.3]
    >>> for _ in range(2000):
    ...     x.append(4 * x[-1] * (1 - x[-1]))
    >>> round(lyapunov_exponent(x, delay=1, dim=1).exponent.item(), 1)
    0.7
    """
    x = as_signal(x)
    steps = min(max(1, x.shape[-1] // 10), 300) if steps is None else steps
    require(steps >= 1, "steps", "at least 1")
    rows, delays = embedding.rows_and_delays(x, delay)
    dims = embedding.per_row(dim, x, "dim", least=1)
    embedding.check_fit(x, delay, dim)
    fits = (dims >= 1) & ((dims - 1) * delays < rows.shape[-1])
    rows, dims = rows.where(fits[:, None], torch.nan), dims.where(fits, 1)
    most = max(dims.tolist(), default=1) if isinstance(dim, Tensor) else int(dim)
    used = torch.arange(most, device=x.device) < dims[:, None]
    vectors = embedding.delay_vectors(rows, delays, most).where(used[..., None], 0)

    reference = embedding.reference_times(rows, references)
    windows = embedding.theiler_windows(theiler, delays * dims, x)
    distance, neighbour = embedding.nearest_neighbours(vectors, reference, windows)
    neighbour = neighbour[:, -1].where(distance[:, -1].isfinite(), rows.shape[-1])
    divergence = _divergence(vectors, reference, neighbour, steps, embedding.least_distance(rows))

    size = (statistics.deviation(rows) * (2 * dims).sqrt()).log()
    limit = divergence[:, 0].lerp(size.to(x.dtype), FITTED_RISE)
    early = (divergence <= limit[:, None]).cumprod(-1).bool()
    time = torch.arange(steps + 1, device=x.device, dtype=x.dtype)
    region = (early | (time < 2)) & divergence.isfinite()
    parts = slope_within(time, divergence, region), divergence, region
    return Lyapunov(*(part.reshape(x.shape[:-1] + part.shape[1:]) for part in parts))


def _divergence(vectors: Tensor, reference: Tensor, neighbour: Tensor, steps: int, floor: Tensor) -> Tensor:
    """The mean log distance of the pairs whose vectors are both complete, ``(rows, steps + 1)``."""
    paths = torch.nn.functional.pad(vectors, (0, steps + 1), value=torch.nan).unfold(-1, steps + 1, 1)
    height = max(1, embedding.tile_distances(vectors.device) // (len(reference) * (steps + 1)))
    parts = []
    for tile, partner, least in zip(*(part.split(height) for part in (paths, neighbour, floor)), strict=True):
        row = torch.arange(len(tile), device=tile.device)[:, None]
        squares = tile.new_zeros(*partner.shape, steps + 1)
        for coordinate in tile.unbind(1):
            squares += (coordinate[:, reference] - coordinate[row, partner]).square()
        logs = squares.sqrt().maximum(least[:, None, None]).log()
        parts.append(logs.nanmean(1).where(logs.isfinite().sum(1) >= embedding.LEAST_VECTORS, torch.nan))
    return torch.cat(parts)
