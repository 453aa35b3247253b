"""What the ECG says of the arterial lines, and what they say of the pulses."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hypo_torch.beats.frames import CONTEXT_S, FRAME_S, join, pack
from hypo_torch.beats.fusion.channels import Detected
from hypo_torch.beats.line.liveness import Heart, Line, State
from hypo_torch.beats.line.seconds import SECONDS, near
from hypo_torch.beats.quality import USABLE
from hypo_torch.beats.series import Beats


def heart_of(leads: Sequence[Beats], watched: Tensor) -> Heart:
    """The usable R peaks of each frame's best lead."""
    if not leads:
        return Heart(watched.new_empty((len(watched), 0), dtype=torch.float32), watched)
    times_s = join([pack(lead.quality >= USABLE, [lead.time_s])[0] for lead in leads])
    # A count, not a sum of qualities, whose rounding would depend on the padding.
    best = torch.stack([(100 * lead.quality).nan_to_num(0).long().sum(-1) for lead in leads]).argmax(0)
    return Heart(times_s[best * len(watched) + torch.arange(len(watched), device=watched.device)], watched)


def without_pumps(channels: Sequence[Detected]) -> list[Detected]:
    """Rule out the pulses of a line that has no heartbeat in it, and those of other channels at the time.

    A pump moves every pulsatile channel. A line that is merely dead has no pulses, and so rules out none.
    """
    lines = [channel for channel in channels if channel.line]
    if not lines:
        return list(channels)
    own = {id(line): _pumped(line) for line in lines}
    live = torch.stack([Line(*line.line).state == State.LIVE for line in lines]).any(0)
    everywhere = near(torch.stack(list(own.values())).any(0), 2) & ~live
    ruled = []
    for channel in channels:
        beats = channel.beats
        pumped = own.get(id(channel), everywhere).gather(1, _second(beats)) & ~beats.from_ecg
        ruled.append(channel._replace(beats=beats._replace(quality=beats.quality - beats.quality * pumped)))
    return ruled


def first_live(channels: Sequence[Detected]) -> list[Tensor]:
    """The fields of one ``Line`` for the frames' own minutes, from the first that is live in each second."""
    lines = [Line(*channel.line) for channel in channels if channel.line]
    if not lines:
        return []
    mmhg, state = (torch.stack(field)[..., -round(FRAME_S) :] for field in zip(*lines, strict=True))
    # Of equal states, the first line's is taken.
    best = state.argmin(0, keepdim=True)
    return [field.gather(0, best)[0] for field in (mmhg, state)]


def _pumped(channel: Detected) -> Tensor:
    """The seconds in which a line has pulses and no heartbeat."""
    state = Line(*channel.line).state
    pulses = torch.zeros_like(state, dtype=torch.float32)
    pulses.scatter_add_(1, _second(channel.beats), (channel.beats.quality >= USABLE).float())
    return (state == State.PULSELESS) & (pulses > 0)


def _second(beats: Beats) -> Tensor:
    return (beats.time_s.nan_to_num(0) + CONTEXT_S).long().clamp(0, SECONDS - 1)
