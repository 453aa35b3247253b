"""What the samples around and between beats hold. Beats are ``(rows, beats)`` indices, padded with -1."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad


def shifted(column: Tensor, by: int, fill: float = math.nan) -> Tensor:
    """For each beat, the entry ``by`` beats earlier, or later where ``by`` is negative."""
    return pad(column, (abs(by), abs(by)), value=fill).narrow(-1, abs(by) - by, column.shape[-1])


def mostly(marked: Tensor, known: Tensor, radius: int) -> Tensor:
    """Whether most of the ``known`` beats within ``radius`` beats of each are marked."""
    votes = pad((2 * marked.int() - 1) * known, (radius + 1, radius)).cumsum(-1)
    return votes.narrow(-1, 2 * radius + 1, marked.shape[-1]) > votes.narrow(-1, 0, marked.shape[-1])


def gap_before(signal: Tensor, beats: Tensor) -> Tensor:
    """Mark the beats that have a missing sample between them and the beat before."""
    (broken,) = (~signal.sum(-1).isfinite()).nonzero(as_tuple=True)
    missing = (signal.index_select(0, broken) * 0).isnan().cumsum(-1, dtype=torch.int32)
    so_far = missing.gather(1, beats.index_select(0, broken).clamp(min=0))
    return torch.zeros_like(beats, dtype=torch.bool).index_copy_(0, broken, so_far > shifted(so_far, 1, 0))
