"""What each case's whole record says of it. Only scores may know this."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import torch

from hypo_torch.features.table import Timeline
from hypo_torch.tasks.hypotension import Hypotension

#: Each group of cases, and how many minutes before T0 must lie in no episode.
QUIET_MIN = {"outside_episodes": 1, "fresh": 360}


def minutes_since_episode(
    cases: pd.DataFrame, timelines: Mapping[str, Timeline], task: Hypotension
) -> np.ndarray:
    """How many whole minutes before each T0 lie in no episode; infinite before a record's first."""

    def since(map_mmhg: np.ndarray, t0_min: np.ndarray) -> np.ndarray:
        inside = np.flatnonzero(task.inside(torch.as_tensor(map_mmhg)).numpy())
        last = np.floor(t0_min) - 1
        return last - np.r_[-np.inf, inside][inside.searchsorted(last, side="right")]

    return _by_record(cases, timelines, since)


def mean_map_ahead(cases: pd.DataFrame, timelines: Mapping[str, Timeline], task: Hypotension) -> np.ndarray:
    """The mean MAP over the horizon; NaN where under the task's ``known_share`` of its minutes have one."""

    def ahead(map_mmhg: np.ndarray, t0_min: np.ndarray) -> np.ndarray:
        edges = (np.ceil(t0_min) + np.c_[[0, task.horizon_min]]).clip(max=len(map_mmhg)).astype(int)
        total, known = (
            np.diff(np.r_[0, np.nancumsum(own, dtype=float)][edges], axis=0)[0]
            for own in (map_mmhg, ~np.isnan(map_mmhg))
        )
        return total / np.where(known >= max(task.known_share * task.horizon_min, 1), known, np.nan)

    return _by_record(cases, timelines, ahead)


def _by_record(
    cases: pd.DataFrame,
    timelines: Mapping[str, Timeline],
    look: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """A value for each case, from a ``look`` at its record's MAP and at that record's T0s in minutes."""
    t0_s, values = cases["t0_s"].to_numpy(), np.empty(len(cases))
    for name, rows in cases.groupby("record", observed=True, sort=False).indices.items():
        values[rows] = look(timelines[str(name)].map_mmhg, t0_s[rows] / 60)
    return values
