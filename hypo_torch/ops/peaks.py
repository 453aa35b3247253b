"""Peaks, running levels, and ragged lists of positions kept as padded rows."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad


def sliding_max(x: Tensor, radius: int) -> Tensor:
    """The maximum within ``radius`` samples of each sample of ``(..., time)``. NaN spreads."""
    x = pad(x, (radius, radius), value=-math.inf)
    width, covered = 2 * radius + 1, 1
    while covered < width:
        shift = min(covered, width - covered)
        kept = x.shape[-1] - shift
        x = torch.maximum(x.narrow(-1, 0, kept), x.narrow(-1, shift, kept))
        covered += shift
    return x


def running_median(x: Tensor, radius: int) -> Tensor:
    """The lower median within ``radius`` samples of each sample of ``(..., time)``, skipping NaN."""
    return pad(x, (radius, radius), value=math.nan).unfold(-1, 2 * radius + 1, 1).nanmedian(-1).values


def positions(mask: Tensor) -> Tensor:
    """Where each row of ``(rows, time)`` is true: ``(rows, most)``, ascending, padded with -1."""
    row, column = mask.nonzero(as_tuple=True)
    counts = torch.bincount(row, minlength=len(mask))
    filled = torch.arange(int(counts.max()) if len(row) else 0, device=mask.device) < counts[:, None]
    return column.new_full(filled.shape, -1).masked_scatter_(filled, column)


def marked_neighbours(values: Tensor, marked: Tensor) -> tuple[Tensor, Tensor]:
    """For each entry of ``(..., n)``, the value at the nearest marked entry before it and after it.

    An entry is not its own neighbour. The result is NaN where there is none.
    ``values`` may have more leading dimensions than ``marked``.
    """
    n = marked.shape[-1]
    rank = marked.cumsum(-1)
    # Slot r holds the r-th marked value; the unmarked ones all land in a spare last slot.
    slots = values.new_full((*values.shape[:-1], n + 3), math.nan)
    slots.scatter_(-1, torch.where(marked, rank, n + 2).expand_as(values), values)
    before, after = rank - marked.long(), rank + 1
    return slots.gather(-1, before.expand_as(values)), slots.gather(-1, after.expand_as(values))


def windows_at(x: Tensor, starts: Tensor, width: int) -> Tensor:
    """Copy ``(rows, n, width)`` windows from ``(rows, time)``, at least ``width`` long; NaN outside it."""
    rows, samples = x.shape
    inside = starts.clamp(0, samples - width)
    row_step, step = x.stride()
    offsets = inside * step + torch.arange(rows, device=x.device)[:, None] * row_step
    # A view of every window, whatever the layout of x. Copying whole windows out of it is much quicker
    # than gathering samples, which only the few at the ends need.
    every = x.as_strided((max(0, (rows - 1) * row_step + (samples - width) * step + 1), width), (1, step))
    windows = every.index_select(0, offsets.flatten())
    windows = windows.view(*starts.shape, width)
    row, column = (inside != starts).nonzero(as_tuple=True)
    if len(row):
        index = starts[row, column, None] + torch.arange(width, device=x.device)
        clamped = index.clamp(0, samples - 1)
        windows[row, column] = x[row[:, None], clamped].masked_fill(index != clamped, math.nan)
    return windows


def bridge_gaps(x: Tensor) -> Tensor:
    """Replace what is not finite in ``(rows, time)`` by straight lines, level at a row's ends.

    A row with no finite sample becomes zero.
    """
    samples = x.shape[-1]
    # One finite sample on each side keeps a gap from running on into the next row.
    padded = pad(x, (1, 1))
    flat = padded.view(-1)
    missing = (flat * 0).isnan()
    before, last = (missing[1:] ^ missing[:-1]).nonzero().view(-1, 2).unbind(-1)
    opens_row, closes_row = before % (samples + 2) == 0, last % (samples + 2) == samples
    left = flat[torch.where(opens_row, last + 1, before)]
    right = torch.where(closes_row, left, flat[last + 1])
    lengths = last - before
    gap = torch.repeat_interleave(lengths)
    offset = torch.arange(1, len(gap) + 1, device=x.device) - (lengths.cumsum(0) - lengths).index_select(
        0, gap
    )
    slope = (right - left) / (lengths + 1)
    line = left.index_select(0, gap) + slope.index_select(0, gap) * offset
    flat.index_copy_(0, before.index_select(0, gap) + offset, line)
    return padded[:, 1:-1]
