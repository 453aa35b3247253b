"""The beats that one channel shows in each of its frames."""

import math

import torch
from torch import Tensor

from hypo_torch.beats.fusion import Beats
from hypo_torch.beats.pulses import pulses_in_frames
from hypo_torch.beats.qrs import qrs_in_frames
from hypo_torch.beats.quality import shape_quality
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.windows import gap_before, windows_at
from hypo_torch.records.record import Channel

QRS_RADIUS_S = 0.08


def channel_beats(frames: Tensor, first_s: Tensor, channel: Channel, settings: BeatSettings) -> Beats:
    """Detect and rate the R peaks or pulses in ``(rows, samples)`` frames that start at ``first_s``."""
    if channel.kind == "ecg":
        sample = qrs_in_frames(frames, channel.fs)
        radius = round(QRS_RADIUS_S * channel.fs)
        quality = shape_quality(windows_at(frames, sample - radius, 2 * radius + 1), sample >= 0)
    else:
        pulses = pulses_in_frames(frames, channel.fs, settings)
        # Pulses that do not resemble their neighbours have been left out already.
        sample, quality = pulses.onset, (pulses.onset >= 0).float()
    unknown = torch.full_like(quality, math.nan)
    pressures = (pulses.sbp, pulses.dbp, pulses.map) if channel.kind == "abp" else (unknown,) * 3
    time_s = (first_s.unsqueeze(-1) + sample.double() / channel.fs).where(sample >= 0, math.nan)
    from_ecg = (sample >= 0) & (channel.kind == "ecg")
    return Beats(time_s, gap_before(frames, sample), quality.clamp(0, 1), from_ecg, *pressures)
