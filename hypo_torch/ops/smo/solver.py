"""The state of a batch of SVMs, which the kernels of the input's device move."""

import torch
from torch import Tensor

from hypo_torch.ops.dispatch import kernels_for
from hypo_torch.ops.smo import reference
from hypo_torch.ops.smo.reference import BLOCKED, CLEARANCE, Duals

# Room under this share of the largest cost, and too small to move a decision value by this much, is rounding.
SLACK = 1e-9


class SMO:
    """The dual problems of a batch of SVMs over ``n`` samples. Call `advance` until it returns true.

    Args:
        gram: One kernel matrix ``(n, n)`` or several ``(grams, n, n)``, in float64. The problems
            are shared out among them in equal, consecutive runs.
        signs: Each sample's class as -1 or 1, broadcastable to ``box``.
        box: Each sample's cost ``C``, ``(problems, n)``. A sample of cost 0 is held out.
        tol: The largest violation of the optimality conditions that counts as solved.

    Attributes:
        steps: The steps that each problem has taken, ``(problems,)``.
    """

    def __init__(self, gram: Tensor, signs: Tensor, box: Tensor, *, tol: float = 1e-3) -> None:
        problems, n = box.shape
        grams, box = gram.reshape(-1, n, n).double().contiguous(), box.double()
        signs = signs.double().expand_as(box).contiguous()
        rooms = torch.stack([signs, -signs], 1).mul_(box[:, None]).clamp_min_(0)
        largest = grams.diagonal(dim1=1, dim2=2).amax(1, keepdim=True)
        slack = SLACK * torch.minimum(box.amax(1).view(len(grams), -1), 1 / largest).flatten()
        self.steps = box.new_zeros(problems, dtype=torch.int32)
        self._duals = Duals(grams, signs, rooms, signs.clone(), slack, box.new_full((1,), tol))
        self._kernels = kernels_for(reference, box.device)

    @property
    def coefficients(self) -> Tensor:
        """The multipliers times the signs, ``(problems, n)``."""
        up, down = self._duals.rooms.unbind(1)
        return torch.where(self._duals.signs > 0, down, -up)

    @property
    def converged(self) -> Tensor:
        """Whether each problem is solved, ``(problems,)``."""
        least, most = self._intercept_range()
        return least - most < self._duals.tol

    @property
    def intercepts(self) -> Tensor:
        """``(problems,)``. A problem left with one class predicts it; one with no sample gives 0."""
        ends = torch.stack(self._intercept_range())
        middle = ends.masked_fill(ends.abs() == BLOCKED, torch.nan).nanmean(0).nan_to_num()
        free = self._movable().all(1)
        return torch.where(free.any(1), (self._duals.residuals * free).sum(1) / free.sum(1), middle)

    @property
    def decisions(self) -> Tensor:
        """The decision value of every sample, held out or not, ``(problems, n)``."""
        return self._duals.signs - self._duals.residuals + self.intercepts[:, None]

    def advance(self, steps: int) -> bool:
        """`move_pairs`, and wait for the device to say whether all problems are solved."""
        self.move_pairs(steps)
        return bool(self.converged.all())

    def move_pairs(self, steps: int) -> None:
        """Move up to ``steps`` pairs in each unsolved problem."""
        self.steps += self._kernels.solve(self._duals, steps)

    def held_out_sides(self, folds: Tensor, count: int, *, tol: float, limit: int) -> tuple[Tensor, Tensor]:
        """Find on which side each sample falls when its fold is held out, starting from the solution so far.

        Args:
            folds: Each sample's fold, from 0 to under ``count``, ``(n,)``.
            tol: A fold is solved to this violation, unless the side of its samples is clear sooner.
            limit: The most steps for one fold.

        Returns:
            Values with the sign of each held-out decision, ``(problems, n)``, and the folds that
            ``limit`` left unclear, ``(problems, count)``.
        """
        duals = self._duals._replace(tol=self._duals.tol.new_full((1,), tol))
        least, most = self._intercept_range()
        decisions = duals.signs - duals.residuals + ((least + most) / 2)[:, None]

        # Holding out samples that are no support vectors changes nothing, and a sample that is wrong even
        # when learnt from is wrong when it alone is held out.
        margins, doubt = decisions * duals.signs, CLEARANCE * (least - most).clamp_min(0)[:, None]
        members = (folds[:, None] == torch.arange(count, device=folds.device)).double()
        alone = members.sum(0)[folds] == 1
        settled = ((self.coefficients == 0) & (margins > doubt)) | (alone & (margins < -doubt))
        refit = (~settled).double() @ members > 0
        return decisions, self._kernels.solve_folds(duals, folds.contiguous(), refit, decisions, limit)

    def _movable(self) -> Tensor:
        """Whether each coefficient can rise, and whether it can fall, ``(problems, 2, n)``."""
        return self._duals.rooms > self._duals.slack[:, None, None]

    def _intercept_range(self) -> tuple[Tensor, Tensor]:
        """Return the least and greatest intercept that the samples allow. They cross until solved."""
        (rises, falls), residuals = self._movable().unbind(1), self._duals.residuals
        return residuals.where(rises, -BLOCKED).amax(1), residuals.where(falls, BLOCKED).amin(1)
