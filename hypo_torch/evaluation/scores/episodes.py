"""Episodes, each with the cases at which an alarm would catch it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from hypo_torch.bedside.alarms import CaseTimes
from hypo_torch.features.table import Timeline
from hypo_torch.tasks.watch import Watch


@dataclass(frozen=True)
class Episodes:
    """Each array is ``(episodes,)``, in the order of the clock of ``times``.

    Attributes:
        record: An index of ``times.names``.
        first, stop: The range of cases that lie in time to warn of it.
    """

    times: CaseTimes
    record: np.ndarray
    onset_s: np.ndarray
    first: np.ndarray
    stop: np.ndarray

    @classmethod
    def of(cls, times: CaseTimes, timelines: Mapping[str, Timeline], watch: Watch) -> Self:
        onsets_s = [np.sort(timelines[name].onsets_s) for name in times.names]
        record = np.arange(len(onsets_s)).repeat([len(own) for own in onsets_s])
        onset_s = np.concatenate([np.empty(0), *onsets_s])
        first = times.clock_s.searchsorted(times.at(record, onset_s - 60 * watch.earliest_min))
        stop = times.clock_s.searchsorted(times.at(record, onset_s - 60 * watch.latest_min), side="right")
        return cls(times, record, onset_s, first, stop)

    def __len__(self) -> int:
        return len(self.record)

    def within_reach(self, counted: np.ndarray) -> Self:
        """Those that one of the ``counted`` cases could catch. Each range then starts with such a case."""
        first = self._first_of(counted)
        kept = first < self.stop
        return type(self)(self.times, self.record[kept], self.onset_s[kept], first[kept], self.stop[kept])

    def lead_min(self, alarm: np.ndarray) -> np.ndarray:
        """How long before each episode the first of these alarms caught it; NaN if none did."""
        first = self._first_of(alarm)
        caught, lead_min = first < self.stop, np.full(len(self), np.nan)
        t0_s = self.times.clock_s[first[caught]] - self.times.at(self.record[caught], np.zeros(1))
        lead_min[caught] = (self.onset_s[caught] - t0_s) / 60
        return lead_min

    def highest(self, risk: np.ndarray) -> np.ndarray:
        """The highest risk in time to warn of each episode, which must be within reach."""
        return np.fmax.reduceat(np.append(risk, np.nan), np.c_[self.first, self.stop].ravel())[::2]

    def _first_of(self, marked: np.ndarray) -> np.ndarray:
        """The first marked case from the start of each range on. It may lie beyond its end."""
        cases = np.flatnonzero(np.append(marked, True))
        return cases[cases.searchsorted(self.first)]
