"""The correlation dimension of Grassberger and Procaccia."""

import math
from typing import NamedTuple

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.ops import embedding, statistics
from hypo_torch.ops.arrays import as_floats, as_signal
from hypo_torch.ops.pairs import correlation_sums
from hypo_torch.ops.scaling import slope_within, straightest_region

RADII = 24
#: The default radii run between these multiples of a row's deviation.
SMALLEST_RADIUS, LARGEST_RADIUS = 0.01, 4.0
#: A sum over fewer pairs is mostly chance, and one above this share bends at the attractor's edge.
LEAST_PAIRS, LARGEST_SUM = 20, 0.25
REGION_RADII = 8
#: The last slopes, this many, set the level of the plateau, and those on it lie within this share of it.
PLATEAU_DIMS, PLATEAU_TOLERANCE = 3, 0.1


class CorrelationDimension(NamedTuple):
    """A dimension and the curves behind it.

    Attributes:
        dimension: The mean slope from ``min_embedding`` on, ``(...)``.
        min_embedding: The first embedding dimension whose slope reaches 90% of the last three's mean.
        saturated: Whether the slopes level off. If not, as in noise, the two above are lower bounds.
        radii: In the unit of the signal, ``(..., radii)``.
        sums: The share of pairs within each radius, ``(..., max_dim, radii)``.
        slopes: Of log sum against log radius, ``(..., max_dim)``.
        region: A mask of the sums that each slope was fitted to.
    """

    dimension: Tensor
    min_embedding: Tensor
    saturated: Tensor
    radii: Tensor
    sums: Tensor
    slopes: Tensor
    region: Tensor


def correlation_dimension(
    x: Tensor | ArrayLike,
    delay: int | Tensor,
    max_dim: int = 10,
    theiler: int | None = None,
    radii: Tensor | ArrayLike | None = None,
) -> CorrelationDimension:
    """Find the scaling region in 1 to ``max_dim`` dimensions, and the level at which its slope settles.

    1. Pairs are counted within each radius. Those within ``theiler`` are close whatever the dynamics.
    2. A radius is usable if it holds about 20 pairs or more and at most a quarter of all; the first three
       with enough pairs are usable up to any share under 1. The scaling region is the 8 usable radii in a row
       whose local slopes vary least for their size.
    3. The slopes have saturated if four or more from the knee on lie within 10% of their mean, and that is
       under 2 log10 of the number of samples, the most that they can resolve (Eckmann and Ruelle).

    Noise never saturates, and nor do most windows of real pressure: use their values as features, and do not
    report them as dimensions. Where values repeat, as whole mmHg do, radii lie halfway between steps. That
    cannot restore the small scales: rounding the Henon map to about 20 values raises its 1.2 to about 1.7. A
    series that repeats exactly has a dimension near 0. NeuroKit2 fits all radii in one dimension with no
    Theiler window, and agrees under those settings.

    Args:
        x: ``(..., time)``; vectors with a missing sample are left out.
        delay: In samples, for all rows or for each.
        theiler: Pairs lie more than this many samples apart; by default a fiftieth of the series.
        radii: Increasing, ``(radii,)`` or ``(..., radii)``. By default 24 from a hundredth of the row's
            deviation, or from 1.5 of its quantisation steps if that is more.

    Returns:
        NaN for a constant, a row's delay that is NaN or too long, under 30 vectors, or too few distinct
        values to show a slope.

    >>> found = correlation_dimension(torch.sin(torch.arange(2000) * 0.2275), delay=7)
    >>> round(found.dimension.item()), found.saturated.item()
    (1, True)
    """
    x = as_signal(x)
    require(max_dim >= 1, "max_dim", "at least 1")
    rows, delays = embedding.rows_and_delays(x, delay)
    embedding.check_fit(x, delay, max_dim)
    fits = (max_dim - 1) * delays + 1 < x.shape[-1]
    rows, delays = rows.where(fits[:, None], torch.nan), delays.where(fits, 1)
    radius = _default_radii(rows) if radii is None else _given_radii(radii, x)
    theiler = x.shape[-1] // 50 if theiler is None else theiler
    sums = correlation_sums(rows, delays, max_dim, radius, theiler)

    vectors = embedding.delay_vectors(rows, delays, max_dim).isfinite().cumprod(1).sum(-1)
    apart = (vectors - theiler).where(vectors >= embedding.LEAST_VECTORS, 0).clamp(min=0)
    counted = (sums * apart[..., None] ** 2 / 2 >= LEAST_PAIRS) & (sums < 1)
    # Coarse values put even the first radius above the limit, so the first three are always allowed.
    usable = counted & ((sums <= LARGEST_SUM) | (counted.cumsum(-1) <= 3))
    log_radius, log_sum = radius.log()[:, None], sums.log()
    region = straightest_region(log_radius, log_sum, usable, REGION_RADII)
    slopes = slope_within(log_radius, log_sum, region)
    parts = *_plateau(slopes, vectors[:, 0]), radius, sums, slopes, region
    return CorrelationDimension(*(part.reshape(x.shape[:-1] + part.shape[1:]) for part in parts))


def _default_radii(rows: Tensor) -> Tensor:
    step, deviation = embedding.quantisation_step(rows)[:, None], statistics.deviation(rows)[:, None]
    place = torch.arange(RADII, device=rows.device, dtype=rows.dtype)
    smallest = (SMALLEST_RADIUS * deviation).maximum(1.5 * step)
    spaced = smallest * (LARGEST_RADIUS * deviation / smallest) ** (place / (RADII - 1))
    # Halfway between steps a count of rounded values is closest to that of the true ones. Each radius
    # also takes a step of its own, or the curve would show the stairs.
    snapped = ((spaced / step).floor().maximum(place + 1) + 0.5) * step
    return snapped.where(step > 0.1 * SMALLEST_RADIUS * deviation, spaced)


def _given_radii(radii: Tensor | ArrayLike, x: Tensor) -> Tensor:
    radius = as_floats(radii).to(x)
    fits = radius.shape[:-1] in ((), x.shape[:-1]) and radius.shape[-1] >= 2
    require(fits, "radii", "two or more, for all rows or for each")
    require(not ((radius <= 0).any() or (radius.diff() <= 0).any()), "radii", "positive and increasing")
    return radius.expand(*x.shape[:-1], -1).reshape(-1, radius.shape[-1])


def _plateau(slopes: Tensor, samples: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The dimension, the knee and whether there is a plateau, from ``(rows, dims)``."""
    known = slopes.isfinite()
    last = known.flip(-1).cumsum(-1).flip(-1) <= PLATEAU_DIMS
    level = slopes.where(last, torch.nan).nanmean(-1, keepdim=True)
    before = (slopes >= (1 - PLATEAU_TOLERANCE) * level).cumsum(-1) == 0
    plateau = slopes.masked_fill(before, torch.nan)
    dimension = plateau.nanmean(-1)
    knee = (before.sum(-1) + 1).to(slopes.dtype).where(dimension.isfinite(), torch.nan)
    level_dims = ((plateau / dimension[:, None] - 1).abs() <= PLATEAU_TOLERANCE).sum(-1)
    # N samples cannot show a dimension above 2 log10 N (Eckmann and Ruelle): there noise levels off too.
    resolved = dimension < samples.log() * (2 / math.log(10))
    return dimension, knee, (level_dims > PLATEAU_DIMS) & resolved
