"""The bootstrap over subjects, all resamples at once: weights times each subject's sums.

There are 1,000 resamples up to 25,000 cases, and fewer for more, down to 200 from 125,000. ``seed`` fixes
them on any device. A resample reads its rates off the thresholds that were tried for the cohort, which are
coarser away from the cohort's own. AUROC and AUPRC are exact, but a resample keeps at most 512 levels of
risk, which moves no bound on the 60 training stays by over 0.0003.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.tiles import upload, whole_tiles

#: Large cohorts get fewer resamples, down to the least: this many cases times resamples.
MAX_RESAMPLED_CASES = 25_000_000
MIN_RESAMPLES, MAX_RESAMPLES = 200, 1000
#: How many cases and sums a CPU works on at once, and the most bytes that each takes.
TILE, BYTES_EACH = 500_000, 100
#: With more sums than this for each case, it is quicker to add up the cases' weights than to multiply.
SPARSE = 100

#: Each score under each row of weights. An undefined one is NaN.
Scores = dict[str, Tensor]


@dataclass(frozen=True)
class Tile:
    """The scored cases of some subjects: their ``rows``, and the column of ``weights`` for each."""

    rows: np.ndarray
    subject: Tensor
    weights: Tensor

    def take(self, column: np.ndarray) -> Tensor:
        return upload(column[self.rows], self.weights.device)

    def sums(self, cell: Tensor, cells: int, values: Tensor | None = None) -> Tensor:
        """Add each case's value, or 1, to its subject's ``cell``: ``(subjects, cells)``."""
        sums = self.weights.new_zeros(self.weights.shape[1] * cells)
        index = cell.add(self.subject, alpha=cells)
        if values is None:
            sums.scatter_add_(0, index, sums.new_ones(1).expand(len(index)))
        else:
            sums.index_put_((index,), values, accumulate=True)  # CUDA adds these in a fixed order.
        return sums.view(-1, cells)

    def counts(self, cell: Tensor, cells: int) -> Tensor:
        """How many cases each resample has in each ``cell``: ``(1 + resamples, cells)``. They are exact."""
        if len(cell) * SPARSE >= self.weights.shape[1] * cells:
            return self.weights @ self.sums(cell, cells)
        counts = self.weights.new_zeros(cells, len(self.weights))
        return counts.index_add_(0, cell, self.weights.T[self.subject]).T


class Bootstrap:
    """Draws with replacement among the subjects of the ``drawn`` cases, of which some are ``scored``.

    Attributes:
        weights: How often each subject counts, ``(1 + resamples, subjects)``. The first row is the cohort as
            it is, and so gives the scores themselves.
        subject: For each drawn case, its column of ``weights``.
    """

    def __init__(
        self, subject: np.ndarray, drawn: np.ndarray, scored: np.ndarray, seed: int, device: str
    ) -> None:
        self.drawn, self.scored, self.device = drawn, scored, device
        self.subject = np.zeros(len(subject), dtype=np.int32)
        self.subject[drawn], names = pd.factorize(subject[drawn])
        rows = np.flatnonzero(scored)
        self._rows = rows[self.subject[rows].argsort(kind="stable")]
        self.cases_each = np.bincount(self.subject[rows], minlength=len(names))

        resamples = np.clip(MAX_RESAMPLED_CASES // max(len(rows), 1), MIN_RESAMPLES, MAX_RESAMPLES)
        # Drawn on the host, so that a seed gives the same intervals on any device.
        rng, weights = np.random.default_rng(seed), np.ones((1 + resamples, len(names)))
        for row in weights[1:]:
            row[:] = np.bincount(rng.integers(len(names), size=len(names)), minlength=len(names))
        self.weights = upload(weights, device)

    def tiles(self, cells: int) -> Iterator[Tile]:
        """The scored cases, by whole subjects, with room for so many sums a subject."""
        edges = np.r_[0, self.cases_each.cumsum()]
        size = tile_size(TILE, BYTES_EACH, self.device)
        for own in whole_tiles(self.cases_each + cells, size) or [slice(0, 0)]:
            rows = self._rows[edges[own.start] : edges[own.stop]]
            yield Tile(rows, upload(self.subject[rows] - own.start, self.device).long(), self.weights[:, own])

    def total(self, rows: np.ndarray) -> Tensor:
        """How many of these drawn cases each resample holds."""
        each = np.bincount(self.subject[rows], minlength=self.weights.shape[1])
        return self.weights @ upload(each.astype(float), self.device)


def ratio(part: Tensor, whole: Tensor) -> Tensor:
    """NaN where the whole is nothing."""
    return part / whole.where(whole != 0, torch.nan)
