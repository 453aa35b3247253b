"""Risks become alarms. After one, its record is silent for a while."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hypo_torch.tasks.ahe import EARLIEST_MIN, LATEST_MIN, SILENCE_MIN


def raise_alarms(
    record: ArrayLike, t0_s: ArrayLike, risk: ArrayLike, threshold: float, silence_min: float = SILENCE_MIN
) -> np.ndarray:
    """Mark the cases that sound an alarm. Each array is ``(cases,)``, in any order.

    A risk at or over the threshold sounds, unless the record's last alarm was at most ``silence_min``
    before it. A NaN risk never does.
    """
    times = CaseTimes(record, t0_s)
    over = np.asarray(risk, dtype=float)[times.order] >= threshold
    alarm = np.zeros(len(over), dtype=bool)
    alarm[times.order] = times.alarms(over[None], silence_min)[0]
    return alarm


def with_alarms(predictions: pd.DataFrame, silence_min: float = SILENCE_MIN) -> pd.DataFrame:
    """Add ``alarm`` and ``baseline_alarm``, 0 or 1, from each side's ``predicted``."""
    record, t0_s = predictions["record"], predictions["t0_s"]
    alarms = {
        f"{prefix}alarm": raise_alarms(record, t0_s, predictions[f"{prefix}predicted"] == 1, 1, silence_min)
        for prefix in ("", "baseline_")
    }
    return predictions.assign(**{name: alarm.astype(int) for name, alarm in alarms.items()})


class CaseTimes:
    """Cases sorted by record and time. Every index that it takes or gives is in that ``order``."""

    def __init__(self, record: ArrayLike, t0_s: ArrayLike) -> None:
        code, self.names = pd.factorize(np.asarray(record))
        # Complex numbers sort by their real part first, so one search finds a time within a record.
        key = code + 1j * np.asarray(t0_s, dtype=float)
        self.order = key.argsort(kind="stable")
        self._key = key[self.order]
        edges = self._key.real.searchsorted(np.arange(len(self.names) + 1))
        self.starts, self._ends = edges[:-1], edges[1:]

    @property
    def spacing_s(self) -> float:
        """The shortest step between a record's cases; NaN if no record has two."""
        step = np.diff(self._key)
        return float(np.fmin.reduce(step.imag[(step.real == 0) & (step.imag > 0)], initial=np.nan))

    def alarms(self, over: np.ndarray, silence_min: float) -> np.ndarray:
        """Which of the cases that are ``over`` each threshold sound: ``(thresholds, cases)``."""
        rows, cases = over.shape
        wakes = self._key.searchsorted(self._key + 60j * silence_min, side="right")
        waiting = np.append(np.flatnonzero(over), over.size)
        alarm = np.zeros(over.size, dtype=bool)
        offset = cases * np.arange(rows)[:, None]
        at, end = (offset + self.starts).ravel(), (offset + self._ends).ravel()
        # Each turn sounds the next alarm of every record at every threshold.
        while len(at):
            at = waiting[waiting.searchsorted(at)]
            at, end = at[at < end], end[at < end]
            alarm[at] = True
            at += wakes[at % cases] - at % cases
        return alarm.reshape(over.shape)

    def before(self, onsets_s: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each episode that a case could catch: its record, those cases, and their lead in minutes.

        The last two are ``(episodes, most cases)``; a short row repeats its last case.
        """
        record = np.arange(len(onsets_s)).repeat([len(own) for own in onsets_s])
        onset = record + 1j * np.concatenate(onsets_s)
        first = self._key.searchsorted(onset - 60j * EARLIEST_MIN)
        count = self._key.searchsorted(onset - 60j * LATEST_MIN, side="right") - first
        record, onset, first, count = (column[count > 0] for column in (record, onset, first, count))
        stretch = first[:, None] + np.minimum(np.arange(count.max(initial=0)), count[:, None] - 1)
        return record, stretch, (onset[:, None] - self._key[stretch]).imag / 60
