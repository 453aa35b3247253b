"""Correlation sums and entropies: the checks and arithmetic around the pair counts."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import HypoError, require
from hypo_torch.ops.arrays import as_floats, as_signal
from hypo_torch.ops.dispatch import kernels_for
from hypo_torch.ops.pairs import reference
from hypo_torch.ops.statistics import deviation


def correlation_sums(
    x: Tensor | ArrayLike, delay: int | Tensor, max_dim: int, radii: Tensor | ArrayLike, theiler: int = 0
) -> Tensor:
    """The share of pairs of delay vectors whose Euclidean distance is below each radius.

    Time grows with the square of the length, and memory only with the length. All paths give the same counts.
    They work in float64, which is slow on some cards; on a CPU, whole numbers run in float32 where that
    rounds no squared distance. NeuroKit2 counts the same pairs as ``theiler=0``.

    Args:
        x: ``(..., time)``. Vectors with a NaN or infinite sample are left out of counts and totals.
        delay: Samples between a vector's coordinates: one number, or an int tensor ``(...)``.
        max_dim: Dimensions 1 to ``max_dim`` are counted, each with all of its own vectors.
        radii: In the unit of ``x`` and in any order, ``(radii,)`` or ``(..., radii)``.
        theiler: Only pairs more than this many samples apart count.

    Returns:
        ``(..., max_dim, radii)``; NaN where there is no pair or the radius is NaN.

    >>> correlation_sums([0, 1, 2, 3, 4], delay=1, max_dim=2, radii=[1, 1.5]).tolist()
    [[0.0, 0.4], [0.0, 0.5]]
    """
    x = as_signal(x)
    _require_whole("max_dim", max_dim, least=1)
    _require_whole("theiler", theiler, least=0)
    delays, longest = _delays(delay, x)
    _require_fit(x, max_dim, longest)
    radii = as_floats(radii).detach().to(x.device, torch.float64)
    require(radii.shape[-1], "radii", "one or more distances")
    radii = _per_row("radii", radii, (*x.shape[:-1], radii.shape[-1]))
    radii = radii.reshape(len(delays), radii.shape[-1])

    rows, theiler = _rows(x), min(int(theiler), x.shape[-1])
    counts = kernels_for(reference, x.device).pair_counts(
        rows, delays, int(max_dim), _squared_limits(radii), theiler
    )
    shares = counts.double() / _pair_totals(rows, delays, max_dim, theiler)[..., None]
    shares = shares.masked_fill(radii.isnan()[:, None], torch.nan)
    return shares.reshape(*x.shape[:-1], *shares.shape[1:]).to(x.dtype)


def approximate_entropy(x: Tensor | ArrayLike, dim: int = 2, tolerance: float = 0.2) -> Tensor:
    """Pincus's approximate entropy of ``(..., time)``, in nats, as ``(...)``.

    Two vectors match when no coordinate differs by more than ``tolerance`` standard deviations.
    A constant row gives 0, and one with fewer than two whole vectors of ``dim + 1`` samples NaN.
    In a row with gaps only those whole vectors take part, and it gives NaN if no two of them match.

    It reads low when vectors are few. antropy's ``tolerance`` is in the signal's unit; the defaults agree.

    >>> round(approximate_entropy([0, 0, 1, 1] * 100, dim=1).item(), 2)
    0.69
    """
    x = as_signal(x)
    vectors, radius = _templates(x, dim, tolerance)
    # Pincus counts the last short vector, which has no next sample. Each gap would add another such,
    # until the two means were over different vectors and their difference meant nothing.
    cut_short = vectors[:, :-1].isfinite().all(1) & vectors[:, -1].isnan()
    gapped = cut_short.sum(-1) > 1
    vectors[:, 0].masked_fill_(cut_short & gapped[:, None], torch.nan)
    counts = kernels_for(reference, x.device).match_counts(vectors, radius, False).double()
    # A whole vector matches itself, so only those with a gap count zero.
    whole = counts.count_nonzero(dim=-1).double()
    phi = counts.clamp(min=1).log().sum(-1) / whole - whole.log()
    unknown = (whole[:, 1] < 2) | (gapped & (counts[:, 1].amax(-1) < 2))
    entropy = (phi[:, 0] - phi[:, 1]).masked_fill(unknown, torch.nan)
    return entropy.reshape(x.shape[:-1]).to(x.dtype)


def sample_entropy(x: Tensor | ArrayLike, dim: int = 2, tolerance: float = 0.2) -> Tensor:
    """Richman and Moorman's sample entropy of ``(..., time)``, in nats, as ``(...)``.

    Matches are those of :func:`approximate_entropy`, without a vector's match to itself. Only whole
    vectors of ``dim + 1`` samples take part. A constant row gives 0, and one with no match NaN.

    Under 5,000 samples, antropy takes a difference equal to the radius for no match, so a constant gives NaN
    there; and no match gives infinity.

    >>> sample_entropy([0, 0, 1, 1] * 100).item()
    0.0
    """
    x = as_signal(x)
    vectors, radius = _templates(x, dim, tolerance)
    vectors[:, 0].masked_fill_(vectors[:, -1].isnan(), torch.nan)
    short, long = (
        kernels_for(reference, x.device).match_counts(vectors, radius, True).sum(-1).double().unbind(-1)
    )
    return (short / long).log().masked_fill(long == 0, torch.nan).reshape(x.shape[:-1]).to(x.dtype)


def _rows(x: Tensor) -> Tensor:
    """``x`` as float64 ``(rows, time)``, with NaN for infinity."""
    rows = x.detach().reshape(-1, x.shape[-1]).double()
    return rows.nan_to_num(torch.nan, torch.nan, torch.nan).contiguous()


def _templates(x: Tensor, dim: int, tolerance: float) -> tuple[Tensor, Tensor]:
    """The vector that starts at each sample, ``(rows, dim + 1, time)``, and each row's radius."""
    _require_whole("dim", dim, least=1)
    require(0 <= tolerance < torch.inf, "tolerance", "a finite number of standard deviations, 0 or more")
    _require_fit(x, dim + 1, 1)
    rows = _rows(x)
    vectors = pad(rows, (0, dim), value=torch.nan).unfold(-1, x.shape[-1], 1).contiguous()
    return vectors, tolerance * deviation(rows)


