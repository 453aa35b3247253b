"""Scoring subsets of columns, and keeping the best."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hypo_torch.ops.leave_one_out import held_out_predictions


class Trial(NamedTuple):
    """A subset of columns at one point of the grid, with its leave-one-out accuracy."""

    accuracy: float
    mask: np.ndarray
    point: int


class Trials:
    """The cases and the grid of one search. It remembers the best trial that it has scored.

    Args:
        x: ``(n, columns)`` in float64, on the device that does the work.
        labels: Each case's class, counted from 0.
        folds: Each case's fold, counted from 0.
        grid: ``(points, 2)``: ``C``, and ``gamma`` times the number of selected columns.
        kernel: ``"rbf"`` or ``"linear"``.
    """

    def __init__(self, x: Tensor, labels: Tensor, folds: Tensor, grid: Tensor, kernel: str) -> None:
        self.columns, self.points = x.shape[1], len(grid)
        self.best = Trial(-1.0, np.ones(self.columns, bool), 0)
        self._x, self._labels, self._folds, self._grid, self._kernel = x, labels, folds, grid, kernel

    def score(self, masks: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the accuracy of each subset, ``(subsets, columns)``, at its own point of the grid."""
        chosen = torch.tensor(masks, device=self._x.device)
        costs, gammas = self._grid[torch.tensor(points, device=self._x.device)].T
        widths = gammas / chosen.sum(1) if self._kernel == "rbf" else None
        predicted = held_out_predictions(self._x, self._labels, self._folds, chosen, costs, widths)
        accuracies = (predicted == self._labels).sum(1).cpu().numpy() / len(self._labels)
        top = ranking(accuracies, masks)[0]
        if (accuracies[top], -masks[top].sum()) > (self.best.accuracy, -self.best.mask.sum()):
            self.best = Trial(float(accuracies[top]), masks[top].copy(), int(points[top]))
        return accuracies

    def score_on_grid(self, masks: np.ndarray) -> np.ndarray:
        """Return each subset's best accuracy over the whole grid."""
        points = np.tile(np.arange(self.points), len(masks))
        return self.score(masks.repeat(self.points, 0), points).reshape(len(masks), -1).max(1)


def ranking(accuracies: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Order subsets from best to worst: by accuracy, then by fewer columns, then as given."""
    return np.lexsort([masks.sum(1), -accuracies])
