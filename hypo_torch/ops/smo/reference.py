"""SMO in plain torch. It runs on any device and defines what the fused kernels do.

Pairs are chosen by the second-order rule of Fan, Chen and Lin (2005), as in LIBSVM. They are moved in rounds
of growing length, and a problem is checked only between rounds. Ties go to the first sample, and nothing is
summed along a row, so every path rounds alike and takes the very same steps.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import torch
from torch import Tensor

# These three are powers of two, since Triton may hold a constant in float32.
# Identical samples make the objective flat along their pair; the step then ends at the box.
MIN_CURVATURE = 2.0**-40
# Taken from the residual of a sample that has no room. It stands in for infinity.
BLOCKED = 2.0**120
# The pull of a held-out sample towards a coefficient of 0. Ordinary steps then empty it before all else.
URGENT = 2.0**80
MIN_ROUND_STEPS = 4
MAX_ROUND_STEPS = 64
# A fold stops when its held-out decision values are this many times the solver's violation.
CLEARANCE = 2.0
# A larger problem is too much for one program on a GPU, so this module solves it there.
MAX_FUSED_SAMPLES = 2**14


class Duals(NamedTuple):
    """A batch of dual problems over ``n`` samples, as contiguous float64 tensors.

    Attributes:
        grams: ``(grams, n, n)``. The problems are shared out among them in equal, consecutive runs.
        signs: Each sample's class as -1 or 1, ``(problems, n)``.
        rooms: How far each coefficient may rise, and how far it may fall, ``(problems, 2, n)``.
        residuals: Sign minus kernel sum: the intercept that would put each sample exactly on its margin,
            ``(problems, n)``.
        slack: Room up to this much counts as none, ``(problems,)``.
        tol: The violation of the optimality conditions under which a problem is solved, ``(1,)``.
    """

    grams: Tensor
    signs: Tensor
    rooms: Tensor
    residuals: Tensor
    slack: Tensor
    tol: Tensor


def solve(duals: Duals, limit: int) -> Tensor:
    """Take up to ``limit`` steps in each problem, in place, and return how many, int32 ``(problems,)``."""
    problems = torch.arange(len(duals.signs), device=duals.signs.device)
    batch = _Batch(duals, problems, duals.rooms, duals.residuals, torch.zeros_like(duals.rooms))
    taken = torch.zeros_like(problems, dtype=torch.int32)

    def is_open(rows: Tensor, steps: int) -> Tensor:
        taken.index_fill_(0, rows, steps)
        return batch.estimate(rows)[1] >= duals.tol

    batch.descend(limit, is_open)
    return taken


def solve_folds(duals: Duals, folds: Tensor, refit: Tensor, decisions: Tensor, limit: int) -> Tensor:
    """Solve problems again without a fold, each until the side of the fold's samples is clear.

    Args:
        duals: Where every fold starts. They are left as they are.
        folds: Each sample's fold, int64 ``(n,)``.
        refit: Which folds of which problems to solve, bool ``(problems, folds)``.
        decisions: float64 ``(problems, n)``. The samples of those folds get their held-out values here.
        limit: The most steps for one fold.

    Returns:
        The folds that are still unclear, bool ``(problems, folds)``.
    """
    problems, fold = refit.nonzero().T
    held_out, signs = folds == fold[:, None], duals.signs[problems]
    away = (signs * held_out)[:, None] * _sides(signs)
    batch = _Batch(
        duals, problems, duals.rooms[problems] * (away <= 0), duals.residuals[problems], -URGENT * away
    )
    values = torch.zeros_like(signs)

    def is_open(rows: Tensor, steps: int) -> Tensor:
        intercept, violation = batch.estimate(rows)
        values[rows] = own = signs[rows] - batch.residuals[rows] + intercept[:, None]
        near = own.abs() < CLEARANCE * violation[:, None]
        return (near & held_out[rows]).any(1) & (violation >= duals.tol)

    left = batch.descend(limit, is_open)
    rows, samples = held_out.nonzero().T
    decisions[problems[rows], samples] = values[rows, samples]
    unclear = torch.zeros_like(refit)
    unclear[problems[left], fold[left]] = True
    return unclear


class _Batch:
    """Rows that each work on one of the ``problems``. ``pulls`` are added to the wish to rise and to fall."""

    def __init__(
        self, duals: Duals, problems: Tensor, rooms: Tensor, residuals: Tensor, pulls: Tensor
    ) -> None:
        self.grams, self.gram = duals.grams, problems // (len(duals.signs) // len(duals.grams))
        self.rooms, self.residuals, self.pulls = rooms, residuals, pulls
        self.slack = duals.slack[problems, None, None]
        self.sides, self.blocked = _sides(rooms), rooms.new_full((), -BLOCKED)
        # What a step does to each room of the first and the second of its pair.
        self.shifts = -self.sides * self.sides.T

    def descend(self, limit: int, is_open: Callable[[Tensor, int], Tensor]) -> Tensor:
        """Work on each row until it is no longer open, and return those that ``limit`` steps leave open.

        It waits for the device once a round, to leave the finished rows out.
        """
        rows, taken = torch.arange(len(self.rooms), device=self.rooms.device), 0
        while len(rows := rows[is_open(rows, taken)]) and taken < limit:
            steps = min(max(MIN_ROUND_STEPS, taken // 2), MAX_ROUND_STEPS, limit - taken)
            self._move_pairs(rows, steps)
            taken += steps
        return rows

    def estimate(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Return the middle of the intercepts that the samples allow, and by how much their limits cross."""
        wishes = self._wishes(self.rooms[rows], self.residuals[rows], self.pulls[rows], self.slack[rows])
        rise, fall = wishes.amax(2).T
        return (rise - fall) / 2, rise + fall

    def _wishes(self, rooms: Tensor, residuals: Tensor, pulls: Tensor, slack: Tensor) -> Tensor:
        """The objective's gain as each coefficient rises, and as it falls, ``(rows, 2, n)``."""
        return torch.where(rooms > slack, pulls, self.blocked).addcmul_(residuals[:, None], self.sides)

    def _move_pairs(self, rows: Tensor, steps: int) -> None:
        rooms, residuals, pulls, slack, gram = (
            values[rows] for values in (self.rooms, self.residuals, self.pulls, self.slack, self.gram)
        )
        diagonal = self.grams.diagonal(dim1=1, dim2=2)[gram]
        for _ in range(steps):
            rise, fall = self._wishes(rooms, residuals, pulls, slack).unbind(1)
            highest, i = rise.max(1, keepdim=True)
            row_i = self.grams[gram, i[:, 0]]
            slope = fall.add_(highest).clamp_min_(0)
            curvature = diagonal.add(row_i, alpha=-2).add_(diagonal.gather(1, i)).clamp_min_(MIN_CURVATURE)
            ideal = slope / curvature
            j = slope.mul_(ideal).max(1, keepdim=True).indices
            step = ideal.clamp_max_(rooms[:, 1]).gather(1, j).clamp_max_(rooms[:, 0].gather(1, i))

            rooms.scatter_add_(2, torch.stack([i, j], 2).expand(-1, 2, 2), step[..., None] * self.shifts)
            # Not addcmul, which may round once where the kernels round twice.
            residuals += self.grams[gram, j[:, 0]].sub_(row_i).mul_(step)
        self.rooms[rows], self.residuals[rows] = rooms, residuals


def _sides(like: Tensor) -> Tensor:
    """1 for rising and -1 for falling, ``(2, 1)``."""
    return torch.arange(1, -2, -2, dtype=like.dtype, device=like.device)[:, None]


def try_out(kernels: ModuleType, device: torch.device) -> None:
    """Call each of a module's kernels once."""
    shapes = (1, 2, 2), (1, 2), (1, 2, 2), (1, 2), (1,), (1,)
    duals = Duals(*(torch.ones(shape, dtype=torch.float64, device=device) for shape in shapes))
    kernels.solve(duals, 1)
    refit = torch.ones(1, 2, dtype=torch.bool, device=device)
    kernels.solve_folds(duals, torch.arange(2, device=device), refit, duals.signs.clone(), 1)
