"""How far beats can be trusted, from 0 to 1: by their shapes, their rhythm and the other channels.

The index is a mean over the seven beats around each moment. Shape is a beat's likeness to the best match
among three on either side, so bigeminy rates well, and a rhythm whose every beat differs can pass for noise.
Intervals that repeat neither of the two before cost up to 30%, so clean atrial fibrillation stays usable.
Beats that another channel shows too raise the index, but not from 0.

Below 0.3 a stretch gives no beat, and from 0.7 it is good. A channel that is never good in a minute is rated
down, as noise looks fair for a few beats by chance. So are beats between two gaps of over 3 s that resemble
no other. Time with no beats counts 0.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from hypo_torch.beats.frames import FRAME_S
from hypo_torch.beats.intervals import MAX_INTERVAL_S
from hypo_torch.beats.series import Beats, local_mean, locate
from hypo_torch.beats.windows import shifted
from hypo_torch.ops.peaks import running_median

#: Below the first a stretch is noise. From the second on it needs no other channel.
USABLE, GOOD = 0.3, 0.7
NEIGHBOURS = 3
#: The likeness that counts as 0 and as 1. Peaks picked from noise do resemble each other a little.
LIKENESS = (0.55, 0.92)
ALTERNATION = 0.15
#: The change between intervals that is free, and the one that costs all of ``RHYTHM_WEIGHT``.
RHYTHM_CHANGE = (0.05, 0.3)
#: Small enough that atrial fibrillation with clean shapes stays good.
RHYTHM_WEIGHT = 0.3
#: Two channels show the same beat if they place it this near, once the delay is taken off.
SAME_BEAT_S = 0.1
STRETCH_S = 10


def shape_quality(shapes: Tensor, present: Tensor) -> Tensor:
    """Rate each beat by how well the beats around it correlate with their neighbours.

    Args:
        shapes: The samples around each beat, ``(rows, beats, width)``.
        present: False for padding, ``(rows, beats)``.

    Returns:
        ``(rows, beats)``, at most 1 and free of the signal's unit. It is a running median, so one odd beat
        among good ones rates well. Padding and a beat that stands alone get 0.
    """
    if shapes.numel() == 0:
        return shapes.sum(-1)
    centred = shapes - shapes.mean(-1, keepdim=True)
    norm = torch.linalg.vector_norm(centred, dim=-1).where(present, math.nan)
    likeness = torch.full_like(norm, math.nan)
    # In bigeminy a beat resembles only the next but one.
    for lag in (1, 2):
        earlier = (centred * centred.roll(lag, 1)).sum(-1) / (norm * shifted(norm, lag))
        likeness = likeness.fmax(earlier).fmax(shifted(earlier, -lag))
    return running_median(likeness, NEIGHBOURS).where(present, 0).nan_to_num(0)


def own_quality(shapes: Tensor, time_s: Tensor) -> tuple[Tensor, Tensor]:
    """Rate the stretch around each beat by its channel alone, and tell where two shapes take turns.

    Args:
        shapes: The samples around each beat, ``(rows, beats, width)``, in any unit. They are overwritten.
        time_s: ``(rows, beats)``, padded with NaN.
    """
    if shapes.numel() == 0:
        return time_s, time_s.bool()
    # Any two pieces of a wandering baseline look alike, until their level and slope are taken off.
    slope = torch.linspace(-1, 1, shapes.shape[-1], device=shapes.device)
    shapes -= shapes.mean(-1, keepdim=True)
    shapes.addcmul_((shapes * slope).sum(-1, keepdim=True), slope / -slope.square().sum())
    energy = torch.linalg.vector_norm(shapes, dim=-1).square().masked_fill(time_s.isnan(), math.nan)
    # Bigeminy repeats a shape after two beats, and trigeminy after three.
    adjacent, second, third = (_likeness(shapes, energy, lag) for lag in (1, 2, 3))
    alike = _ramp(adjacent.fmax(second).fmax(third), *LIKENESS)
    # A detector may take only a peak or two from long noise. They must not borrow from the beats beyond it.
    shape = local_mean(alike, NEIGHBOURS).nan_to_num(0).minimum(_best_of_run(alike, time_s))
    # How much padding follows depends on the other rows, so it has no say in the row's best.
    quality = (shape * (1 - RHYTHM_WEIGHT * _irregularity(time_s))).masked_fill_(time_s.isnan(), 0)
    # Noise looks fair for a few beats by chance, so a channel must do better somewhere in its frame.
    quality *= _ramp(quality.amax(-1, keepdim=True), USABLE, GOOD)
    alternates = local_mean(second - adjacent, NEIGHBOURS) > ALTERNATION
    return quality.masked_fill(time_s.isnan(), math.nan), alternates


def _best_of_run(alike: Tensor, time_s: Tensor) -> Tensor:
    """For each beat, the highest value among the beats that no gap parts from it."""
    run = (time_s - shifted(time_s, 1) > MAX_INTERVAL_S).cumsum(-1)
    return torch.zeros_like(alike).scatter_reduce_(-1, run, alike.nan_to_num(0), "amax").gather(-1, run)


def _likeness(shapes: Tensor, energy: Tensor, lag: int) -> Tensor:
    """Like a correlation with the closer of the beats ``lag`` away, but a change of size lowers it too."""
    products = torch.zeros_like(energy)
    products[:, lag:] = (shapes[:, lag:] * shapes[:, :-lag]).sum(-1)
    earlier = 2 * products / (energy + shifted(energy, lag))
    return earlier.fmax(shifted(earlier, -lag))


def _irregularity(time_s: Tensor) -> Tensor:
    """From 0 where each interval repeats one of the two before it, to 1 where none comes near."""
    interval_s = time_s - shifted(time_s, 1)
    last, second = ((interval_s / shifted(interval_s, lag)).log().abs() for lag in (1, 2))
    return local_mean(_ramp(last.fmin(second), *RHYTHM_CHANGE), NEIGHBOURS).nan_to_num(1)


def with_agreement(beats: Beats, others: Sequence[Beats]) -> Beats:
    """Raise the quality where another channel shows the same beats. Agreement cannot make noise good."""
    if not others:
        return beats
    share = torch.zeros_like(beats.quality)
    for other in others:
        distance_s = locate(beats.time_s, other.time_s).distance_s
        same = (distance_s <= SAME_BEAT_S).float().masked_fill(distance_s.isnan(), math.nan)
        share = share.fmax(local_mean(same, NEIGHBOURS))
    # Up to half of the beats can agree by chance.
    return beats._replace(quality=beats.quality * (1 + _ramp(share, 0.5, 1) * (1 - beats.quality)))


def stretch_quality(beats: Beats) -> Tensor:
    """The mean quality over each 10 s of a frame's minute, ``(frames, 6)``. Time with no beats counts 0."""
    # The interval that spans a frame's last seconds may end beyond it, so they are not probed.
    probe_s = torch.arange(0.5, FRAME_S, device=beats.time_s.device).clamp(max=FRAME_S - 2.5)
    quality = locate(probe_s.expand(len(beats.time_s), -1), beats.time_s).quality(beats)
    return quality.unflatten(-1, (-1, STRETCH_S)).mean(-1)


def _ramp(x: Tensor, low: float, high: float) -> Tensor:
    return ((x - low) / (high - low)).clamp(0, 1)
