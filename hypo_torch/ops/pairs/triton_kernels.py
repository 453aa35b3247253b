"""Fused pair counts on CUDA. The reference module defines both functions.

A program takes one block of vectors of one row, and walks over the blocks that they pair with.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

BLOCK = 64
# A fused multiply-add rounds differently from the reference, which would move ties.
OPTIONS = {"num_warps": 8, "enable_fp_fusion": False}


def pair_counts(x: Tensor, delays: Tensor, max_dim: int, limits: Tensor, theiler: int) -> Tensor:
    (rows, length), radii = x.shape, limits.shape[-1]
    counts = delays.new_zeros(rows, max_dim, radii)
    if counts.numel():
        with torch.cuda.device_of(x):
            count_pairs[(rows * triton.cdiv(length, BLOCK),)](
                x, delays, limits, counts, length, max_dim, radii, theiler, BLOCK=BLOCK, **OPTIONS
            )
    return counts


def match_counts(vectors: Tensor, radius: Tensor, once: bool) -> Tensor:
    rows, axes, length = vectors.shape
    counts = vectors.new_zeros(rows, 2, length, dtype=torch.int32)
    if rows:
        with torch.cuda.device_of(vectors):
            count_matches[(rows * triton.cdiv(length, BLOCK),)](
                vectors, radius, counts, length, AXES=axes, ONCE=once, BLOCK=BLOCK, **OPTIONS
            )
    return counts


@triton.jit
def count_pairs(
    x: tl.tensor,
    delays: tl.tensor,
    limits: tl.tensor,
    counts: tl.tensor,
    length: int,
    max_dim: int,
    radii: int,
    theiler: int,
    BLOCK: tl.constexpr,
) -> None:
    blocks = tl.cdiv(length, BLOCK)
    row = (tl.program_id(0) // blocks).to(tl.int64)
    first = tl.program_id(0) % blocks * BLOCK
    early = first + tl.arange(0, BLOCK)
    x += row * length
    delay = tl.load(delays + row)
    for start in range(first, length, BLOCK):
        late = start + tl.arange(0, BLOCK)
        squared = tl.where(late[None, :] - early[:, None] > theiler, 0.0, float("nan")).to(tl.float64)
        for axis in range(max_dim):
            shift = axis * delay
            a = tl.load(x + early + shift, mask=early + shift < length, other=float("nan"))
            b = tl.load(x + late + shift, mask=late + shift < length, other=float("nan"))
            gaps = a[:, None] - b[None, :]
            squared += gaps * gaps
            for k in range(radii):
                below = tl.sum((squared < tl.load(limits + row * radii + k)).to(tl.int32))
                tl.atomic_add(counts + (row * max_dim + axis) * radii + k, below.to(tl.int64), sem="relaxed")


@triton.jit
def count_matches(
    vectors: tl.tensor,
    radius: tl.tensor,
    counts: tl.tensor,
    length: int,
    AXES: tl.constexpr,
    ONCE: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    blocks = tl.cdiv(length, BLOCK)
    row = (tl.program_id(0) // blocks).to(tl.int64)
    first = tl.program_id(0) % blocks * BLOCK
    own = first + tl.arange(0, BLOCK)
    reach = tl.load(radius + row)
    short = tl.zeros((BLOCK,), tl.int32)
    long = tl.zeros((BLOCK,), tl.int32)
    for start in range(first if ONCE else 0, length, BLOCK):
        other = start + tl.arange(0, BLOCK)
        match = other[None, :] > (own if ONCE else tl.full((BLOCK,), -1, tl.int32))[:, None]
        for axis in tl.static_range(AXES):
            coordinate = vectors + (row * AXES + axis) * length
            a = tl.load(coordinate + own, mask=own < length, other=float("nan"))
            b = tl.load(coordinate + other, mask=other < length, other=float("nan"))
            match &= tl.abs(a[:, None] - b[None, :]) <= reach
            if axis == AXES - 2:
                short += tl.sum(match.to(tl.int32), 1)
        long += tl.sum(match.to(tl.int32), 1)
    tl.store(counts + 2 * row * length + own, short, mask=own < length)
    tl.store(counts + (2 * row + 1) * length + own, long, mask=own < length)
