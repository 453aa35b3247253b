"""Leave-one-out accuracy of support vector machines on many subsets of columns at once.

Each subset is solved once on all cases. Its folds start from that solution, and each stops as soon as
the side on which its held-out cases fall is clear.
"""

import math
import warnings
from numbers import Real

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.errors import HypoError, require
from hypo_torch.ops.arrays import as_floats
from hypo_torch.ops.smo import HUGE, SMO

# Numbers in the largest tensor of a tile of subsets.
TILE = 2**20
MAX_STEPS = 100_000
# The solution on all cases is only a start for the folds, so a rough one will do.
ROUGH_TOL = 0.02
ROUGH_STEPS_PER_CASE = 2
FIRST_ROUND_STEPS = 4
MAX_ROUND_STEPS = 64
# A fold stops when its held-out decision values are this many times the solver's violation.
CLEARANCE = 2.0
# Where C times the kernel is larger, rounding in float32 comes near the solver's tolerance.
MAX_FLOAT32_TERM = 200.0


def svm_loo_accuracy(
    features: Tensor | ArrayLike,
    labels: Tensor | ArrayLike,
    masks: Tensor | ArrayLike,
    C: float,
    gamma: float,
) -> Tensor:
    """Return the leave-one-out accuracy of an RBF SVM on each subset of columns.

    The SVM is scikit-learn's ``SVC(C=C, gamma=gamma)``: no class weights, no scaling, and one class
    against one where there are more than two. A ``ConvergenceWarning`` says if a fold was left unsolved.

    Args:
        features: ``(cases, columns)``, all finite. The work runs on their device.
        labels: Each case's class as a whole number or a boolean, ``(cases,)``.
        masks: True or 1 for the columns of each subset, ``(..., columns)``. With no column, all cases
            look alike and each fold predicts the commonest class of the others.
        C: The cost of a margin violation.
        gamma: The kernel is ``exp(-gamma * squared distance)``.

    Returns:
        The share of cases predicted rightly, ``(...)``, in float64.

    Example:
        >>> features = [[0, 0], [0, 1], [0, 2], [3, 0], [3, 1], [3, 2]]
        >>> svm_loo_accuracy(features, [0, 0, 0, 1, 1, 1], [[1, 0], [0, 1]], C=10, gamma=1).tolist()
        [1.0, 0.0]
    """
    x = _numbers(features, "features").double()
    y, chosen = _numbers(labels, "labels").to(x.device), _numbers(masks, "masks").to(x.device)
    require(x.ndim == 2, "features", f"of shape (cases, columns), not {tuple(x.shape)}")
    cases, columns = x.shape
    require(x.isfinite().all(), "features", "finite: fill in or drop the missing values")
    require(y.shape == (cases,), "labels", f"of shape ({cases},), one for each case, not {tuple(y.shape)}")
    require((y.frac() == 0).all(), "labels", "whole numbers or booleans")
    require(chosen.shape[-1] == columns, "masks", f"of shape (..., {columns}), not {tuple(chosen.shape)}")
    require(((chosen == 0) | (chosen == 1)).all(), "masks", "booleans, or 0 and 1, not column numbers")
    classes, y = y.unique(return_inverse=True)
    require(len(classes) > 1, "labels", "of two classes or more")
    costs, gammas = _positive(C, "C"), _positive(gamma, "gamma")

    flat = chosen.reshape(chosen.shape[:-1].numel(), columns).bool()
    folds = torch.arange(cases, device=x.device)
    predicted = held_out_predictions(
        x, y, folds, flat, x.new_full((len(flat),), costs), x.new_full((len(flat),), gammas)
    )
    return ((predicted == y).sum(1).double() / cases).reshape(chosen.shape[:-1])


