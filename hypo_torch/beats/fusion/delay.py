"""The delay from R peaks to pulses. It drifts with the pressure, and jumps when a monitor slips."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import CONTEXT_S, FRAME_S
from hypo_torch.beats.quality import GOOD
from hypo_torch.beats.series import Beats, locate
from hypo_torch.beats.windows import shifted

#: From an R peak to its pulse's onset, where a frame has no ECG to measure it against.
USUAL_DELAY_S = 0.14
#: The body's delay, with channels up to half a second out of step either way.
MIN_DELAY_S, MAX_DELAY_S = -0.44, 0.88
STEP_S = 0.02
BLOCK_S = 6.0
#: How much the votes of the whole frame count in each block. They decide where its ECG is poor.
FRAME_WEIGHT = 0.05
#: A steady rhythm fits as well one beat further on. Votes count half this far from the usual delay.
PRIOR_S = 0.6
#: Fewer clean pairs than this prove nothing.
MIN_VOTES = 0.3


def without_delay(pulses: Beats, ecg: Beats) -> Beats:
    """Move each pulse back to its R peak, by the delay on which most clean beats nearby agree."""
    if pulses.time_s.numel() == 0:
        return pulses
    blocks = round((CONTEXT_S + FRAME_S) / BLOCK_S)
    block = ((pulses.time_s.nan_to_num(0) + CONTEXT_S) / BLOCK_S).long().clamp(0, blocks - 1)
    block_s = _elected_s(_votes(pulses, ecg, block, blocks))
    time_s = pulses.time_s - block_s.gather(1, block)
    # A jump falls inside a block, so a pulse may fit a clean R peak only with the next block's delay.
    miss_s = _miss_s(time_s, ecg)
    for side in (1, -1):
        other_s = pulses.time_s - shifted(block_s, side).gather(1, block)
        fits = (miss_s > 5 * STEP_S) & (_miss_s(other_s, ecg) < 2 * STEP_S)
        time_s = other_s.where(fits, time_s)
    # The order must hold even across a jump.
    return pulses._replace(time_s=time_s.cummax(-1).values)


def _miss_s(time_s: Tensor, ecg: Beats) -> Tensor:
    place = locate(time_s, ecg.time_s)
    return place.distance_s.where(place.nearest(ecg.quality) >= GOOD, math.inf)


def _votes(pulses: Beats, ecg: Beats, block: Tensor, blocks: int) -> Tensor:
    """Each pulse votes for its delay from every R peak in reach: ``(frames, blocks, steps)``."""
    steps = round((MAX_DELAY_S - MIN_DELAY_S) / STEP_S) + 1
    earlier = locate(pulses.time_s, ecg.time_s).earlier
    peak_s, quality = (pad(column, (2, 1), value=math.nan) for column in (ecg.time_s, ecg.quality))
    votes = pulses.time_s.new_zeros(len(block), blocks * steps)
    for index in (earlier, earlier + 1, earlier + 2):
        step = ((pulses.time_s - peak_s.gather(1, index) - MIN_DELAY_S) / STEP_S).round()
        inside = (step >= 0) & (step < steps)
        weight = (pulses.quality * quality.gather(1, index).pow(4)).where(inside, 0)
        votes.scatter_add_(1, block * steps + step.where(inside, 0).long(), weight)
    return votes.unflatten(1, (blocks, steps))


def _elected_s(votes: Tensor) -> Tensor:
    """The winning delay of each block."""
    for _ in range(2):
        wide = pad(votes, (1, 1))
        votes = votes + (wide[..., 2:] + wide[..., :-2]) / 2
    delay_s = MIN_DELAY_S + STEP_S * torch.arange(votes.shape[-1], device=votes.device)
    prior = 1 / (1 + ((delay_s - USUAL_DELAY_S) / PRIOR_S).square())
    most, step = ((votes + FRAME_WEIGHT * votes.sum(1, keepdim=True)) * prior).max(-1)
    return (MIN_DELAY_S + STEP_S * step).where(most >= MIN_VOTES, USUAL_DELAY_S)
