"""Platt's sigmoid, from scores to probabilities. With two classes there is one score, else one for each."""

import numpy as np
import torch
from torch import Tensor

from hypo_torch.ops.logistic import fit_sigmoids

# Held-out scores at or below chance give almost the same risk to every row, but keep their order.
MIN_SLOPE = 1e-3


def fit_platt(scores: Tensor, labels: np.ndarray) -> Tensor:
    """Each model's slope and offset, ``(models, 2)``. Platt's soft targets keep both finite.

    Args:
        scores: ``(models, n, outputs)``, NaN in a row that a model does not count.
        labels: Each row's class, counted from 0.
    """
    outputs = scores.shape[-1]
    positive = torch.tensor(labels[:, None] == np.arange(outputs) + (outputs == 1), device=scores.device)
    scores, positive = scores.flatten(1), positive.flatten()
    counted = scores == scores
    counts = (
        torch.stack([(counted & side).count_nonzero(1) for side in (~positive, positive)], 1).cpu().numpy()
    )
    targets = np.abs([0, 1] - 1 / (counts + 2))
    lines = fit_sigmoids(scores, positive, targets, penalty=1e-4)
    flat = lines[:, 0] < MIN_SLOPE
    odds = (counts * targets).sum(1) / (counts * (1 - targets)).sum(1)
    lines[flat] = np.c_[np.full(len(odds), MIN_SLOPE), np.log(odds)][flat]
    return torch.tensor(lines, device=scores.device)


def probabilities(scores: Tensor, platt: Tensor) -> Tensor:
    """``(n, classes)`` from ``(n, outputs)``."""
    slope, offset = platt
    logits = slope * scores + offset
    if scores.shape[1] == 1:
        return torch.cat([-logits, logits], 1).sigmoid()
    return torch.nn.functional.logsigmoid(logits).softmax(1)