def held_out_predictions(
    x: Tensor, labels: Tensor, folds: Tensor, masks: Tensor, costs: Tensor, gammas: Tensor | None
) -> Tensor:
    """Predict each case from the cases of the other folds, once for each subset of columns.

    Args:
        x: ``(n, columns)`` in float64.
        labels: Each case's class, counted from 0, ``(n,)``.
        folds: Each case's fold, counted from 0, ``(n,)``.
        masks: ``(subsets, columns)``.
        costs: Each subset's ``C``, ``(subsets,)``.
        gammas: Each subset's RBF ``gamma``, ``(subsets,)``; ``None`` for the linear kernel.

    Returns:
        Classes, ``(subsets, n)``. As in LIBSVM, a tied vote goes to the first class.
    """
    classes = int(labels.max()) + 1
    first, second = torch.triu_indices(classes, classes, 1, device=x.device)[..., None]
    signs = (labels == second).to(x.dtype) - (labels == first).to(x.dtype)
    held_out = folds == torch.arange(int(folds.max()) + 1, device=x.device)[:, None]
    # Neither SVM depends on the origin, and centred columns lose fewer digits.
    x = x - x.mean(0)

    predicted = labels.new_empty(len(masks), len(x))
    size = max(1, TILE // (len(x) * max(*x.shape, len(signs) * len(held_out))))
    unsolved = 0
    for begin in range(0, len(masks), size):
        tile = slice(begin, begin + size)
        grams = _grams(x, masks[tile], None if gammas is None else gammas[tile])
        if costs[tile].max() * grams.amax() <= MAX_FLOAT32_TERM:
            grams = grams.float()
        decisions, left = _held_out_decisions(grams, signs.to(grams), held_out, costs[tile].to(grams))
        winners = torch.where(decisions >= 0, second, first)
        votes = winners[..., None] == torch.arange(classes, device=x.device)
        predicted[tile] = votes.sum(1).argmax(-1)
        unsolved += left
    if unsolved:
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(
            f"{unsolved} SVMs have not converged in {MAX_STEPS} steps. Scale the columns or lower C.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return predicted


def _grams(x: Tensor, masks: Tensor, gammas: Tensor | None) -> Tensor:
    """Return each subset's kernel matrix, ``(subsets, n, n)``."""
    products = (x * masks[:, None].to(x.dtype)) @ x.T
    if gammas is None:
        return products
    norms = products.diagonal(dim1=1, dim2=2).clone()
    distances = products.mul_(-2).add_(norms[:, None]).add_(norms[..., None]).clamp_min_(0)
    # The floor keeps out subnormal numbers, on which a CPU is many times slower.
    return distances.mul_(-gammas[:, None, None]).clamp_min_(-40).exp_()


@torch.inference_mode()
def _held_out_decisions(grams: Tensor, signs: Tensor, held_out: Tensor, costs: Tensor) -> tuple[Tensor, int]:
    """Return values with the sign of each held-out decision, ``(subsets, pairs, n)``, and the unsolved count.

    ``signs`` is ``(pairs, n)``, 0 for a case outside the pair of classes; ``held_out`` is ``(folds, n)``.
    """
    signs = signs.repeat(len(grams), 1)
    box = costs.repeat_interleave(len(signs) // len(grams))[:, None] * signs.abs()
    whole = SMO(grams, signs, box, tol=ROUGH_TOL)
    everything = torch.arange(len(box), device=box.device)
    _solve(whole, everything, torch.empty_like(box), ROUGH_STEPS_PER_CASE * box.shape[1])
    fitted, violation = whole.estimate(everything)

    # Holding out cases that are no support vectors changes nothing, and a case that is wrong even when
    # learnt from is wrong when it alone is held out.
    margins, doubt = fitted * signs, CLEARANCE * violation.clamp_min(0)[:, None]
    alone = (held_out & (held_out.sum(1, keepdim=True) == 1)).any(0)
    settled = ((whole.coefficients == 0) & (margins > doubt)) | (alone & (margins < -doubt))
    kept = (~held_out).to(box.dtype)
    refit = ((~settled).to(box.dtype) @ (1 - kept).T).flatten().nonzero()[:, 0]

    signs, box = signs.repeat_interleave(len(kept), 0), (box[:, None] * kept).flatten(0, 1)
    start = _rebalance((whole.coefficients[:, None] * kept).flatten(0, 1), signs * box)
    decisions = fitted.repeat_interleave(len(kept), 0)
    unsolved = _solve(SMO(grams, signs, box, start=start), refit, decisions, MAX_STEPS, kept)
    own_fold = decisions.unflatten(0, (-1, len(kept))).mul_(1 - kept).sum(1)
    return own_fold.unflatten(0, (len(grams), -1)), unsolved


def _rebalance(coefficients: Tensor, bounds: Tensor) -> Tensor:
    """Make each row sum to 0 again, in place, keeping each coefficient between 0 and its bound."""
    missing = -coefficients.sum(1, keepdim=True)
    direction, missing = missing.sign(), missing.abs()
    room = (bounds * direction).clamp_min_(0).addcmul_(coefficients, -direction)
    # Those off their bounds share it out. The rest fill up in turn, as each that moves costs a step.
    free_room = (bounds - coefficients).mul_(coefficients).ne_(0).mul_(room)
    total = free_room.sum(1, keepdim=True)
    shared = free_room.mul_((missing / total).nan_to_num_(0).clamp_max_(1))
    room -= shared
    filled = room.cumsum(1).neg_().add_(room).add_(missing - total).clamp_min_(0).clamp_max_(room)
    return coefficients.addcmul_(direction, filled.add_(shared)).clamp_(bounds.clamp_max(0), bounds.relu())


def _solve(solver: SMO, problems: Tensor, decisions: Tensor, limit: int, kept: Tensor | None = None) -> int:
    """Solve these problems into their rows of ``decisions``; return how many ``limit`` steps leave unsolved.

    With ``kept``, whose rows the problems cycle through, only the sign of the cases marked 0 is wanted.
    """
    taken = 0
    while len(problems) and taken < limit:
        steps = min(max(FIRST_ROUND_STEPS, taken // 2), MAX_ROUND_STEPS, limit - taken)
        solver.move_pairs(problems, steps)
        taken += steps
        values, violation = solver.estimate(problems)
        decisions.index_copy_(0, problems, values)
        unclear = violation >= solver.tol
        if kept is not None:
            nearest = values.abs_().add_(kept.index_select(0, problems % len(kept)), alpha=HUGE).amin(1)
            unclear &= nearest < CLEARANCE * violation
        problems = problems[unclear]
    return len(problems)


def _numbers(values: Tensor | ArrayLike, name: str) -> Tensor:
    try:
        return as_floats(values).detach()
    except HypoError as error:
        raise HypoError(f"{name} must be an array of real numbers, with rows of equal length.") from error


def _positive(value: object, name: str) -> float:
    number = value.item() if isinstance(value, Tensor) and value.numel() == 1 else value
    if not isinstance(number, Real) or not 0 < float(number) < math.inf:
        raise HypoError(f"{name} must be a number above 0, not {value!r}.")
    return float(number)
