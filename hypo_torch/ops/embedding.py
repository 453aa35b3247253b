"""Delay vectors, their nearest neighbours, and the choice of a delay and a dimension."""

import math

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import HypoError, require
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.statistics import deviation

#: Fewer complete delay vectors than this say nothing of an attractor.
LEAST_VECTORS = 30
#: Distances that a CPU holds at once, few enough to stay in its cache.
TILE_DISTANCES = 1 << 18
#: Kennel's tests: how many times a neighbour's distance may grow, and to how many deviations.
FALSE_GROWTH, FALSE_SIZE = 10.0, 2.0


def mutual_information_delay(x: Tensor | ArrayLike, max_delay: int | None = None, bins: int = 16) -> Tensor:
    """The lag, in samples, of the first minimum of a series' mutual information with its own past.

    Give maps such as Henon's a delay of 1: their information falls until only chance is left. A sine without
    noise has a jagged curve, whose first minimum can come before the quarter period.

    Args:
        x: ``(..., time)``; pairs with a missing sample are left out.
        max_delay: The answer if the information is still falling there. By default a twentieth of the
            series, so that ten dimensions leave half of it.
        bins: Of equal width, between each row's extremes.

    Returns:
        Whole numbers as floats, ``(...)``; NaN for a constant or under 30 pairs.

    >>> noise = torch.randn(4000, generator=torch.Generator().manual_seed(0))
    >>> mutual_information_delay(torch.sin(torch.arange(4000) * 0.39) + 0.2 * noise)
    tensor(4.)
    """
    x = as_signal(x)
    max_delay = max(1, x.shape[-1] // 20) if max_delay is None else max_delay
    require(max_delay >= 1, "max_delay", "at least 1")
    require(bins >= 2, "bins", "at least 2")
    information = mutual_information(as_rows(x), max_delay + 1, bins)
    falling = (information.diff() < 0).cumprod(-1).sum(-1)
    delay = (falling + 1).clamp(max=max_delay).to(x.dtype)
    return delay.where(information[:, 0].isfinite(), torch.nan).reshape(x.shape[:-1])


def mutual_information(rows: Tensor, lags: int, bins: int) -> Tensor:
    """In nats at lags 1 to ``lags``, ``(rows, lags)``."""
    low = rows.nan_to_num(torch.inf).amin(-1, keepdim=True)
    high = rows.nan_to_num(-torch.inf).amax(-1, keepdim=True)
    # Missing samples, and those of a constant, go to one more bin, which is then dropped.
    level = ((rows - low) * bins / (high - low)).clamp(max=bins - 1).nan_to_num(bins).long()
    later = pad(level, (0, lags), value=bins).unfold(-1, rows.shape[-1], 1)[:, 1:]
    parts = []
    for tile in later.split(max(1, tile_distances(rows.device) // max(1, rows.numel())), 1):
        cell = level[:, None] * (bins + 1) + tile
        counts = cell.new_zeros(*cell.shape[:2], (bins + 1) ** 2).scatter_add_(
            -1, cell, torch.ones_like(cell)
        )
        joint = counts.unflatten(-1, (bins + 1, bins + 1))[..., :bins, :bins].double()
        pairs = joint.sum((-2, -1))
        independent = joint.sum(-1, keepdim=True) * joint.sum(-2, keepdim=True) / pairs[..., None, None]
        information = (joint * (joint / independent).log()).nansum((-2, -1)) / pairs
        parts.append(information.where(pairs >= LEAST_VECTORS, torch.nan))
    return torch.cat(parts, -1)


def false_neighbours_dimension(
    x: Tensor | ArrayLike,
    delay: int | Tensor,
    max_dim: int = 10,
    *,
    theiler: int | Tensor | None = None,
    references: int = 1000,
) -> Tensor:
    """The embedding dimension from which nearest neighbours stay near when a coordinate is added.

    It is the first whose share of false neighbours is within 1% of the lowest share. If no share is under
    10%, as in noise, it is ``max_dim``, to be read as "at least".

    A neighbour is false if one more coordinate moves it over 10 times its distance, or beyond 2 standard
    deviations (Kennel's two tests). In rounded values a distance counts as a third of a step at least, and a
    series that seldom moves by more than a step can get a dimension of 1. The shares equal NeuroKit2's at the
    same Theiler window; the rule for the dimension is ours.

    Args:
        x: ``(..., time)``; vectors with a missing sample are left out.
        delay: In samples, for all rows or for each.
        theiler: Neighbours lie more than this many samples apart; by default one delay.
        references: At most this many evenly spaced vectors seek a neighbour, among all the others.

    Returns:
        Whole numbers as floats, ``(...)``; NaN for a constant, a NaN delay or under 30 vectors.

    >>> false_neighbours_dimension(torch.sin(torch.arange(2000) * 0.2275), delay=7)
    tensor(2.)
    """
    x = as_signal(x)
    require(max_dim >= 1, "max_dim", "at least 1")
    check_fit(x, delay, max_dim + 1)
    rows, delays = rows_and_delays(x, delay)
    shares = false_shares(rows, delays, max_dim, theiler_windows(theiler, delays, x), references)
    lowest = shares.nan_to_num(torch.inf).amin(-1, keepdim=True)
    first = (shares <= lowest + 0.01).byte().argmax(-1) + 1
    dimension = first.where(lowest[:, 0] < 0.1, max_dim).to(x.dtype)
    return dimension.where(shares.isfinite().any(-1), torch.nan).reshape(x.shape[:-1])


def false_shares(rows: Tensor, delays: Tensor, max_dim: int, theiler: Tensor, references: int) -> Tensor:
    """The share of false nearest neighbours in 1 to ``max_dim`` dimensions, ``(rows, max_dim)``."""
    vectors = delay_vectors(rows, delays, max_dim + 1)
    added = vectors[:, 1:]
    reference = reference_times(rows, references)
    # A vector whose next coordinate is missing cannot be judged, so it is no candidate either.
    distance, neighbour = nearest_neighbours(vectors[:, :-1] + 0 * added, reference, theiler)
    jump = (added[..., reference] - added.gather(-1, neighbour)).abs()
    grows = jump > FALSE_GROWTH * distance.maximum(least_distance(rows)[:, None, None])
    far = jump.hypot(distance) > FALSE_SIZE * deviation(rows)[:, None, None]
    judged = distance.isfinite()
    count = judged.sum(-1)
    return torch.where(count >= LEAST_VECTORS, ((grows | far) & judged).sum(-1) / count, torch.nan)


def nearest_neighbours(vectors: Tensor, reference: Tensor, theiler: Tensor) -> tuple[Tensor, Tensor]:
    """Search ``(rows, dims, time)`` by its first coordinate, its first two, and so on.

    Returns:
        Each reference's Euclidean distance, infinite if it has no neighbour, and that neighbour's time:
        ``(rows, dims, references)`` each.
    """
    count, dims, length = vectors.shape
    # Opposite infinities put a missing coordinate infinitely far from everything, without a mask.
    seeking = vectors[..., reference].nan_to_num(torch.inf)
    candidates = vectors.nan_to_num(-torch.inf)
    squares, neighbour = torch.empty_like(seeking), torch.empty_like(seeking, dtype=torch.long)
    time = torch.arange(length, device=vectors.device)
    distances = tile_distances(vectors.device)
    width = min(len(reference), max(1, distances // length))
    height = max(1, distances // (width * length))
    for start in range(0, len(reference), width):
        some = slice(start, start + width)
        apart = (reference[some, None] - time).abs()
        for top in range(0, count, height):
            tile = slice(top, top + height)
            total = torch.where(apart > theiler[tile, None, None], vectors.new_zeros(()), torch.inf)
            for dim in range(dims):
                gap = seeking[tile, dim, some, None] - candidates[tile, dim, None]
                squares[tile, dim, some], neighbour[tile, dim, some] = total.addcmul_(gap, gap).min(-1)
    return squares.sqrt(), neighbour


def reference_times(rows: Tensor, references: int) -> Tensor:
    require(references >= 2 * LEAST_VECTORS, "references", f"at least {2 * LEAST_VECTORS}")
    return torch.arange(0, rows.shape[-1], math.ceil(rows.shape[-1] / references), device=rows.device)


def delay_vectors(rows: Tensor, delays: Tensor, dims: int) -> Tensor:
    """``(rows, dims, time)``: coordinate ``k`` at time ``t`` is sample ``t + k * delay``, or NaN."""
    length = rows.shape[-1]
    lag = delays[:, None, None] * torch.arange(dims, device=rows.device)[:, None]
    index = (lag + torch.arange(length, device=rows.device)).clamp(max=length)
    return pad(rows, (0, 1), value=torch.nan)[:, None].expand(-1, dims, -1).gather(-1, index)


def as_rows(x: Tensor) -> Tensor:
    """``(rows, time)``, less each row's median so that no offset costs digits. Infinity counts as missing."""
    rows = x.detach().reshape(x.shape[:-1].numel(), x.shape[-1])
    rows = pad(rows.where(rows.isfinite(), torch.nan), (0, max(0, 2 - x.shape[-1])), value=torch.nan)
    return rows - rows.nanmedian(-1, keepdim=True).values


def rows_and_delays(x: Tensor, delay: int | Tensor) -> tuple[Tensor, Tensor]:
    """The rows of :func:`as_rows`, all NaN if constant or without a delay, and a valid delay for each."""
    rows, delays = as_rows(x), per_row(delay, x, "delay", least=1)
    usable = (delays >= 1) & (deviation(rows) > 0)
    return rows.where(usable[:, None], torch.nan), delays.clamp(min=1)


def tile_distances(device: torch.device) -> int:
    """How many distances to hold at once."""
    return tile_size(TILE_DISTANCES, 64, device)


def per_row(value: int | Tensor, x: Tensor, name: str, least: int) -> Tensor:
    """A whole number for each row of ``x``, flat; 0 where a tensor holds NaN."""
    if not isinstance(value, Tensor):
        require(value >= least and value % 1 == 0, name, f"a whole number, at least {least}")
        return torch.full((x.shape[:-1].numel(),), int(value), device=x.device)
    whole = value.to(x.device).nan_to_num(0, 0, 0).long()
    try:
        whole = whole.expand(x.shape[:-1])
    except RuntimeError as error:
        raise HypoError(
            f"{name} has shape {tuple(value.shape)} and the signal {tuple(x.shape)}. Pass one, or one a row."
        ) from error
    return whole.reshape(-1)


def theiler_windows(theiler: int | Tensor | None, default: Tensor, x: Tensor) -> Tensor:
    return default if theiler is None else per_row(theiler, x, "theiler", least=0).clamp(min=0)


def check_fit(x: Tensor, delay: int | Tensor, dims: int | Tensor) -> None:
    """Refuse settings that leave no pair of vectors in any row. Those of single rows give NaN instead."""
    if isinstance(delay, Tensor) or isinstance(dims, Tensor):
        return
    if (span := (dims - 1) * delay + 1) >= x.shape[-1]:
        raise HypoError(
            f"A delay of {delay} in {dims} dimensions spans {span} samples, "
            f"and the series has {x.shape[-1]}. Lower the delay or the dimension, or pass a longer series."
        )


def quantisation_step(rows: Tensor) -> Tensor:
    """The usual gap between a row's common values; 0 if under 5% of its samples repeat a value."""
    ordered = rows.nan_to_num(torch.inf).sort(-1).values
    count = torch.searchsorted(ordered, ordered, right=True) - torch.searchsorted(ordered, ordered)
    count = count * ordered.isfinite()
    # A few averaged or interpolated samples must not hide a monitor's step. The bar rises only with the
    # root of the highest count, or one stuck value would hide all the others.
    common = ordered.where(3 * count >= count.amax(-1, keepdim=True).sqrt(), torch.inf).sort(-1).values
    gap = common.diff()
    step = gap.where((gap > 0) & gap.isfinite(), torch.nan).nanmedian(-1).values.nan_to_num()
    return step.where((ordered.diff() == 0).sum(-1) >= 0.05 * rows.isfinite().sum(-1), 0)


def least_distance(rows: Tensor) -> Tensor:
    """Below this a distance is rounding, the recorder's or the arithmetic's, and counts as this."""
    # Two values that round alike lie a third of a step apart on average.
    return (quantisation_step(rows) / 3).maximum(1e-5 * deviation(rows))
