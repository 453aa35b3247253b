"""Risks become alarms. After one, its record is silent for a while."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.tiles import upload, whole_tiles

#: How many cases times thresholds a CPU works on at once, and the most bytes that each takes.
TILE, BYTES_EACH = 500_000, 80


class CaseTimes:
    """Cases on one clock, which runs through each record in turn and leaves a long gap after it.

    Attributes:
        order: Sorts the cases by that clock. Every array and index that goes with it is in that order.
        names: The records, as they first appear.
    """

    def __init__(self, cases: pd.DataFrame) -> None:
        record, self.names = pd.factorize(cases["record"])
        t0_s = cases["t0_s"].to_numpy(float)
        self._span_s = math.ceil(t0_s.max(initial=0)) + 1
        clock_s = record * (3.0 * self._span_s) + t0_s
        self.order = slice(None) if (clock_s[1:] >= clock_s[:-1]).all() else clock_s.argsort(kind="stable")
        self.clock_s = clock_s[self.order]

    def at(self, record: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """The clock at a time of a record, which is an index of ``names``. It stops beyond all cases."""
        return record * (3.0 * self._span_s) + time_s.clip(-1, self._span_s)

    def spacing_s(self, counted: np.ndarray) -> float:
        """The shortest step between a record's ``counted`` cases; NaN if no record has two."""
        steps_s = np.diff(self.clock_s[counted])
        shortest_s = float(steps_s.min(where=steps_s > 0, initial=math.inf))
        return shortest_s if shortest_s < self._span_s else math.nan

    def alarms(
        self, risks: np.ndarray, thresholds: np.ndarray, silence_min: float, device: str
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """The alarms of several models at several thresholds each, a tile of cases at a time.

        A risk at or over the threshold sounds, unless the record's last alarm was at most ``silence_min``
        before it. A NaN risk never does. The work follows the number of cases that reach a threshold.

        Args:
            risks: ``(models, cases)``.
            thresholds: ``(models, thresholds)``.

        Yields:
            For each alarm, its index in the flattened ``thresholds``, and its case.
        """
        silence_s = min(60 * silence_min, self._span_s)
        cases = np.flatnonzero((risks >= thresholds.min(1, keepdims=True)).any(0))
        clock_s = self.clock_s[cases]
        # No silence outlasts a longer pause, so the stretches between such pauses are independent.
        edges = np.flatnonzero(np.diff(clock_s, prepend=-math.inf, append=math.inf) > silence_s)
        lengths_s = clock_s[edges[1:] - 1] - clock_s[edges[:-1]]
        most_alarms = np.diff(edges)
        if silence_s:
            most_alarms = np.minimum(most_alarms, lengths_s // silence_s + 1)
        levels = upload(thresholds, device)[..., None]
        for tile in whole_tiles(np.diff(edges) * thresholds.size, tile_size(TILE, BYTES_EACH, device)):
            own = slice(edges[tile.start], edges[tile.stop])
            over = upload(risks[:, cases[own]], device).to(levels.dtype)[:, None] >= levels
            time_s = upload(clock_s[own], device)
            last_silent = torch.searchsorted(time_s, time_s + silence_s, right=True) - 1
            row, case = _sounding(over.flatten(0, 1), last_silent, int(most_alarms[tile].max()))
            yield row, upload(cases[own], device)[case]

    def sounded(self, called: np.ndarray, silence_min: float, device: str) -> np.ndarray:
        """Mark the cases that sound, of those that each model has ``called``: ``(models, cases)``."""
        alarm = np.zeros_like(called)
        for found in self.alarms(called, np.ones((len(called), 1)), silence_min, device):
            alarm[tuple(torch.stack(found).cpu().numpy())] = True
        return alarm


def with_alarms(predictions: pd.DataFrame, silence_min: float, device: str = "cpu") -> pd.DataFrame:
    """Add ``alarm`` and ``baseline_alarm``, 0 or 1, from each side's ``predicted``."""
    times = CaseTimes(predictions)
    called = np.stack([predictions[name] == 1 for name in ("predicted", "baseline_predicted")])[
        :, times.order
    ]
    alarm = np.empty(called.shape, dtype=np.int8)
    alarm[:, times.order] = times.sounded(called, silence_min, device)
    return predictions.assign(alarm=alarm[0], baseline_alarm=alarm[1])


def _sounding(over: Tensor, last_silent: Tensor, most_alarms: int) -> tuple[Tensor, Tensor]:
    """The row and case of each alarm, by pointer doubling along the cases that are over a threshold.

    Args:
        over: ``(rows, cases)``.
        last_silent: For each case, the last one that its alarm would silence.
        most_alarms: No more follow each other without a pause longer than the silence.
    """
    row, case = over.nonzero().unbind(1)
    # Each candidate points to the first one after its silence. A row's last point to the next row's first.
    passed = over.flatten().cumsum(0, dtype=torch.int32)
    jump = passed.take(last_silent.take(case).add_(row, alpha=over.shape[1])).long()
    # A candidate that the one before could not silence is sure to sound. So is the very first.
    sounds = (jump == torch.arange(1, len(jump) + 1, device=jump.device)).roll(1)
    jump.masked_fill_(jump == len(jump), 0)
    for _ in range((most_alarms - 1).bit_length()):
        sounds.scatter_(0, jump * sounds, True)
        jump = jump.gather(0, jump)
    alarms = sounds.nonzero()[:, 0]
    return row.take(alarms), case.take(alarms)
