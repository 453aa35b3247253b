"""What the samples around and between beats hold. Beats are ``(rows, beats)`` indices, padded with -1."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad


def windows_at(signal: Tensor, starts: Tensor, width: int) -> Tensor:
    """Copy ``(rows, beats, width)`` out of ``(rows, time)``. A window is moved to stay in its row."""
    rows, samples = signal.shape
    flat_starts = (
        starts.clamp(0, samples - width) + torch.arange(rows, device=signal.device)[:, None] * samples
    )
    # Along any dimension but the first, index_select would copy every overlapping window.
    windows = signal.reshape(-1).unfold(0, width, 1).index_select(0, flat_starts.flatten())
    return windows.view(*starts.shape, width)


def shifted(column: Tensor, by: int, fill: float = math.nan) -> Tensor:
    """For each beat, the entry ``by`` beats earlier, or later where ``by`` is negative."""
    return pad(column, (abs(by), abs(by)), value=fill).narrow(-1, abs(by) - by, column.shape[-1])


def gap_before(signal: Tensor, beats: Tensor) -> Tensor:
    """Mark the beats that have a missing sample between them and the beat before."""
    (broken,) = (~signal.sum(-1).isfinite()).nonzero(as_tuple=True)
    missing = (signal.index_select(0, broken) * 0).isnan().cumsum(-1, dtype=torch.int32)
    so_far = missing.gather(1, beats.index_select(0, broken).clamp(min=0))
    return torch.zeros_like(beats, dtype=torch.bool).index_copy_(0, broken, so_far > shifted(so_far, 1, 0))
