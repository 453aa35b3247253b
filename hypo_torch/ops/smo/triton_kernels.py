"""Fused SMO on CUDA. The reference module defines both functions.

A program holds one problem, or one fold of it, from start to end. A step reads two rows of the kernel matrix
and writes nothing.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from hypo_torch.ops.smo import reference
from hypo_torch.ops.smo.reference import MAX_FUSED_SAMPLES, Duals

MIN_BLOCK = 64

MIN_CURVATURE = tl.constexpr(reference.MIN_CURVATURE)
BLOCKED = tl.constexpr(reference.BLOCKED)
URGENT = tl.constexpr(reference.URGENT)
MIN_ROUND_STEPS = tl.constexpr(reference.MIN_ROUND_STEPS)
MAX_ROUND_STEPS = tl.constexpr(reference.MAX_ROUND_STEPS)
CLEARANCE = tl.constexpr(reference.CLEARANCE)


def solve(duals: Duals, limit: int) -> Tensor:
    problems, n = duals.signs.shape
    if n > MAX_FUSED_SAMPLES:
        return reference.solve(duals, limit)
    taken = duals.signs.new_empty(problems, dtype=torch.int32)
    with torch.cuda.device_of(taken):
        solve_problem[(problems,)](*duals, taken, n, problems // len(duals.grams), limit, **options(n))
    return taken


def solve_folds(duals: Duals, folds: Tensor, refit: Tensor, decisions: Tensor, limit: int) -> Tensor:
    problems, n = duals.signs.shape
    if n > MAX_FUSED_SAMPLES:
        return reference.solve_folds(duals, folds, refit, decisions, limit)
    unclear, sharing = refit.to(torch.int32), problems // len(duals.grams)
    with torch.cuda.device_of(unclear):
        solve_fold[(refit.numel(),)](
            *duals, folds, unclear, decisions, refit.shape[1], n, sharing, limit, **options(n)
        )
    return unclear.bool()


def options(n: int) -> dict[str, Any]:
    block = max(MIN_BLOCK, triton.next_power_of_2(n))
    # A fused multiply-add rounds differently from the reference, which would move ties.
    return {"BLOCK": block, "num_warps": min(max(1, block // 128), 16), "enable_fp_fusion": False}


# Triton would compile anew for each of these that is 1 or a multiple of 16.
@triton.jit(do_not_specialize=["n", "sharing", "limit"])
def solve_problem(
    grams: tl.tensor,
    signs: tl.tensor,
    rooms: tl.tensor,
    residuals: tl.tensor,
    slack: tl.tensor,
    tol: tl.tensor,
    steps_taken: tl.tensor,
    n: int,
    sharing: int,
    limit: int,
    BLOCK: tl.constexpr,
) -> None:
    problem, k = tl.program_id(0).to(tl.int64), tl.arange(0, BLOCK)
    up = tl.load(rooms + 2 * problem * n + k, mask=k < n, other=0.0)
    down = tl.load(rooms + (2 * problem + 1) * n + k, mask=k < n, other=0.0)
    residual = tl.load(residuals + problem * n + k, mask=k < n, other=0.0)
    gram, none = grams + problem // sharing * n * n, tl.zeros((BLOCK,), tl.float64)
    least_room, solved_under = tl.load(slack + problem), tl.load(tol)

    taken = tl.zeros((), tl.int32)
    _, violation = estimate(up, down, residual, none, least_room)
    while (violation >= solved_under) & (taken < limit):
        up, down, residual, taken = move_pairs(gram, k, n, up, down, residual, none, least_room, taken, limit)
        _, violation = estimate(up, down, residual, none, least_room)

    tl.store(rooms + 2 * problem * n + k, up, mask=k < n)
    tl.store(rooms + (2 * problem + 1) * n + k, down, mask=k < n)
    tl.store(residuals + problem * n + k, residual, mask=k < n)
    tl.store(steps_taken + problem, taken)


@triton.jit(do_not_specialize=["fold_count", "n", "sharing", "limit"])
def solve_fold(
    grams: tl.tensor,
    signs: tl.tensor,
    rooms: tl.tensor,
    residuals: tl.tensor,
    slack: tl.tensor,
    tol: tl.tensor,
    folds: tl.tensor,
    unclear: tl.tensor,
    decisions: tl.tensor,
    fold_count: int,
    n: int,
    sharing: int,
    limit: int,
    BLOCK: tl.constexpr,
) -> None:
    if tl.load(unclear + tl.program_id(0)) == 0:
        return
    problem, k = (tl.program_id(0) // fold_count).to(tl.int64), tl.arange(0, BLOCK)
    held_out = tl.load(folds + k, mask=k < n, other=-1) == tl.program_id(0) % fold_count
    sign = tl.load(signs + problem * n + k, mask=k < n, other=0.0)
    away = tl.where(held_out, sign, 0.0)
    up = tl.load(rooms + 2 * problem * n + k, mask=(k < n) & (away <= 0), other=0.0)
    down = tl.load(rooms + (2 * problem + 1) * n + k, mask=(k < n) & (away >= 0), other=0.0)
    residual = tl.load(residuals + problem * n + k, mask=k < n, other=0.0)
    gram, pull = grams + problem // sharing * n * n, -away * URGENT
    least_room, solved_under = tl.load(slack + problem), tl.load(tol)

    taken = tl.zeros((), tl.int32)
    values, is_open = judge(sign, held_out, up, down, residual, pull, least_room, solved_under)
    while is_open & (taken < limit):
        up, down, residual, taken = move_pairs(gram, k, n, up, down, residual, pull, least_room, taken, limit)
        values, is_open = judge(sign, held_out, up, down, residual, pull, least_room, solved_under)

    tl.store(decisions + problem * n + k, values, mask=held_out)
    tl.store(unclear + tl.program_id(0), is_open.to(tl.int32))


@triton.jit
def wishes(
    up: tl.tensor, down: tl.tensor, residual: tl.tensor, pull: tl.tensor, slack: tl.tensor
) -> tuple[tl.tensor, tl.tensor]:
    return tl.where(up > slack, pull, -BLOCKED) + residual, tl.where(down > slack, -pull, -BLOCKED) - residual


@triton.jit
def estimate(
    up: tl.tensor, down: tl.tensor, residual: tl.tensor, pull: tl.tensor, slack: tl.tensor
) -> tuple[tl.tensor, tl.tensor]:
    rise, fall = wishes(up, down, residual, pull, slack)
    most_rise, most_fall = tl.max(rise, 0), tl.max(fall, 0)
    return (most_rise - most_fall) * 0.5, most_rise + most_fall


@triton.jit
def judge(
    sign: tl.tensor,
    held_out: tl.tensor,
    up: tl.tensor,
    down: tl.tensor,
    residual: tl.tensor,
    pull: tl.tensor,
    slack: tl.tensor,
    tol: tl.tensor,
) -> tuple[tl.tensor, tl.tensor]:
    """The decision values, and whether the side of a held-out sample is still unclear."""
    intercept, violation = estimate(up, down, residual, pull, slack)
    values = sign - residual + intercept
    near = held_out & (tl.abs(values) < violation * CLEARANCE)
    return values, (tl.max(near.to(tl.int32), 0) > 0) & (violation >= tol)


@triton.jit
def move_pairs(
    gram: tl.tensor,
    k: tl.tensor,
    n: tl.tensor,
    up: tl.tensor,
    down: tl.tensor,
    residual: tl.tensor,
    pull: tl.tensor,
    slack: tl.tensor,
    taken: tl.tensor,
    limit: tl.tensor,
) -> tuple[tl.tensor, tl.tensor, tl.tensor, tl.tensor]:
    """One round of steps."""
    steps = tl.minimum(tl.minimum(tl.maximum(taken // 2, MIN_ROUND_STEPS), MAX_ROUND_STEPS), limit - taken)
    diagonal = tl.load(gram + k * (n + 1), mask=k < n, other=0.0)
    for _ in range(steps):
        rise, fall = wishes(up, down, residual, pull, slack)
        highest, i = tl.max(rise, 0, return_indices=True)
        row_i = tl.load(gram + i * n + k, mask=k < n, other=0.0)
        slope = tl.maximum(fall + highest, 0.0)
        ideal = slope / tl.maximum(diagonal - 2 * row_i + tl.load(gram + i * (n + 1)), MIN_CURVATURE)
        j = tl.argmax(slope * ideal, 0)
        step = tl.min(tl.where(k == j, tl.minimum(ideal, down), tl.where(k == i, up, BLOCKED)), 0)

        change = tl.where(k == i, step, 0.0) - tl.where(k == j, step, 0.0)
        up -= change
        down += change
        residual += (tl.load(gram + j * n + k, mask=k < n, other=0.0) - row_i) * step
    return up, down, residual, taken + steps
