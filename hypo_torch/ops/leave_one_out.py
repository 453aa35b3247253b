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
from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.smo import SMO

# Numbers in the largest tensor of a tile of subsets, on a CPU.
TILE = 2**20
# The torch reference holds up to twenty float64 tensors of that size. The fused kernels need far fewer.
BYTES_PER_NUMBER = 160
TOL = 1e-3
MAX_STEPS = 100_000
# The solution on all cases is only a start for the folds, so a rough one will do.
ROUGH_TOL = 0.02
ROUGH_STEPS_PER_CASE = 2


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

    A fold needs no refit if its case is clearly no support vector, or clearly misclassified. The others stop
    once the held-out decision is twice the solver's remaining violation. That is a heuristic, so a rare fold
    differs from scikit-learn's. Memory grows with the square of the cases, and not with the subsets.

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
    classes, fold_count = (torch.stack([labels, folds]).amax(1) + 1).tolist()
    first, second = torch.triu_indices(classes, classes, 1, device=x.device)[..., None]
    signs = (labels == second).to(x.dtype) - (labels == first).to(x.dtype)
    # Neither SVM depends on the origin, and centred columns lose fewer digits.
    x = x - x.mean(0)

    predicted = labels.new_empty(len(masks), len(x))
    numbers = len(x) * max(*x.shape, len(signs) * fold_count)
    size = max(1, tile_size(TILE, BYTES_PER_NUMBER, x.device) // numbers)
    unclear = labels.new_zeros(())
    for begin in range(0, len(masks), size):
        tile = slice(begin, begin + size)
        grams = _grams(x, masks[tile], None if gammas is None else gammas[tile])
        box = (costs[tile, None, None] * signs.abs()).flatten(0, 1)
        whole = SMO(grams, signs.repeat(len(grams), 1), box, tol=ROUGH_TOL)
        whole.move_pairs(ROUGH_STEPS_PER_CASE * len(x))
        decisions, left = whole.held_out_sides(folds, fold_count, tol=TOL, limit=MAX_STEPS)
        winners = torch.where(decisions.unflatten(0, (len(grams), -1)) >= 0, second, first)
        votes = winners[..., None] == torch.arange(classes, device=x.device)
        predicted[tile] = votes.sum(1).argmax(-1)
        unclear += left.sum()
    if unsolved := int(unclear):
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
