"""How well risks rank the positive cases first: the areas under the ROC and precision-recall curves.

Both depend only on how many cases of each class lie at, and between, the risks of the positive cases.
"""

import numpy as np
import torch
from torch import Tensor

from hypo_torch.evaluation.scores.bootstrap import Bootstrap, Scores, ratio
from hypo_torch.ops.tiles import upload

#: The most risks of positive cases that a resample tells apart.
LEVELS = 512


def class_counts(positive: np.ndarray, risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising levels of risk that positive cases have, and the cases under, at, between and over them.

    The counts are ``(2, 2 * levels + 1)``: the other cases, then the positive ones.

    >>> class_counts(np.array([False, True, False, False]), np.array([0.1, 0.5, 0.5, 0.2]))[1].tolist()
    [[2.0, 1.0, 0.0], [0.0, 1.0, 0.0]]
    """
    levels, hits = np.unique(risk[positive], return_counts=True)
    others = np.sort(risk[~positive])
    edges = np.c_[others.searchsorted(levels), others.searchsorted(levels, side="right")]
    counts = np.zeros((2, 2 * len(levels) + 1))
    counts[0], counts[1, 1::2] = np.diff(edges.ravel(), prepend=0, append=len(others)), hits
    return levels, counts


def areas(counts: Tensor) -> Scores:
    """From the cases of each class at rising risks, ``(..., 2, risks)``. Those at one risk are ties."""
    others, hits = counts.flip(-1).unbind(-2)
    found, false = hits.cumsum(-1), others.cumsum(-1)
    positives, negatives = found[..., -1], false[..., -1]
    precision = found / (found + false).clamp(min=1e-12)
    return {
        "auroc": ratio((others * (found - hits / 2)).sum(-1), positives * negatives),
        "auprc": ratio((hits * precision).sum(-1), positives * (negatives > 0)),
    }


def ranking_scores(bootstrap: Bootstrap, positive: np.ndarray, risk: np.ndarray) -> Scores:
    """The cohort's own areas are exact, and so are the resamples' up to ``LEVELS`` levels.

    Beyond that, a resample takes the cases between two kept levels as ties. Its areas are then moved by what
    those ties cost the cohort itself.
    """
    levels, counts = class_counts(positive[bootstrap.scored], risk[bootstrap.scored])
    exact = areas(upload(counts, bootstrap.device))
    if len(levels) > LEVELS:
        # They crowd at the top, where precision changes most, and at the bottom, among most other cases.
        ranks = np.sin(np.linspace(0, np.pi / 2, LEVELS)) ** 2 * counts[1].sum()
        levels = np.unique(levels[counts[1, 1::2].cumsum().searchsorted(ranks)])
    kept, bins = upload(np.append(levels, np.inf), bootstrap.device), 2 * len(levels) + 1

    totals = bootstrap.weights.new_zeros(len(bootstrap.weights), 2 * bins)
    for tile in bootstrap.tiles(2 * bins):
        own = tile.take(risk).to(kept.dtype)
        level = torch.searchsorted(kept, own)
        cell = 2 * level + (own == kept.take(level)) + bins * tile.take(positive)
        totals += tile.counts(cell, 2 * bins)
    tied = areas(totals.view(-1, 2, bins))
    return {name: (own - own[0] + exact[name]).clamp(0, 1) for name, own in tied.items()}
