"""The vitals among a WFDB record's signals, at any rate."""

from collections.abc import Sequence
from dataclasses import dataclass

from hypo_torch.records.channels.numerics import Series
from hypo_torch.records.channels.thinning import joined, thinned
from hypo_torch.records.wfdb.segments import Timeline

#: The samples of all signals that are in memory at once, before they are thinned.
_BLOCK_SAMPLES = 2**21


@dataclass(frozen=True)
class SignalLoader:
    """Loads signals by their position in the timeline. ``period_s`` is the length of a frame."""

    timeline: Timeline
    period_s: float

    def __call__(self, positions: Sequence[int], problems: list[str]) -> list[Series]:
        signals, frames = [self.timeline.signals[i] for i in positions], self.timeline.frames
        block = max(1, _BLOCK_SAMPLES // sum(signal.samples_per_frame for signal in self.timeline.signals))
        parts: list[list[Series]] = [[] for _ in signals]
        for first in range(0, frames, block):
            last = min(first + block, frames)
            ranges = [(first * s.samples_per_frame, last * s.samples_per_frame) for s in signals]
            columns = self.timeline.read(signals, ranges, problems)
            for own, signal, (start, _), column in zip(parts, signals, ranges, columns, strict=True):
                step_s = self.period_s / signal.samples_per_frame
                own.append(thinned(column, start * step_s, step_s))
        return [joined(own) for own in parts]
