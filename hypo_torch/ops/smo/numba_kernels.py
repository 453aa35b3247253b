"""Fused SMO on the CPU. The reference module defines both functions.

A problem is solved from start to end while its few rows are in the first cache.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from hypo_torch.ops.numba_tools import compiled, run_tasks
from hypo_torch.ops.smo.reference import (
    BLOCKED,
    CLEARANCE,
    MAX_ROUND_STEPS,
    MIN_CURVATURE,
    MIN_ROUND_STEPS,
    URGENT,
    Duals,
)

# Samples, over all its problems, in one call of a kernel. Ctrl-C is heard only between calls.
TASK_SAMPLES = 512


def solve(duals: Duals, limit: int) -> Tensor:
    taken = np.zeros(len(duals.signs), np.int32)
    _share_out(_solve, duals, limit, taken)
    return torch.from_numpy(taken)


def solve_folds(duals: Duals, folds: Tensor, refit: Tensor, decisions: Tensor, limit: int) -> Tensor:
    unclear = np.zeros(refit.shape, bool)
    _share_out(_solve_folds, duals, folds.numpy(), refit.numpy(), decisions.numpy(), limit, unclear)
    return torch.from_numpy(unclear)


def _share_out(kernel: Callable[..., None], duals: Duals, *others: np.ndarray | int) -> None:
    arrays, (problems, n) = tuple(tensor.numpy() for tensor in duals), duals.signs.shape
    size = max(1, TASK_SAMPLES // n)
    tasks = -(-problems // size)

    def work(task: int) -> None:
        kernel(task * size, min((task + 1) * size, problems), arrays, *others)

    run_tasks(work, tasks, min(tasks, torch.get_num_threads()))


@compiled
def _solve(first: int, last: int, duals: tuple[np.ndarray, ...], limit: int, taken: np.ndarray) -> None:
    grams, signs, rooms, residuals, slack, tol = duals
    no_pull = np.zeros(signs.shape[1])
    for p in range(first, last):
        gram = grams[p // (len(signs) // len(grams))]
        taken[p] = _descend(gram, signs[p], rooms[p], residuals[p], no_pull, slack[p], tol[0], limit, None)[0]


@compiled
def _solve_folds(
    first: int,
    last: int,
    duals: tuple[np.ndarray, ...],
    folds: np.ndarray,
    refit: np.ndarray,
    decisions: np.ndarray,
    limit: int,
    unclear: np.ndarray,
) -> None:
    grams, signs, all_rooms, all_residuals, slack, tol = duals
    for p in range(first, last):
        gram = grams[p // (len(signs) // len(grams))]
        for fold in range(refit.shape[1]):
            if not refit[p, fold]:
                continue
            rooms, residuals, pull = all_rooms[p].copy(), all_residuals[p].copy(), np.zeros(len(folds))
            held_out = np.nonzero(folds == fold)[0]
            for k in held_out:
                rooms[0 if signs[p, k] > 0 else 1, k] = 0
                pull[k] = -URGENT * signs[p, k]
            _, intercept, unclear[p, fold] = _descend(
                gram, signs[p], rooms, residuals, pull, slack[p], tol[0], limit, held_out
            )
            for k in held_out:
                decisions[p, k] = signs[p, k] - residuals[k] + intercept


@compiled
def _descend(
    gram: np.ndarray,
    signs: np.ndarray,
    rooms: np.ndarray,
    residuals: np.ndarray,
    pull: np.ndarray,
    slack: float,
    tol: float,
    limit: int,
    held_out: np.ndarray | None,
) -> tuple[int, float, bool]:
    """Solve one problem in place. Returns the steps taken, the intercept, and whether it is still open."""
    n = len(signs)
    # What turns a residual into the wish to rise or to fall. A step changes these for only two samples.
    rise, fall, diagonal, gains = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for k in range(n):
        rise[k] = pull[k] if rooms[0, k] > slack else -BLOCKED
        fall[k] = -pull[k] if rooms[1, k] > slack else -BLOCKED
        diagonal[k] = gram[k, k]

    taken = 0
    while True:
        most_rise = most_fall = -np.inf
        for k in range(n):
            most_rise = max(most_rise, rise[k] + residuals[k])
            most_fall = max(most_fall, fall[k] - residuals[k])
        intercept, violation = (most_rise - most_fall) / 2, most_rise + most_fall
        near = held_out is None
        if held_out is not None:
            for k in held_out:
                near |= abs(signs[k] - residuals[k] + intercept) < CLEARANCE * violation
        is_open = near and violation >= tol
        if not is_open or taken >= limit:
            return taken, intercept, is_open

        steps = min(max(MIN_ROUND_STEPS, taken // 2), MAX_ROUND_STEPS, limit - taken)
        taken += steps
        for _ in range(steps):
            for k in range(n):
                gains[k] = rise[k] + residuals[k]
            i = _first_largest(gains)
            highest, own = gains[i], diagonal[i]
            for k in range(n):
                slope = max(fall[k] - residuals[k] + highest, 0.0)
                gains[k] = slope * np.divide(slope, max(diagonal[k] - 2 * gram[i, k] + own, MIN_CURVATURE))
            j = _first_largest(gains)
            slope = max(fall[j] - residuals[j] + highest, 0.0)
            ideal = slope / max(diagonal[j] - 2 * gram[i, j] + own, MIN_CURVATURE)
            step = min(ideal, rooms[1, j], rooms[0, i])

            for k, change in ((i, step), (j, -step)):
                rooms[0, k] -= change
                rooms[1, k] += change
                rise[k] = pull[k] if rooms[0, k] > slack else -BLOCKED
                fall[k] = -pull[k] if rooms[1, k] > slack else -BLOCKED
            for k in range(n):
                residuals[k] += (gram[j, k] - gram[i, k]) * step


@compiled
def _first_largest(values: np.ndarray) -> int:
    best, largest = 0, values[0]
    for k in range(len(values)):
        if values[k] > largest:
            best, largest = k, values[k]
    return best
