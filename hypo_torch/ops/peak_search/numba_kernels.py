"""The fused passes on the CPU, on one thread. The reference module defines them.

The inner loops index from zero upward or with unsigned numbers, which spares them Numba's test for a
negative index and lets the compiler vectorise them.
"""

import math

import numpy as np
import torch
from torch import Tensor

from hypo_torch.ops.numba_tools import compiled
from hypo_torch.ops.peak_search.reference import search_shape

# Values made at a time, so that their samples stay in the first cache.
BLOCK = 512


def coarsen(signal: Tensor, starts: Tensor, width: int, factor: int) -> Tensor:
    windows = signal.new_empty(len(signal), len(starts), width, dtype=torch.float32)
    _coarsen(_memory(signal), *signal.stride(), signal.shape[-1], starts.numpy(), factor, windows.numpy())
    return windows


def fir_envelope(signal: Tensor, taps: Tensor, stride: int, steps: int) -> Tensor:
    envelopes = signal.new_empty(len(signal), steps)
    paired = np.zeros((2, taps.shape[1] + taps.shape[1] % 2), np.float32)
    paired[:, : taps.shape[1]] = taps.numpy()
    _fir_envelope(signal.numpy(), paired, stride, envelopes.numpy())
    return envelopes


def search(
    blocks: Tensor, levels: Tensor, radius: int, reach: int, signal: Tensor, stride: int, wavelets: Tensor
) -> Tensor:
    found, envelopes = blocks.new_empty(search_shape(blocks, radius, wavelets)), blocks.flatten(1).numpy()
    most = _search(
        envelopes, levels.numpy(), radius, reach, signal.numpy(), stride, wavelets.numpy(), found.numpy()
    )
    return found[:, :most]


def place(signal: Tensor, centres: Tensor, radius: int) -> Tensor:
    samples = torch.empty_like(centres)
    _place(_memory(signal), *signal.stride(), signal.shape[-1], centres.numpy(), radius, samples.numpy())
    return samples


def _memory(signal: Tensor) -> np.ndarray:
    """All that lies between a signal's first sample and its last, so that one kernel serves any layout."""
    size = 1 + sum((length - 1) * step for length, step in zip(signal.shape, signal.stride(), strict=True))
    return signal.detach().as_strided((size,), (1,)).numpy()


@compiled
def _coarsen(
    memory: np.ndarray,
    row_step: int,
    step: int,
    length: int,
    starts: np.ndarray,
    factor: int,
    windows: np.ndarray,
) -> None:
    width, steps, sums = windows.shape[2], length // factor, np.empty(BLOCK, memory.dtype)
    jump = np.uint64(factor * step)
    for row in range(len(windows)):
        for number in range(len(starts)):
            window, start = windows[row, number], starts[number]
            # A window that lies outside the signal still makes the one sum that it repeats.
            first, last = min(max(start, 0), steps - 1), min(max(start + width - 1, 0), steps - 1)
            lead = min(max(first - start, 0), width - 1)
            for block in range(first, last + 1, BLOCK):
                count, out = min(BLOCK, last + 1 - block), window[lead + block - first :]
                for i in range(count):
                    sums[i] = 0
                for sample in range(factor):
                    samples = memory[row * row_step + (block * factor + sample) * step :]
                    for i in range(count):
                        sums[i] += samples[np.uint64(i) * jump]
                for i in range(count):
                    out[i] = sums[i]
            window[:lead] = window[lead]
            window[lead + last - first :] = window[lead + last - first]


