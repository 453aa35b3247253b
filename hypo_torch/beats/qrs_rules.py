"""Which candidates are beats."""

import torch
from torch import Tensor

from hypo_torch.beats.qrs_candidates import Candidates
from hypo_torch.ops.peaks import marked_neighbours


def judge(candidates: Candidates) -> Tensor:
    """Mark the beats among the candidates, ``(rows, candidates)``."""
    time_s, height, level = candidates
    beats = height > 0.3 * level
    (before_s, height_before), _ = marked_neighbours(torch.stack([time_s, height]), beats)
    return beats & ~((time_s - before_s < 0.36) & (height < 0.5 * height_before))
