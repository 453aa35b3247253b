"""Acute hypotensive episodes in one-minute MAP."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.windows import forward_count, trailing_count

#: The length of the usual span.
SPAN_MIN = 30


def ahe_spans(
    map_mmhg: Tensor,
    *,
    ceiling_mmhg: float = 60.0,
    floor_mmhg: float = 10.0,
    minutes: int = 30,
    share: float = 0.9,
) -> Tensor:
    """Mark each minute at which a hypotensive span starts.

    A span is ``minutes`` consecutive minutes of which at least ``share`` lie between the floor and the
    ceiling, inclusive. The floor is there because monitors write 0 for a disconnected line.

    Args:
        map_mmhg: One-minute mean arterial pressure, ``(..., minutes)``; NaN where missing.

    Returns:
        A mask of the same shape. Missing minutes, and those past the end, count as not hypotensive.

    >>> ahe_spans([80.0] * 10 + [55.0] * 27 + [80.0] * 10).nonzero().flatten()
    tensor([ 7,  8,  9, 10])
    """
    return span_starts(as_signal(map_mmhg), ceiling_mmhg, floor_mmhg, minutes, share)


def span_starts(
    map_mmhg: Tensor,
    ceiling_mmhg: float = 60.0,
    floor_mmhg: float = 10.0,
    minutes: int = 30,
    share: float = 0.9,
) -> Tensor:
    """:func:`ahe_spans` with no doubt of the shape, as many short stays can look like a transposed signal."""
    low = (map_mmhg >= floor_mmhg) & (map_mmhg <= ceiling_mmhg)
    return forward_count(low, minutes) >= least_minutes(share, minutes)


def least_minutes(share: float, minutes: int) -> int:
    """How many of a span's minutes must be low.

    >>> least_minutes(0.9, 30), least_minutes(0.28, 25)
    (27, 7)
    """
    return max(1, math.ceil(share * minutes - 1e-9))


def inside_episodes(spans: Tensor, minutes: int) -> Tensor:
    """Mark every minute that a span covers."""
    return trailing_count(spans, minutes) > 0


def episode_onsets(spans: Tensor, minutes: int) -> Tensor:
    """Mark the start of each span that overlaps no earlier one."""
    return spans & (trailing_count(spans, minutes) == 1)


def completed_spans(spans: Tensor, minutes: int) -> Tensor:
    """Mark each minute that is the last of a span. Unlike a span's start, this is known when it happens."""
    return pad(spans, (minutes - 1, 0))[..., : spans.shape[-1]]


def ended_spans(map_mmhg: Tensor, ceiling_mmhg: float = 60.0) -> Tensor:
    """:func:`completed_spans` of the usual length and share."""
    return completed_spans(span_starts(map_mmhg, ceiling_mmhg, minutes=SPAN_MIN), SPAN_MIN)


def minutes_since(mask: Tensor) -> Tensor:
    """Minutes since the latest mark, as floats; infinite before the first."""
    minute = torch.arange(mask.shape[-1], device=mask.device, dtype=torch.float32)
    return minute - minute.where(mask, -torch.inf).cummax(-1).values
