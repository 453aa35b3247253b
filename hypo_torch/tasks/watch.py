"""How a task's warnings are raised, and what they are judged by."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np


class MapZone(NamedTuple):
    """The cases whose baseline MAP lies from ``low_mmhg`` to ``high_mmhg``; with no top, above the first."""

    low_mmhg: float
    high_mmhg: float | None = None

    @property
    def key(self) -> str:
        """Its name in ``metrics.json``."""
        low, high = self
        return f"map_above_{low:g}" if high is None else f"map_{low:g}_to_{high:g}"

    def holds(self, map_mmhg: np.ndarray) -> np.ndarray:
        low, high = self
        return map_mmhg > low if high is None else (map_mmhg >= low) & (map_mmhg <= high)


@dataclass(frozen=True)
class Watch:
    """The defaults are those of intensive care.

    Attributes:
        baseline_min: The baseline is the mean MAP of this many last minutes.
        silence_min: After an alarm, a record sounds no other for this long.
        earliest_min, latest_min: An alarm warns of an episode from this long to this shortly before its
            onset, both included.
        rates: The false alarms in each ``unit`` at which the warning score is read.
        usual_rate: That to which a threshold is fitted.
        zones: Those that are scored on their own. Above 70 mmHg nobody is worried yet, so a warning is news.
    """

    baseline_min: int = 5
    silence_min: float = 30
    earliest_min: float = 60
    latest_min: float = 10
    unit: Literal["day", "hour"] = "day"
    rates: tuple[float, ...] = (0.5, 1, 2, 4)
    usual_rate: float = 2
    zones: tuple[MapZone, ...] = (MapZone(70),)

    @property
    def units_per_day(self) -> int:
        return 24 if self.unit == "hour" else 1


def watch_of(task: object) -> Watch:
    """A task with no watch of its own raises no alarms, but it still has a baseline and zones."""
    watch = getattr(task, "watch", None)
    return watch if isinstance(watch, Watch) else Watch()
