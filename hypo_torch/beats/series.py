"""The beats of each frame as padded rows, and how one such series lies against another."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.intervals import MAX_INTERVAL_S


class Beats(NamedTuple):
    """Each field is ``(frames, beats)``, in order of time and padded with NaN or False."""

    time_s: Tensor
    """Float32 seconds from the start of the frame's minute."""
    after_gap: Tensor
    quality: Tensor
    from_ecg: Tensor
    alternates: Tensor
    """Whether two shapes take turns here, as in bigeminy, or where T waves or pacing spikes are counted."""
    sharp: Tensor
    """Whether the peak is as narrow as a pacing spike."""


class Place(NamedTuple):
    """Where times lie in a series. A distance is infinite where it has no such beat, and NaN for padding."""

    earlier: Tensor
    """How many of its beats come first."""
    before_s: Tensor
    after_s: Tensor

    @property
    def distance_s(self) -> Tensor:
        return self.before_s.minimum(self.after_s)

    @property
    def span_s(self) -> Tensor:
        return self.before_s + self.after_s

    def previous(self, column: Tensor, fill: float = math.nan) -> Tensor:
        return pad(column, (1, 0), value=fill).gather(1, self.earlier)

    def following(self, column: Tensor, fill: float = math.nan) -> Tensor:
        return pad(column, (0, 1), value=fill).gather(1, self.earlier)

    def nearest(self, column: Tensor, fill: float = math.nan) -> Tensor:
        return self.previous(column, fill).where(self.before_s < self.after_s, self.following(column, fill))

    def quality(self, beats: Beats) -> Tensor:
        """The series' quality at each time: that of the worse end of its interval, and 0 in a gap."""
        whole = (self.span_s <= MAX_INTERVAL_S) & ~self.following(beats.after_gap, False)
        return self.previous(beats.quality).minimum(self.following(beats.quality)).where(whole, 0)


def locate(time_s: Tensor, series_s: Tensor) -> Place:
    """Place each of ``(frames, n)`` times among the sorted times of the same frame."""
    series_s = pad(series_s.nan_to_num(math.inf), (0, 1), value=math.inf)
    earlier = torch.searchsorted(series_s, time_s.nan_to_num(0).contiguous(), right=True)
    previous_s = pad(series_s, (1, 0), value=-math.inf).gather(1, earlier)
    return Place(earlier, time_s - previous_s, series_s.gather(1, earlier) - time_s)


def local_mean(column: Tensor, radius: int) -> Tensor:
    """The mean within ``radius`` beats of each beat, skipping NaN."""
    both = pad(torch.stack([column.nan_to_num(0), (~column.isnan()).float()]), (radius, radius))
    sums = both.narrow(-1, 0, column.shape[-1]).clone()
    for shift in range(1, 2 * radius + 1):
        sums += both.narrow(-1, shift, column.shape[-1])
    return sums[0] / sums[1]
