"""What the second network sees of a doubtful candidate: its shape, and how it fits the beats found so far."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.qrs.learned.peaks import TRAITS, Peaks, flat_indices, log_ratio, with_sides

#: A shape is this many points at this rate, whatever the signal's own.
POINTS, SHAPE_HZ = 35, 100.0
#: Shapes are compared at every shift of up to this many points.
SHIFT = 2
#: So many beats, spread evenly over a frame, stand for its usual beat.
EXAMPLES = 9
#: How many beats on each side give the rhythm.
RHYTHM_BEATS = 3
LONGEST_S = 4.0
SUREST = 8.0


def evidence(peaks: Peaks, logits: Tensor, chosen: Tensor) -> Tensor:
    """Describe some candidates, given the verdicts so far. Nothing comes from another row or from padding.

    Args:
        logits: Positive for a beat and very low for padding, shaped like ``peaks.time_s``.
        chosen: Flat indices into it.

    Returns:
        ``(chosen, features)``, finite.
    """
    rows, width = logits.shape
    row, time_s, height = chosen // width, peaks.time_s.take(chosen), peaks.height.take(chosen)[:, None]
    examples, near = _beats(logits > 0, chosen, row)
    near_s, example_s = peaks.time_s.take(near), peaks.time_s.take(examples)
    closest = near[:, RHYTHM_BEATS - 2 : RHYTHM_BEATS + 2]
    traits, sureness = peaks.traits.view(-1, TRAITS), logits.clamp(-SUREST, SUREST)
    usual = traits.index_select(0, examples[0].flatten()).view(rows, EXAMPLES, TRAITS).mean(1)

    shapes = _shapes(peaks, torch.cat([examples[0].flatten(), chosen]))
    example_shapes, own = shapes.split([rows * EXAMPLES, len(chosen)])
    # The largest deflection points up, so that the lead's sign has no say.
    sign = own.gather(1, own.abs().argmax(1, keepdim=True)).sign()
    offsets_s = near_s[:, RHYTHM_BEATS - 1 : RHYTHM_BEATS + 1] - time_s[:, None]
    columns = [
        with_sides(peaks.traits, chosen),
        with_sides(sureness, chosen),
        traits.index_select(0, closest.flatten()).view(len(chosen), -1),
        sureness.take(closest),
        usual.index_select(0, row),
        (own * (sign / height)).clamp_(-4, 4),
        _likeness(own, example_shapes.view(rows, EXAMPLES, POINTS), row),
        _rhythm(offsets_s, near_s, example_s, row),
        log_ratio(_echoes(peaks, offsets_s, example_s[0], row) / height),
    ]
    return torch.cat(columns, 1)


def _beats(is_beat: Tensor, chosen: Tensor, row: Tensor) -> tuple[Tensor, Tensor]:
    """Flat indices of beats, with a place of padding where there is none.

    Returns:
        Each row's examples and the beats that follow them, ``(2, rows, EXAMPLES)``, and the beats on both
        sides of each chosen candidate, ``(chosen, 2 * RHYTHM_BEATS)``.
    """
    (rows, width), device = is_beat.shape, is_beat.device
    beats = flat_indices(is_beat)
    # Rows start with padding, which stands in for a beat of another row or beyond the ends of the list.
    origins = torch.arange(0, (rows + 1) * width, width, device=device)
    firsts, listed = torch.searchsorted(beats, origins), pad(beats, (RHYTHM_BEATS, RHYTHM_BEATS))

    def in_row(ranks: Tensor, origin: Tensor) -> Tensor:
        index = listed.take(ranks)
        return index.where((index > origin) & (index < origin + width), origin)

    spread = torch.arange(1, 2 * EXAMPLES, 2, device=device) * firsts.diff()[:, None] // (2 * EXAMPLES)
    ranks = spread + (firsts[:-1, None] + RHYTHM_BEATS)
    steps = torch.arange(2 * RHYTHM_BEATS, device=device)
    near = torch.searchsorted(beats, chosen)[:, None] + steps
    near[:, RHYTHM_BEATS:] += is_beat.take(chosen)[:, None]
    return in_row(torch.stack([ranks, ranks + 1]), origins[:-1, None]), in_row(near, row[:, None] * width)


def _shapes(peaks: Peaks, index: Tensor) -> Tensor:
    """The signal around some candidates, less its straight part: ``(n, POINTS)``; zeros for padding."""
    basis = torch.from_numpy(_shape_basis(peaks.fs)).to(peaks.ecg.device)
    taps, time_s = len(basis), peaks.time_s.take(index)
    ecg = peaks.ecg if peaks.ecg.shape[-1] >= taps else pad(peaks.ecg, (0, taps), "replicate")
    starts = (time_s * peaks.fs + (0.5 - taps // 2)).nan_to_num_().long().clamp_(0, ecg.shape[-1] - taps)
    starts += index // peaks.time_s.shape[1] * ecg.shape[-1]
    windows = ecg.flatten().unfold(0, taps, 1).index_select(0, starts)
    return ((windows - windows[:, :1]) @ basis).mul_(time_s.isfinite()[:, None])


@lru_cache
def _shape_basis(fs: float) -> np.ndarray:
    """The matrix ``(taps, POINTS)`` that resamples a window, and takes off the line through its ends."""
    point_s = (np.arange(POINTS) - POINTS // 2) / SHAPE_HZ
    radius = math.ceil(point_s[-1] * fs)
    distance = abs(np.arange(-radius, radius + 1)[:, None] / fs - point_s) * min(fs, SHAPE_HZ)
    basis = (1 - distance).clip(min=0)
    basis /= basis.sum(0)
    line = np.linspace(basis[:, :3].mean(1), basis[:, -3:].mean(1), POINTS, axis=1)
    return (basis - line).astype(np.float32)


def _likeness(own: Tensor, examples: Tensor, row: Tensor) -> Tensor:
    """How a shape's slopes correlate with the usual beat's, in place and at best, and how alike those are."""
    usual = _slopes(examples).mean(1)[:, SHIFT:-SHIFT]
    alike = torch.linalg.vector_norm(usual, dim=-1, keepdim=True).index_select(0, row)
    shifted = _slopes(own).unfold(1, usual.shape[-1], 1)
    correlations = (shifted * usual.index_select(0, row)[:, None]).sum(-1) / (alike + 0.01)
    return torch.cat([correlations[:, SHIFT, None], correlations.max(1, keepdim=True).values, alike], 1)


def _slopes(shapes: Tensor) -> Tensor:
    """The slopes in the middle of each shape, scaled to a length of 1."""
    slopes = shapes[..., 5:-3] - shapes[..., 3:-5]
    return (slopes / torch.linalg.vector_norm(slopes, dim=-1, keepdim=True)).nan_to_num_(0, 0, 0)


def _rhythm(offsets_s: Tensor, near_s: Tensor, example_s: Tensor, row: Tensor) -> Tensor:
    """Log intervals to and between the beats nearby, how far each is from the usual, and the usual spread."""
    intervals = (example_s[1] - example_s[0]).log()
    usual = intervals.nanmedian(1, keepdim=True).values
    spread = (intervals - usual).abs_().clamp_(max=0.5).nanmean(1, keepdim=True).nan_to_num_(0.5)
    usual = usual.nan_to_num(0).clamp_(max=math.log(LONGEST_S)).index_select(0, row)
    near = torch.cat([offsets_s.abs(), near_s.diff()], 1).nan_to_num_(LONGEST_S).clamp_(max=LONGEST_S).log_()
    return torch.cat([near, (near - usual).abs_().clamp_(max=0.7), usual, spread.index_select(0, row)], 1)


def _echoes(peaks: Peaks, offsets_s: Tensor, example_s: Tensor, row: Tensor) -> Tensor:
    """The mean envelope as long after, and before, the examples as a candidate lies from its neighbours.

    A T wave, a P wave or an atrial spike is about as high as this. An early beat is much higher.
    """
    steps = peaks.envelope.shape[-1]
    time_s = example_s.index_select(0, row)[:, None] - offsets_s[..., None]
    step = (time_s * peaks.envelope_hz + 0.5).nan_to_num().long().clamp_(0, steps - 1)
    return (peaks.envelope.take(step + (row * steps)[:, None, None]) + 0 * time_s).mean(-1)
