"""The vitals among a WFDB record's signals, at any rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hypo_torch.records.channels.numerics import Series
from hypo_torch.records.channels.units import UNCALIBRATED
from hypo_torch.records.record import MAX_VITAL_FS
from hypo_torch.records.wfdb.segments import Timeline
from hypo_torch.records.wfdb.signal_line import Signal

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
                own.append(_thinned(column, start, self.period_s / signal.samples_per_frame))
        # A pressure with no gain is never chosen, and a rate with none would be as wrong.
        problems += [_no_gain(signal) for signal in signals if signal.unit == UNCALIBRATED]
        joined = (Series(*map(np.concatenate, zip(*own, strict=True))) for own in parts)
        return [
            series._replace(values=series.values * np.nan) if signal.unit == UNCALIBRATED else series
            for signal, series in zip(signals, joined, strict=True)
        ]


def _no_gain(signal: Signal) -> str:
    return f"{signal.name} is not used where its header gives it no gain.\nWrite its gain in the header."


def _thinned(values: np.ndarray, start: int, step_s: float) -> Series:
    """About ``MAX_VITAL_FS`` readings a second at most, of samples that begin with number ``start``."""
    stride = round(1 / (step_s * MAX_VITAL_FS))
    if stride <= 1:
        return Series((start + np.arange(len(values))) * step_s, values)
    # The first reading of each stride, as a fixed place would miss a vital that is written now and then.
    live = np.flatnonzero(values > 0)
    kept = live[np.diff((start + live) // stride, prepend=-1) > 0]
    return Series((start + kept) * step_s, values[kept])
