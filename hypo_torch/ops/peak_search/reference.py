"""The passes in torch, for any device. The fused kernels must agree with them."""

import math
from types import ModuleType

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.peaks import positions, sliding_max, windows_at

#: The most samples that ``place`` copies at a time on a CPU.
PLACE_SAMPLES = 2**20


def coarsen(signal: Tensor, starts: Tensor, width: int, factor: int) -> Tensor:
    """See ``coarse_windows``."""
    index = (starts[:, None] + torch.arange(width, device=signal.device)).clamp_(
        0, signal.shape[-1] // factor - 1
    )
    sums = signal[:, factor * index]
    # In this order, the sums round as the fused kernels' do.
    for sample in range(1, factor):
        sums += signal[:, factor * index + sample]
    return sums.float()


def fir_envelope(signal: Tensor, taps: Tensor, stride: int, steps: int) -> Tensor:
    """See ``passes.fir_envelope``."""
    lags, span = taps.shape[-1], (steps - 1) * stride + 1
    index = torch.arange(-lags, span + lags, device=signal.device).clamp_(0, signal.shape[-1] - 1)
    shifted = signal[:, index].unfold(1, span, 1)[..., ::stride]
    middle = shifted[:, lags]
    real, imaginary = torch.zeros_like(middle), torch.zeros_like(middle)
    for lag in range(1, lags + 1):
        later, earlier = shifted[:, lags + lag] - middle, shifted[:, lags - lag] - middle
        real += taps[0, lag - 1] * (later + earlier)
        imaginary += taps[1, lag - 1] * (later - earlier)
    return torch.hypot(real, imaginary)


def search(
    blocks: Tensor, levels: Tensor, radius: int, reach: int, signal: Tensor, stride: int, wavelets: Tensor
) -> Tensor:
    """What ``measured_peaks`` returns, as one tensor ``(rows, peaks, 6 + k)``."""
    envelope, taps = blocks.flatten(1), wavelets.shape[-1]
    earlier = pad(envelope, (radius, 0), value=-math.inf).unfold(1, radius, 1)[:, :-1].amax(-1)
    is_top = (envelope >= sliding_max(envelope, radius)) & (envelope > earlier)
    step = positions(is_top & (blocks > levels[..., :1]).flatten(1))
    absent, step = step < 0, step.clamp(min=0)
    top, before, after, left, right = (
        envelope.gather(1, (step + shift).clamp(0, envelope.shape[-1] - 1))[..., None]
        for shift in (0, -reach, reach, -1, 1)
    )
    curve = (top - left) + (top - right)
    refined = step[..., None] + (0.5 * (right - left) / curve).where(curve > 0, 0)
    own_levels = levels[..., 1:].take_along_dim(step[..., None] // blocks.shape[-1], 1)

    centre = (step * stride).clamp(max=signal.shape[-1] - 1)
    index = centre[..., None] + torch.arange(taps, device=step.device) - taps // 2
    windows = signal.gather(1, index.clamp(0, signal.shape[-1] - 1).flatten(1)).view(index.shape)
    # Less its middle sample, a window loses no digits to the signal's offset.
    real, imaginary = (((windows - signal.gather(1, centre)[..., None]) / top) @ wavelets.T).chunk(2, -1)
    columns = [refined, top, own_levels / top, before / top, after / top, torch.hypot(real, imaginary)]
    return torch.cat(columns, -1).masked_fill_(absent[..., None], math.nan)


def place(signal: Tensor, centres: Tensor, radius: int) -> Tensor:
    """See ``largest_deflections``."""
    width, found = 2 * radius + 1, []
    for part in centres.split(
        max(1, tile_size(PLACE_SAMPLES, 32, signal.device) // (len(signal) * width)), -1
    ):
        windows = windows_at(signal, (part - radius).where(part >= 0, 0), width)
        ends = torch.stack([windows[..., i] for i in (0, 1, -2, -1)])
        deflection, offset = windows.sub_(ends.nanmean(0)[..., None]).abs_().nan_to_num_(0, 0).max(-1)
        found.append((part - radius + offset).where((part >= 0) & (deflection > 0), -1))
    return torch.cat(found, -1)


def search_shape(blocks: Tensor, radius: int, wavelets: Tensor) -> tuple[int, int, int]:
    """The shape of what ``search`` would return if a row had as many peaks as there is room for."""
    return len(blocks), blocks.shape[1] * blocks.shape[2] // (radius + 1) + 1, 6 + len(wavelets) // 2


def try_out(kernels: ModuleType, device: torch.device) -> None:
    """Call each of a module's kernels once."""
    x = torch.ones(1, 2, 3, dtype=torch.float32, device=device)
    signal, index = x.flatten(1), x.new_ones(1, 1, dtype=torch.int64)
    kernels.coarsen(signal, index[0], 2, 2)
    kernels.fir_envelope(signal, x[0], 2, 3)
    kernels.search(x, x - 1, 1, 1, signal, 1, x[0])
    kernels.place(signal, index, 2)
