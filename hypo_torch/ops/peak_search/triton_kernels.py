"""The fused passes on CUDA. The reference module defines them."""

import math

import torch
import triton
import triton.language as tl
from torch import Tensor

from hypo_torch.ops.peak_search.reference import search_shape

BLOCK = 128
OPTIONS = {"num_warps": 4}


def coarsen(signal: Tensor, starts: Tensor, width: int, factor: int) -> Tensor:
    windows = signal.new_empty(len(signal), len(starts), width, dtype=torch.float32)
    if windows.numel():
        with torch.cuda.device_of(signal):
            sum_windows[(len(signal) * len(starts) * triton.cdiv(width, BLOCK),)](
                signal,
                starts,
                windows,
                *signal.stride(),
                signal.shape[-1],
                len(starts),
                width,
                factor,
                BLOCK=BLOCK,
                **OPTIONS,
            )
    return windows


def fir_envelope(signal: Tensor, taps: Tensor, stride: int, steps: int) -> Tensor:
    envelopes = signal.new_empty(len(signal), steps)
    if envelopes.numel():
        with torch.cuda.device_of(signal):
            filter_magnitudes[(len(signal) * triton.cdiv(steps, BLOCK),)](
                signal,
                taps,
                envelopes,
                signal.shape[-1],
                taps.shape[-1],
                stride,
                steps,
                BLOCK=BLOCK,
                **OPTIONS,
            )
    return envelopes


def search(
    blocks: Tensor, levels: Tensor, radius: int, reach: int, signal: Tensor, stride: int, wavelets: Tensor
) -> Tensor:
    found = blocks.new_full(search_shape(blocks, radius, wavelets), math.nan)
    if not len(found):
        return found[:, :0]
    counts, taps = blocks.new_empty(len(blocks), dtype=torch.int32), wavelets.shape[-1]
    with torch.cuda.device_of(blocks):
        measure_peaks[(len(blocks),)](
            blocks,
            levels,
            signal,
            wavelets,
            found,
            counts,
            *blocks.shape[1:],
            signal.shape[-1],
            found.shape[1],
            radius,
            reach,
            stride,
            len(wavelets) // 2,
            taps,
            TAPS=triton.next_power_of_2(taps),
            BLOCK=BLOCK,
            **OPTIONS,
        )
    return found[:, : int(counts.max())]


def place(signal: Tensor, centres: Tensor, radius: int) -> Tensor:
    samples = torch.empty_like(centres)
    with torch.cuda.device_of(signal):
        find_deflections[(centres.numel(),)](
            signal,
            centres,
            samples,
            *signal.stride(),
            signal.shape[-1],
            centres.shape[-1],
            radius,
            WIDTH=triton.next_power_of_2(2 * radius + 1),
            num_warps=1,
        )
    return samples


