"""The beats that one channel shows in each of its frames."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from hypo_torch.beats.line.liveness import Heart, State, judge_line
from hypo_torch.beats.pulses.detector import pulses_of
from hypo_torch.beats.pulses.shape import shape_of
from hypo_torch.beats.qrs.detectors import qrs_detector
from hypo_torch.beats.quality import own_quality
from hypo_torch.beats.series import Beats
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.smoothed import smoothed
from hypo_torch.beats.windows import gap_before
from hypo_torch.records.record import UNSURE_LINE_MMHG, Channel

#: The seconds before and after a beat whose shape is compared, and the rate that is enough for it.
QRS_SHAPE = (0.2, 0.2, 60.0)
PULSE_SHAPE = (0.1, 0.35, 30.0)
#: A spike loses this share of its height within this time. An R wave loses about a quarter.
SPIKE_FALL, SPIKE_S = 0.5, 0.008


class Detected(NamedTuple):
    """A channel's beats and, for an arterial line, their measures and the fields of its ``Line``.

    The measures are SBP, DBP and MAP, and then the fields of ``Shape``.
    """

    beats: Beats
    measures: Sequence[Tensor]
    line: Sequence[Tensor] = ()


def channel_beats(
    frames: Tensor, first_s: Tensor, channel: Channel, settings: BeatSettings, heart: Heart
) -> Detected:
    """Detect and rate the beats of ``(rows, samples)`` frames, which start ``first_s`` into their minutes."""
    is_ecg, measures, line = channel.kind == "ecg", [], []
    if is_ecg:
        sample = qrs_detector(settings)(frames, channel.fs)
    else:
        signal = smoothed(frames, channel.fs)
        pulses = pulses_of(signal, settings)
        sample = pulses.onset
        if channel.kind == "abp":
            measures = [pulses.sbp, pulses.dbp, pulses.map, *shape_of(signal, pulses)]
            line = list(judge_line(signal, heart))
        if not channel.sure:
            measures = [own.where(pulses.map >= UNSURE_LINE_MMHG, math.nan) for own in measures]
            line[1] = line[1].masked_fill(line[0] < UNSURE_LINE_MMHG, State.MISSING)
    time_s = (first_s.unsqueeze(-1) + sample / channel.fs).where(sample >= 0, math.nan)
    shapes = _shapes(frames, sample, channel.fs, *(QRS_SHAPE if is_ecg else PULSE_SHAPE))
    quality, alternates = own_quality(shapes, time_s)
    from_ecg = (sample >= 0) & is_ecg
    sharp = from_ecg & _sharp(frames, sample, channel.fs) if is_ecg else from_ecg
    beats = Beats(time_s, gap_before(frames, sample), quality, from_ecg, alternates, sharp)
    return Detected(beats, measures, line)


def _shapes(
    frames: Tensor, sample: Tensor, fs: float, before_s: float, after_s: float, rate_hz: float
) -> Tensor:
    """``(rows, beats, points)`` around each beat; with a NaN where they reach outside the frame."""
    points = range(0, round((before_s + after_s) * fs), max(1, int(fs / rate_hz)))
    every = frames.unfold(1, points[-1] + 1, 1)[..., :: points.step]
    starts = sample - round(before_s * fs)
    inside = starts.clamp(0, every.shape[1] - 1)
    shapes = every[torch.arange(len(frames), device=frames.device)[:, None], inside].float()
    # One NaN is enough, as a shape is only used less its mean.
    shapes[..., 0].masked_fill_(inside != starts, math.nan)
    return shapes


def _sharp(frames: Tensor, sample: Tensor, fs: float) -> Tensor:
    near = max(1, round(SPIKE_S * fs))
    offsets = near * torch.tensor([0, -1, 1, -6, 6], device=sample.device)
    index = (sample.unsqueeze(-1) + offsets).clamp(0, frames.shape[-1] - 1)
    peak, *sides = frames.gather(1, index.flatten(1)).view(index.shape).unbind(-1)
    fall, height = (2 * peak - sides[0] - sides[1]).abs(), (2 * peak - sides[2] - sides[3]).abs()
    return fall > SPIKE_FALL * height
