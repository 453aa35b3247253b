"""Sequential minimal optimisation of many support vector machines at once.

Pairs are chosen by the second-order rule of Fan, Chen and Lin (2005), as in LIBSVM.
"""

import torch
from torch import Tensor

# Identical samples make the objective flat along their pair; the step then ends at the box.
MIN_CURVATURE = 1e-12
# A coefficient within this many roundings of its bound, relative to the largest, is taken to be on it.
ROUNDINGS = 32
# Stands in for infinity, and can be multiplied by 0.
HUGE = 1e30


class SMO:
    """The dual problems of a batch of SVMs over ``n`` samples. Call `advance` until it returns true.

    Args:
        gram: One kernel matrix ``(n, n)`` or several ``(grams, n, n)``, best in float64. The problems
            are shared out among them in equal, consecutive runs.
        signs: Each sample's class as -1 or 1, broadcastable to ``box``.
        box: Each sample's cost ``C``, ``(problems, n)``. A sample of cost 0 is held out.
        tol: The largest violation of the optimality conditions that counts as solved.
        start: Coefficients to start from. They must lie in the box and sum to 0 in each problem.

    Attributes:
        coefficients: The multipliers times the signs, ``(problems, n)``.
    """

    def __init__(
        self, gram: Tensor, signs: Tensor, box: Tensor, *, tol: float = 1e-3, start: Tensor | None = None
    ) -> None:
        problems, n = box.shape
        grams = gram.reshape(-1, n, n)
        self.tol = tol
        self.coefficients = torch.zeros_like(box) if start is None else start.clone()
        self._rows = grams.flatten(0, 1)
        self._diagonals = grams.diagonal(dim1=1, dim2=2).contiguous()
        self._gram_index = torch.arange(problems, device=box.device) // (problems // len(grams))
        self._signs = signs.to(box.dtype).expand_as(box)
        self._lower = (self._signs * box).clamp_max(0)
        self._upper = (self._signs * box).clamp_min(0)
        # Sign minus kernel sum: the intercept that would put each sample exactly on its margin.
        self._residuals = self._signs - (self.coefficients.reshape(len(grams), -1, n) @ grams).flatten(0, 1)

    @property
    def converged(self) -> Tensor:
        """Whether each problem is solved, ``(problems,)``."""
        least, most = self._intercept_range()
        return least - most < self.tol

    @property
    def intercepts(self) -> Tensor:
        """``(problems,)``. A problem left with one class predicts it; one with no sample gives 0."""
        least, most = self._intercept_range()
        middle = torch.stack([least, most]).nan_to_num(torch.nan, torch.nan, torch.nan).nanmean(0)
        free = (self.coefficients > self._lower) & (self.coefficients < self._upper)
        return torch.where(free.any(1), (self._residuals * free).sum(1) / free.sum(1), middle.nan_to_num())

    @property
    def decisions(self) -> Tensor:
        """The decision value of every sample, held out or not, ``(problems, n)``."""
        return self._signs - self._residuals + self.intercepts[:, None]

    def advance(self, steps: int) -> bool:
        """Move ``steps`` pairs in each unsolved problem, and say whether all were solved already.

        It waits for the device once, to leave the solved problems out.
        """
        unsolved = (~self.converged).nonzero()[:, 0]
        if len(unsolved):
            self.move_pairs(unsolved, steps)
        return len(unsolved) == 0

    def estimate(self, problems: Tensor) -> tuple[Tensor, Tensor]:
        """Return these problems' decision values so far, ``(problems, n)``, and their violations.

        A problem is solved when its violation, ``(problems,)``, is under ``tol``. The intercept is the
        middle of its range, so it is huge in a problem left with one class.
        """
        coefficients, residuals, lower, upper, signs = (
            values.index_select(0, problems)
            for values in (self.coefficients, self._residuals, self._lower, self._upper, self._signs)
        )
        slack = coefficients.abs().amax(1, keepdim=True) * (ROUNDINGS * torch.finfo(coefficients.dtype).eps)
        least = residuals.add(upper.sub_(coefficients).le_(slack), alpha=-HUGE).amax(1)
        most = residuals.add(coefficients.sub_(lower).le_(slack), alpha=HUGE).amin(1)
        return signs.sub_(residuals).add_((least + most)[:, None] / 2), least - most

    def move_pairs(self, problems: Tensor, steps: int) -> None:
        """Move ``steps`` pairs in the problems at these indices, never waiting for the device."""
        coefficients, residuals, lower, upper, gram_index = (
            values.index_select(0, problems)
            for values in (self.coefficients, self._residuals, self._lower, self._upper, self._gram_index)
        )
        diagonal = self._diagonals.index_select(0, gram_index)
        first_row = gram_index * coefficients.shape[1]
        apart = 1 - 2 * torch.arange(2, device=problems.device, dtype=coefficients.dtype)
        rises = apart > 0
        # Adding a barrier is much cheaper than masking, and a step changes only two entries.
        no_rise, no_fall = _barrier(coefficients, upper), _barrier(coefficients, lower)
        for _ in range(steps):
            highest, i = (residuals + no_rise).max(1, keepdim=True)
            row_i = self._rows.index_select(0, first_row + i[:, 0])
            slope = (no_fall - residuals).add_(highest).clamp_min_(0)
            curvature = diagonal.add(row_i, alpha=-2).add_(diagonal.gather(1, i)).clamp_min_(MIN_CURVATURE)
            ideal = slope / curvature
            j = (slope * ideal).max(1, keepdim=True).indices
            row_j = self._rows.index_select(0, first_row + j[:, 0])

            pair = torch.cat([i, j], 1)
            old, low, high = coefficients.gather(1, pair), lower.gather(1, pair), upper.gather(1, pair)
            limit = torch.where(rises, high, low)
            room = (limit - old).abs_()
            step = torch.minimum(ideal.gather(1, j), room.amin(1, keepdim=True))
            # A solved problem stands still, so its answer does not depend on the rest of the batch.
            step *= slope.amax(1, keepdim=True).ge_(self.tol)
            new = torch.where(step == room, limit, old.addcmul(step, apart)).clamp_(low, high)

            coefficients.scatter_(1, pair, new)
            no_rise.scatter_(1, pair, _barrier(new, high))
            no_fall.scatter_(1, pair, _barrier(new, low))
            residuals.addcmul_(row_j.sub_(row_i), step)
        self.coefficients.index_copy_(0, problems, coefficients)
        self._residuals.index_copy_(0, problems, residuals)

    def _intercept_range(self) -> tuple[Tensor, Tensor]:
        """Return the least and greatest intercept that the samples allow. They cross until solved."""
        least = self._residuals.masked_fill(self.coefficients >= self._upper, -torch.inf).amax(1)
        most = self._residuals.masked_fill(self.coefficients <= self._lower, torch.inf).amin(1)
        return least, most


def _barrier(values: Tensor, bound: Tensor) -> Tensor:
    """Return -`HUGE` where a value is at its bound and 0 elsewhere."""
    return values.clone().eq_(bound).mul_(-HUGE)
