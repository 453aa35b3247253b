"""Sliding counts, windows that end at chosen samples, and means of bins."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

#: Samples in one tile of windows, which bounds the memory of whatever is computed on them.
TILE_SAMPLES = 1 << 20


class Ends(NamedTuple):
    """Where windows end in a batch of series: just before ``sample``, in ``row``. ``(ends,)`` each."""

    row: Tensor
    sample: Tensor

    @classmethod
    def in_one_row(cls, sample: Tensor) -> "Ends":
        return cls(torch.zeros_like(sample), sample)


def trailing_count(mask: Tensor, width: int) -> Tensor:
    """Count the marks among each sample and the ``width - 1`` before it."""
    total = pad(mask, (width, 0)).cumsum(-1, dtype=torch.int32)
    return total[..., width:] - total[..., :-width]


def forward_count(mask: Tensor, width: int) -> Tensor:
    """Count the marks among each sample and the ``width - 1`` after it."""
    total = pad(mask, (1, width - 1)).cumsum(-1, dtype=torch.int32)
    return total[..., width:] - total[..., :-width]


def held(x: Tensor, steps: int) -> Tensor:
    """Carry each value over up to ``steps`` missing ones after it."""
    index = torch.arange(x.shape[-1], device=x.device)
    latest = (index * x.isfinite()).cummax(-1).values
    return x.gather(-1, latest).where(index - latest <= steps, torch.nan)


def windows_before(x: Tensor, end: Tensor, length: int) -> Tensor:
    """Cut samples ``[end - length, end)`` of ``(..., time)`` for each end.

    Returns:
        ``(..., ends, length)``, NaN wherever a window reaches outside the series.
    """
    return windows_ending_at(x[..., None, :], Ends.in_one_row(end), length)


def windows_ending_at(x: Tensor, ends: Ends, length: int) -> Tensor:
    """:func:`windows_before` for ``(..., rows, time)``, each window from its own row."""
    index = ends.sample[:, None] + torch.arange(-length, 0, device=x.device)
    outside = (index < 0) | (index >= x.shape[-1])
    index = index + x.shape[-1] * ends.row[:, None]
    return pad(x.flatten(-2), (0, 1), value=torch.nan)[..., index.masked_fill(outside, -1)]


def over_windows(
    measure: Callable[[Tensor], dict[str, Tensor]], x: Tensor, end: Tensor | Ends, length: int
) -> dict[str, Tensor]:
    """Apply ``measure`` to :func:`windows_before`, or with `Ends` to :func:`windows_ending_at`, in tiles.

    ``measure`` turns ``(..., ends, length)`` into named tensors with the ends last.
    """
    if isinstance(end, Tensor):
        x, end = x[..., None, :], Ends.in_one_row(end)
    tile = max(1, TILE_SAMPLES // (length * x.shape[:-2].numel()))
    tiles = map(Ends, end.row.split(tile), end.sample.split(tile))
    parts = [measure(windows_ending_at(x, ends, length)) for ends in tiles]
    return {name: torch.cat([part[name] for part in parts], -1) for name in parts[0]}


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
