"""Which candidates are beats: those over a threshold, corrected by their neighbours and the rhythm.

Any comparison with a neighbour that does not exist is false, because its time and height are NaN.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.qrs.candidates import Candidates, find_candidates
from hypo_torch.ops.peaks import marked_neighbours

THRESHOLD = 0.3  # Of the level.
#: Two peaks this close belong to one beat, unless the whole rhythm is as fast.
PAIR_S = 0.26
#: A longer interval is a gap, which says nothing of the rhythm.
MAX_RR_S = 3.0
#: A peak within so many seconds of a beat, and under such a share of its height, is its T wave.
EARLY_T_WAVE = (0.36, 0.5)
LATE_T_WAVE = (0.45, 0.3)
#: Beats up to this many usual intervals apart have none missing between them.
ONE_INTERVAL = 1.2
#: A pacing spike is at least this sharp for its breadth, and the complex that follows it at most this.
SPIKE_SHARPNESS = 0.5
PACED_SHARPNESS = 0.13
#: The longest wait from an atrial spike to its QRS complex.
PACED_DELAY_S = 0.4
#: A broader peak may be a T wave.
QRS_BREADTH = 0.9


class Neighbours(NamedTuple):
    """For each candidate, the seconds to the nearest marked one on each side, and their heights."""

    since_s: Tensor
    until_s: Tensor
    height_before: Tensor
    height_after: Tensor

    @property
    def gap_s(self) -> Tensor:
        return self.since_s + self.until_s

    @property
    def lower_height(self) -> Tensor:
        return torch.minimum(self.height_before, self.height_after)


def ruled_beats(ecg: Tensor, fs: float) -> Tensor:
    """The seconds of the QRS complexes in finite samples ``(rows, time)``: ``(rows, n)``, among NaNs."""
    candidates = find_candidates(ecg, fs)
    time_s = candidates.time_s
    return time_s.where(judge(candidates), math.nan) if time_s.numel() else time_s


def judge(candidates: Candidates) -> Tensor:
    """Mark the beats among the candidates, ``(rows, candidates)``."""
    height = candidates.height.masked_fill(_is_atrial_spike(candidates), math.nan)
    candidates = candidates._replace(height=height)
    beats = height > THRESHOLD * candidates.level
    near = _neighbours(candidates, beats)
    beats &= ~(_is_t_wave(height, near, *EARLY_T_WAVE) | _is_atrial(height, near))
    near = _neighbours(candidates, beats)
    usual_rr_s = near.gap_s.where(beats, math.nan).nanmedian(-1, keepdim=True).values / 2
    beats &= ~(_is_t_wave(height, near, *LATE_T_WAVE) | _is_extra(height, near, usual_rr_s))
    return beats | _small_beats(candidates, beats, usual_rr_s)


def _is_atrial_spike(candidates: Candidates) -> Tensor:
    """A pacing spike that a QRS complex follows.

    Any other spike stays: it rides on a paced beat, or cannot be told from a very narrow one.
    """
    time_s, height, _, sharpness, breadth = candidates
    relative = sharpness / breadth
    like_qrs = (breadth < QRS_BREADTH) & (relative < PACED_SHARPNESS)
    follows = (time_s.diff() < PACED_DELAY_S) & (height[:, 1:] > 0.5 * height[:, :-1])
    return pad((relative[:, :-1] > SPIKE_SHARPNESS) & like_qrs[:, 1:] & follows, (0, 1))


def _neighbours(candidates: Candidates, marked: Tensor) -> Neighbours:
    time_s = candidates.time_s
    before, after = marked_neighbours(torch.stack([time_s, candidates.height]), marked)
    return Neighbours(time_s - before[0], after[0] - time_s, before[1], after[1])


def _is_t_wave(height: Tensor, near: Neighbours, within_s: float, share: float) -> Tensor:
    return (near.since_s < within_s) & (height < share * near.height_before)


def _is_atrial(height: Tensor, near: Neighbours) -> Tensor:
    """A tall P wave or a blunted spike: the first of a close pair, and not much the taller."""
    leads_pair = (near.until_s < PAIR_S) & (near.since_s > 1.25 * near.until_s) & (near.since_s < MAX_RR_S)
    return leads_pair & (height < 1.3 * near.height_after)


def _is_extra(height: Tensor, near: Neighbours, usual_rr_s: Tensor) -> Tensor:
    """The lower tail of a close pair, or a low peak for which the rhythm has no room."""
    ends_pair = (near.since_s < PAIR_S) & (near.until_s > 1.25 * near.since_s) & (near.until_s < MAX_RR_S)
    no_room = near.gap_s < ONE_INTERVAL * usual_rr_s
    return (ends_pair & (height < near.height_before)) | (no_room & (height < 0.7 * near.lower_height))


def _small_beats(candidates: Candidates, beats: Tensor, usual_rr_s: Tensor) -> Tensor:
    """Search the long intervals again with a lower threshold, clear of the beats at their ends."""
    height, near = candidates.height, _neighbours(candidates, beats)
    threshold = torch.minimum(0.12 * candidates.level, 0.15 * near.lower_height)
    clear = (near.since_s > (0.4 * usual_rr_s).clamp(min=PAIR_S)) & (near.until_s > PAIR_S)
    small = ~beats & (height > threshold) & clear & (near.gap_s > ONE_INTERVAL * usual_rr_s)
    rival = _neighbours(candidates, small)
    reach_s = 0.6 * usual_rr_s
    small &= ~((rival.since_s < reach_s) & (rival.height_before > height))
    return small & ~((rival.until_s < reach_s) & (rival.height_after > height))
