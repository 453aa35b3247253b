"""Each pass, on whichever kernel serves the device."""

import torch
from torch import Tensor

from hypo_torch.ops.dispatch import kernels_for
from hypo_torch.ops.peak_search import reference


def coarse_windows(signal: Tensor, starts: Tensor, width: int, factor: int) -> Tensor:
    """Sum every ``factor`` samples of ``(rows, time)``, and cut windows of ``width`` sums at ``starts``.

    Returns:
        float32 ``(rows, starts, width)``. Beyond the signal's ends its first and last sums go on.
    """
    if len(signal) == 0 or signal.shape[-1] < factor:
        return signal.new_zeros(len(signal), len(starts), width, dtype=torch.float32)
    return kernels_for(reference, signal.device).coarsen(signal, starts.contiguous(), width, factor)


def fir_envelope(signal: Tensor, taps: Tensor, stride: int, steps: int) -> Tensor:
    """The magnitude of a complex filter's output at every ``stride``-th sample: float32 ``(rows, steps)``.

    Args:
        signal: ``(rows, time)``. Beyond its ends it counts as level.
        taps: The even real part and the odd imaginary part at lags from 1 on, ``(2, lags)``. The middle tap
            is whatever makes a level signal give exactly 0.
    """
    signal, taps = signal.float().contiguous(), taps.float().contiguous()
    return kernels_for(reference, signal.device).fir_envelope(signal, taps, stride, steps)


def measured_peaks(
    blocks: Tensor, levels: Tensor, radius: int, reach: int, signal: Tensor, stride: int, wavelets: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Find where an envelope is highest within ``radius`` steps, and measure it there. Of a tie, the first.

    Args:
        blocks: The finite envelope of each row, cut into blocks: ``(rows, blocks, steps)``.
        levels: For each block, the bar that a peak must exceed and two levels to compare it with:
            ``(rows, blocks, 3)``. A bar of NaN admits no peak.
        reach: How many steps to either side of a peak the envelope is read.
        signal: ``(rows, time)``, with ``stride`` samples to a step. Beyond its ends, it and the envelope
            count as level.
        wavelets: The real parts of ``k`` filters and then the imaginary, ``(2 * k, taps)``; ``taps`` is odd.

    Returns:
        The peaks' places in steps, refined by a parabola, and their heights, both ``(rows, peaks)``; and
        ``(rows, peaks, 4 + k)`` shares of the height: the two levels, the envelope before and after the
        peak, and the signal's amplitude in each filter. All are float32, and padded with NaN.
    """
    blocks, levels, signal, wavelets = (x.float().contiguous() for x in (blocks, levels, signal, wavelets))
    kernels = kernels_for(reference, blocks.device)
    found = kernels.search(blocks, levels, radius, reach, signal, stride, wavelets)
    return found[..., 0], found[..., 1], found[..., 2:]


def largest_deflections(signal: Tensor, centres: Tensor, radius: int) -> Tensor:
    """Where ``(rows, time)`` strays furthest, within ``radius`` of each centre, from that window's ends.

    Args:
        centres: int64 ``(rows, n)``, padded with -1.

    Returns:
        Samples in the same shape; -1 for padding, and for a window that is flat or missing.
    """
    if centres.numel() == 0 or signal.shape[-1] <= 2 * radius:
        return torch.full_like(centres, -1)
    return kernels_for(reference, signal.device).place(signal, centres.contiguous(), radius)