def _squared_limits(radii: Tensor) -> Tensor:
    """The least numbers whose rounded root reaches each radius, so that no kernel needs a root.

    The plain square will not do: ``sqrt(2) ** 2`` exceeds 2, which would let a tie count. The limit is
    the first number above the exact product of the radius and the number just before it.
    """
    before = radii.nextafter(torch.zeros_like(radii))
    product = radii * before
    (a, b), (c, d) = _halves(radii), _halves(before)
    rounded_up = a * c - product + a * d + b * c + b * d < 0
    limits = product.where(rounded_up, product.nextafter(torch.full_like(product, torch.inf)))
    return limits.where(radii > 0, 0).contiguous()


def _halves(x: Tensor) -> tuple[Tensor, Tensor]:
    """Dekker's split of a float64 into two parts whose products are exact."""
    scaled = x * (2**27 + 1)
    high = scaled - (scaled - x)
    return high, x - high


def _pair_totals(rows: Tensor, delays: Tensor, max_dim: int, theiler: int) -> Tensor:
    """How many pairs of whole vectors lie more than ``theiler`` apart, ``(rows, max_dim)``."""
    length = rows.shape[-1]
    time = torch.arange(length, device=rows.device)
    present = pad(~rows.isnan(), (0, 1))
    whole, totals = present[:, :-1], []
    for axis in range(max_dim):
        whole = whole & present.gather(-1, (time + axis * delays[:, None]).clamp(max=length))
        earlier = whole.cumsum(-1)[:, : max(length - theiler - 1, 0)]
        totals.append((earlier * whole[:, theiler + 1 :]).sum(-1))
    return torch.stack(totals, -1)


def _delays(delay: int | Tensor, x: Tensor) -> tuple[Tensor, int]:
    """Each row's delay, ``(rows,)``, and the longest."""
    if isinstance(delay, int | np.integer):
        _require_whole("delay", delay, least=1)
        return torch.full((x.shape[:-1].numel(),), int(delay), device=x.device), int(delay)
    delays = torch.as_tensor(delay, device=x.device)
    require(not delays.is_floating_point() and (delays >= 1).all(), "delay", "whole samples, 1 or more")
    delays = _per_row("delay", delays.long(), x.shape[:-1]).flatten().contiguous()
    return delays, int(delays.max()) if len(delays) else 1


def _per_row(name: str, values: Tensor, shape: tuple[int, ...]) -> Tensor:
    try:
        return values.expand(shape)
    except RuntimeError as error:
        raise HypoError(
            f"The shape of {name}, {tuple(values.shape)}, does not broadcast to {tuple(shape)}. "
            f"Pass the same {name} for all rows, or give each row its own."
        ) from error


def _require_whole(name: str, value: object, least: int) -> None:
    require(
        isinstance(value, int | np.integer) and int(value) >= least, name, f"a whole number, {least} or more"
    )


def _require_fit(x: Tensor, dim: int, delay: int) -> None:
    needed = (dim - 1) * delay + 2
    if x.shape[-1] < needed:
        raise HypoError(
            f"A delay of {delay} and a dimension of {dim} do not fit a series of {x.shape[-1]} samples: "
            f"two vectors need {needed}. Lower the delay or the dimension, or pass a longer series."
        )