@triton.jit
def sum_windows(
    signal: tl.tensor,
    starts: tl.tensor,
    windows: tl.tensor,
    row_step: int,
    step: int,
    length: int,
    count: int,
    width: int,
    factor: int,
    BLOCK: tl.constexpr,
) -> None:
    """A program makes one block of one window."""
    blocks = tl.cdiv(width, BLOCK)
    window = (tl.program_id(0) // blocks).to(tl.int64)
    own = tl.program_id(0) % blocks * BLOCK + tl.arange(0, BLOCK)
    index = tl.minimum(tl.maximum(tl.load(starts + window % count) + own, 0), length // factor - 1)
    first = signal + window // count * row_step + index * factor * step
    sums = tl.load(first)
    for sample in range(1, factor):
        sums += tl.load(first + sample * step)
    tl.store(windows + window * width + own, sums.to(tl.float32), mask=own < width)


@triton.jit
def filter_magnitudes(
    signal: tl.tensor,
    taps: tl.tensor,
    envelopes: tl.tensor,
    length: int,
    lags: int,
    stride: int,
    steps: int,
    BLOCK: tl.constexpr,
) -> None:
    """A program makes one block of one envelope."""
    blocks = tl.cdiv(steps, BLOCK)
    row = (tl.program_id(0) // blocks).to(tl.int64)
    step = tl.program_id(0) % blocks * BLOCK + tl.arange(0, BLOCK)
    signal += row * length
    middle = tl.load(signal + tl.minimum(step * stride, length - 1))
    real, imaginary = tl.zeros((BLOCK,), tl.float32), tl.zeros((BLOCK,), tl.float32)
    for lag in range(1, lags + 1):
        later = tl.load(signal + tl.minimum(step * stride + lag, length - 1)) - middle
        earlier = tl.load(signal + tl.minimum(tl.maximum(step * stride - lag, 0), length - 1)) - middle
        real += tl.load(taps + lag - 1) * (later + earlier)
        imaginary += tl.load(taps + lags + lag - 1) * (later - earlier)
    tl.store(envelopes + row * steps + step, tl.sqrt(real * real + imaginary * imaginary), mask=step < steps)


@triton.jit
def measure_peaks(
    envelope: tl.tensor,
    levels: tl.tensor,
    signal: tl.tensor,
    wavelets: tl.tensor,
    found: tl.tensor,
    counts: tl.tensor,
    blocks: int,
    block: int,
    length: int,
    room: int,
    radius: int,
    reach: int,
    stride: int,
    filters: int,
    taps: int,
    TAPS: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """A program walks along one row, so that its peaks come out in order."""
    row, steps, tap = tl.program_id(0).to(tl.int64), blocks * block, tl.arange(0, TAPS)
    envelope += row * steps
    signal += row * length
    count = 0
    for start in range(0, steps, BLOCK):
        step = start + tl.arange(0, BLOCK)
        level = levels + (row * blocks + step // block) * 3
        top = tl.load(envelope + step, mask=step < steps, other=0.0)
        is_top = (step < steps) & (top > tl.load(level, mask=step < steps, other=0.0))
        for shift in range(1, radius + 1):
            earlier = tl.load(envelope + step - shift, mask=is_top & (step >= shift), other=-float("inf"))
            later = tl.load(envelope + step + shift, mask=step + shift < steps, other=-float("inf"))
            is_top &= (top > earlier) & (top >= later)
        out = found + (row * room + count + tl.cumsum(is_top.to(tl.int32), 0) - 1) * (6 + filters)
        count += tl.sum(is_top.to(tl.int32))

        left = tl.load(envelope + tl.maximum(step - 1, 0), mask=is_top, other=0.0)
        right = tl.load(envelope + tl.minimum(step + 1, steps - 1), mask=is_top, other=0.0)
        before = tl.load(envelope + tl.maximum(step - reach, 0), mask=is_top, other=0.0)
        after = tl.load(envelope + tl.minimum(step + reach, steps - 1), mask=is_top, other=0.0)
        curve, share = (top - left) + (top - right), 1 / tl.where(is_top, top, 1.0)
        tl.store(out, step + 0.5 * (right - left) / tl.where(curve > 0, curve, float("inf")), mask=is_top)
        tl.store(out + 1, top, mask=is_top)
        tl.store(out + 2, share * tl.load(level + 1, mask=is_top, other=0.0), mask=is_top)
        tl.store(out + 3, share * tl.load(level + 2, mask=is_top, other=0.0), mask=is_top)
        tl.store(out + 4, share * before, mask=is_top)
        tl.store(out + 5, share * after, mask=is_top)

        centre = tl.minimum(step * stride, length - 1)
        index = tl.minimum(tl.maximum(centre[:, None] + tap[None, :] - taps // 2, 0), length - 1)
        middle = tl.load(signal + centre, mask=is_top, other=0.0)
        windows = (tl.load(signal + index, mask=is_top[:, None], other=0.0) - middle[:, None]) * share[
            :, None
        ]
        for k in range(filters):
            cosine = tl.load(wavelets + k * taps + tap, mask=tap < taps, other=0.0)
            sine = tl.load(wavelets + (filters + k) * taps + tap, mask=tap < taps, other=0.0)
            real, imaginary = tl.sum(windows * cosine[None, :], 1), tl.sum(windows * sine[None, :], 1)
            tl.store(out + 6 + k, tl.sqrt(real * real + imaginary * imaginary), mask=is_top)
    tl.store(counts + row, count)


@triton.jit
def find_deflections(
    signal: tl.tensor,
    centres: tl.tensor,
    samples: tl.tensor,
    row_step: int,
    step: int,
    length: int,
    count: int,
    radius: int,
    WIDTH: tl.constexpr,
) -> None:
    """A program places one peak."""
    number, offset = tl.program_id(0).to(tl.int64), tl.arange(0, WIDTH)
    centre = tl.load(centres + number)
    index = centre - radius + offset
    inside = (centre >= 0) & (offset <= 2 * radius) & (index >= 0) & (index < length)
    window = tl.load(signal + number // count * row_step + index * step, mask=inside, other=float("nan"))
    is_end = ((offset < 2) | (offset > 2 * radius - 2)) & (window == window)
    ends = tl.sum(is_end.to(window.dtype))
    deflection = tl.abs(
        window - tl.sum(tl.where(is_end, window, 0.0)) / tl.where(ends > 0, ends, float("nan"))
    )
    deflection = tl.where(deflection < float("inf"), deflection, 0.0)
    largest, best = tl.max(deflection, 0, return_indices=True)
    tl.store(samples + number, tl.where(largest > 0, centre - radius + best, -1))