@compiled
def _fir_envelope(signals: np.ndarray, taps: np.ndarray, stride: int, envelopes: np.ndarray) -> None:
    steps, last, lags = envelopes.shape[1], signals.shape[1] - 1, taps.shape[1]
    # With the samples dealt out into phases, those at any one lag lie side by side.
    phases = np.empty((stride, BLOCK + 2 * lags // stride + 1), np.float32)
    flat, places = phases.reshape(-1), np.empty(2 * lags + 1, np.uint64)
    for tap in range(len(places)):
        places[tap] = tap % stride * phases.shape[1] + tap // stride
    real, imaginary = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for row in range(len(signals)):
        signal = signals[row]
        for block in range(0, steps, BLOCK):
            count, out = min(BLOCK, steps - block), envelopes[row, block:]
            for phase in range(stride):
                first, dealt = block * stride - lags + phase, phases[phase]
                if first >= 0 and first + len(dealt) * stride <= last:
                    for i in range(len(dealt)):
                        dealt[i] = signal[np.uint64(first + i * stride)]
                else:
                    for i in range(count + len(dealt) - BLOCK):
                        dealt[i] = signal[np.uint64(min(max(first + i * stride, 0), last))]
            for i in range(count):
                real[i] = imaginary[i] = 0
            # Two lags a pass halve the loads and stores of the sums.
            for lag in range(1, lags, 2):
                middle, a, b = places[lags], places[lags + lag], places[lags - lag]
                c, d = places[lags + lag + 1], places[lags - lag - 1]
                even, odd, next_even, next_odd = (
                    taps[0, lag - 1],
                    taps[1, lag - 1],
                    taps[0, lag],
                    taps[1, lag],
                )
                for at in range(np.uint64(count)):
                    level = flat[middle + at]
                    after, before = flat[a + at] - level, flat[b + at] - level
                    later, earlier = flat[c + at] - level, flat[d + at] - level
                    real[at] = real[at] + even * (after + before) + next_even * (later + earlier)
                    imaginary[at] = imaginary[at] + odd * (after - before) + next_odd * (later - earlier)
            for i in range(count):
                out[i] = np.sqrt(real[i] * real[i] + imaginary[i] * imaginary[i])


@compiled
def _search(
    envelopes: np.ndarray,
    levels: np.ndarray,
    radius: int,
    reach: int,
    signals: np.ndarray,
    stride: int,
    wavelets: np.ndarray,
    found: np.ndarray,
) -> int:
    """Fill ``found`` as far as the most peaks of any row, and return that number."""
    steps, last, room = envelopes.shape[1], signals.shape[1] - 1, found.shape[1]
    block, filters, taps = steps // levels.shape[1], len(wavelets) // 2, wavelets.shape[1]
    is_top, tops, counts = (
        np.empty(steps, np.bool_),
        np.empty(room + 1, np.int64),
        np.empty(len(found), np.int64),
    )
    windows, sums = np.empty((taps, room), np.float32), np.empty((2, room), np.float32)
    most = 0
    for row in range(len(envelopes)):
        envelope, signal, count = envelopes[row], signals[row], 0
        for number in range(levels.shape[1]):
            part, marks, bar = envelope[number * block :], is_top[number * block :], levels[row, number, 0]
            for i in range(block):
                marks[i] = part[i] > bar
        for shift in range(1, radius + 1):
            later, marks = envelope[shift:], is_top[shift:]
            for i in range(steps - shift):
                is_top[i] &= envelope[i] >= later[i]
            for i in range(steps - shift):
                marks[i] &= later[i] > envelope[i]
        for step in range(steps):
            tops[np.uint64(count)] = step
            count += is_top[step]
        counts[row], most = count, max(most, count)

        for peak in range(count):
            step = tops[peak]
            top, left, right = envelope[step], envelope[max(step - 1, 0)], envelope[min(step + 1, steps - 1)]
            curve, share = (top - left) + (top - right), np.float32(1) / top
            found[row, peak, 0] = step + (0.5 * (right - left) / curve if curve > 0 else 0.0)
            found[row, peak, 1] = top
            found[row, peak, 2] = share * levels[row, step // block, 1]
            found[row, peak, 3] = share * levels[row, step // block, 2]
            found[row, peak, 4] = share * envelope[max(step - reach, 0)]
            found[row, peak, 5] = share * envelope[min(step + reach, steps - 1)]
            centre = min(step * stride, last)
            middle, first = signal[centre], centre - taps // 2
            for tap in range(taps):
                windows[tap, peak] = share * (signal[np.uint64(min(max(first + tap, 0), last))] - middle)
        for k in range(filters):
            for peak in range(count):
                sums[0, peak] = sums[1, peak] = 0
            for tap in range(taps):
                real, imaginary = wavelets[k, tap], wavelets[filters + k, tap]
                for peak in range(count):
                    sums[0, peak] += real * windows[tap, peak]
                for peak in range(count):
                    sums[1, peak] += imaginary * windows[tap, peak]
            for peak in range(count):
                found[row, peak, 6 + k] = math.sqrt(sums[0, peak] ** 2 + sums[1, peak] ** 2)
    for row in range(len(found)):
        found[row, counts[row] : most] = np.nan
    return most


@compiled
def _place(
    memory: np.ndarray,
    row_step: int,
    step: int,
    length: int,
    centres: np.ndarray,
    radius: int,
    samples: np.ndarray,
) -> None:
    # The total, the count and the mean are kept in the signal's type, to round as the reference does.
    ends = np.empty(3, memory.dtype)
    for row in range(len(centres)):
        signal = memory[row * row_step :]
        for number in range(centres.shape[1]):
            centre, best = centres[row, number], -1
            if centre >= 0:
                ends[0] = ends[1] = ends[2] = 0
                for i in (centre - radius, centre - radius + 1, centre + radius - 1, centre + radius):
                    if 0 <= i < length and not math.isnan(signal[i * step]):
                        ends[0] += signal[i * step]
                        ends[1] += 1
                if ends[1]:
                    baseline, largest = ends[0] / ends[1], ends[2]
                    for i in range(max(centre - radius, 0), min(centre + radius + 1, length)):
                        deflection = abs(signal[np.uint64(i * step)] - baseline)
                        larger = (deflection > largest) & (deflection < np.inf)
                        best, largest = (i if larger else best), (deflection if larger else largest)
            samples[row, number] = best
