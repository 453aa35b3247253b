"""Fused pair counts on the CPU. The reference module defines both functions.

The inner loops have no branch and index only from zero upward, so that the compiler vectorises them.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from hypo_torch.ops.numba_tools import compiled, run_tasks

# Distances held at a time. They stay in the first cache, and no counter, even of int16, can exceed this.
BLOCK = 2048
# Loops run over a multiple of this many samples, so that none ends in a scalar tail.
LANES = 64
# Radii counted in one pass over a block: their counters and limits fill the registers.
GROUP = 8
# Below this many pairs, starting threads costs more than it saves.
MIN_THREADED_PAIRS = 2**22


def pair_counts(x: Tensor, delays: Tensor, max_dim: int, limits: Tensor, theiler: int) -> Tensor:
    series, steps, radii = x.numpy(), delays.tolist(), limits.shape[-1]
    grouped = np.pad(limits.numpy(), ((0, 0), (0, -radii % GROUP)))
    threads = _threads(x)
    # Threads share a row only where there are too few rows to go round.
    parts = threads if len(x) < 4 * threads else 1
    counts = np.zeros((len(x), parts, max_dim, grouped.shape[-1]), np.int64)

    def count(task: int) -> None:
        row, part = divmod(task, parts)
        samples, bounds = _narrowest(series[row], grouped[row], max_dim)
        padded = np.concatenate([samples, np.full(LANES, np.nan, samples.dtype)])
        # Counters as wide as the limits share their vector lanes.
        zero = np.dtype(f"i{bounds.itemsize}").type(0)
        _count_pairs(padded, steps[row], bounds, theiler, part, parts, zero, counts[row, part])

    run_tasks(count, len(x) * parts, threads)
    return torch.from_numpy(counts.sum(1)[..., :radii])


def match_counts(vectors: Tensor, radius: Tensor, once: bool) -> Tensor:
    points, radii = vectors.numpy(), radius.tolist()
    counts = np.zeros((len(points), 2, points.shape[-1]), np.int32)
    # A tuple's length is part of its type, so the loop over these unrolls.
    axes = tuple(range(points.shape[1]))

    def count(row: int) -> None:
        # NumPy's fast sort does not take NaN.
        order = np.fmin(points[row, 0], np.inf).argsort()
        _count_matches(points[row], order, axes, radii[row], once, counts[row])

    run_tasks(count, len(points), _threads(vectors))
    return torch.from_numpy(counts)


def _narrowest(x: np.ndarray, limits: np.ndarray, max_dim: int) -> tuple[np.ndarray, np.ndarray]:
    """float32 samples and integer limits, which are faster, if that rounds no squared distance."""
    heights = x - np.fmin.reduce(x)
    if np.fmax.reduce(heights) < (2**24 / max_dim) ** 0.5 and not (x > np.floor(x)).any():
        whole = np.ceil(limits.clip(max=2**25))
        return heights.astype(np.float32), whole.astype(np.int16 if whole.max() < 2**15 else np.int32)
    return x, limits


def _threads(x: Tensor) -> int:
    return torch.get_num_threads() if len(x) * x.shape[-1] ** 2 >= MIN_THREADED_PAIRS else 1


@compiled
def _count_pairs(
    x: np.ndarray,
    delay: int,
    limits: np.ndarray,
    theiler: int,
    part: int,
    parts: int,
    zero: Any,
    counts: np.ndarray,
) -> None:
    """Add the pairs of every ``parts``-th vector to ``counts``. ``x`` ends in ``LANES`` NaNs."""
    length = len(x) - LANES
    squared, keys = np.empty(BLOCK, x.dtype), np.empty(BLOCK, limits.dtype)
    # Keys are the distances in the type of the limits. NaN and far pairs stop here, below no limit.
    ceiling = x.dtype.type(limits.max())
    for early in range(part, length, parts):
        for late in range(early + theiler + 1, length, BLOCK):
            squared[:] = 0
            for axis in range(len(counts)):
                shift = axis * delay
                size = min(BLOCK, (length - late - shift + LANES - 1) // LANES * LANES)
                if size <= 0 or np.isnan(x[early + shift]):
                    break
                own, others = x[early + shift], x[late + shift :]
                for j in range(size):
                    gap = others[j] - own
                    total = squared[j] + gap * gap
                    squared[j], keys[j] = total, total if total < ceiling else ceiling
                for group in range(0, len(limits), GROUP):
                    below = _count_below(keys, size, limits, group, zero)
                    for k in range(GROUP):
                        counts[axis, group + k] += below[k]


@compiled
def _count_below(values: np.ndarray, size: int, limits: np.ndarray, first: int, zero: Any) -> tuple[int, ...]:
    """How many of the first ``size`` values lie below each of ``GROUP`` limits."""
    a = b = c = d = e = f = g = h = zero
    counter, bounds = type(zero), limits[first:]
    for j in range(size):
        value = values[j]
        a = counter(a + (value < bounds[0]))
        b = counter(b + (value < bounds[1]))
        c = counter(c + (value < bounds[2]))
        d = counter(d + (value < bounds[3]))
        e = counter(e + (value < bounds[4]))
        f = counter(f + (value < bounds[5]))
        g = counter(g + (value < bounds[6]))
        h = counter(h + (value < bounds[7]))
    return a, b, c, d, e, f, g, h


@compiled
def _count_matches(
    vectors: np.ndarray,
    order: np.ndarray,
    axes: tuple[int, ...],
    radius: float,
    once: bool,
    counts: np.ndarray,
) -> None:
    """In the order of the first coordinate, a vector's candidates are one run: only that is scanned."""
    length, last = len(order), len(axes) - 1
    points = np.empty_like(vectors)
    for axis in range(len(axes)):
        for i in range(length):
            points[axis, i] = vectors[axis, order[i]]
    start = stop = 0
    for i in range(length):
        if np.isnan(points[0, i]):
            break
        while points[0, i] - points[0, start] > radius:
            start += 1
        while stop < length and points[0, stop] - points[0, i] <= radius:
            stop += 1
        short = long = 0
        for j in range(np.uint64(i + 1 if once else start), np.uint64(stop)):
            match = True
            for axis in range(1, last):
                match &= abs(points[axis, j] - points[axis, i]) <= radius
            short += match
            long += match & (abs(points[last, j] - points[last, i]) <= radius)
        counts[0, order[i]], counts[1, order[i]] = short, long
