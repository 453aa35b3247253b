"""How far a stretch of beats can be trusted: real beats resemble their neighbours, and noise does not."""

import math

import torch
from torch import Tensor

from hypo_torch.beats.windows import shifted
from hypo_torch.ops.peaks import running_median

NEIGHBOURS = 3


def shape_quality(shapes: Tensor, present: Tensor) -> Tensor:
    """Rate each beat by how well the beats around it correlate with their neighbours.

    Args:
        shapes: The samples around each beat, ``(rows, beats, width)``.
        present: False for padding, ``(rows, beats)``.

    Returns:
        ``(rows, beats)``, at most 1 and free of the signal's unit. It is a running median, so one odd beat
        among good ones rates well. Padding and a beat that stands alone get 0.
    """
    if shapes.numel() == 0:
        return shapes.sum(-1)
    centred = shapes - shapes.mean(-1, keepdim=True)
    norm = torch.linalg.vector_norm(centred, dim=-1).where(present, math.nan)
    likeness = torch.full_like(norm, math.nan)
    # In bigeminy a beat resembles only the next but one.
    for lag in (1, 2):
        earlier = (centred * centred.roll(lag, 1)).sum(-1) / (norm * shifted(norm, lag))
        likeness = likeness.fmax(earlier).fmax(shifted(earlier, -lag))
    return running_median(likeness, NEIGHBOURS).where(present, 0).nan_to_num(0)
