"""Jousset's statistics of each vital over the last minutes, and earlier episodes.

Missing minutes are left out. The paper names no scale for the MAD, form of kurtosis or weight function.

- ``<signal>_mean_<window>min``, ``<signal>_median_<window>min``: from one minute on.
- ``<signal>_sd_<window>min``: sample standard deviation.
- ``<signal>_skewness_<window>min``, ``<signal>_kurtosis_<window>min``: as SciPy's defaults, so the kurtosis
  is the excess. They need two different values.
- ``<signal>_mad_<window>min``: median absolute deviation, unscaled.
- ``<signal>_slope_<window>min``: per minute, by least squares reweighted six times with Tukey's bisquare at
  4.685 deviations. It needs three minutes.
- ``earlier_episode``: 1 if a span ended in the last ``episode_memory_min`` minutes, by default the 10 hours
  that the Challenge's test records hold. A missing MAP counts as not low.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.feature_set import Batched, check_signals, stack_signals
from hypo_torch.features.needs import Needs
from hypo_torch.ops.statistics import median_and_mad, moments, robust_slope
from hypo_torch.ops.windows import Ends, over_windows, trailing_count, windows_ending_at
from hypo_torch.stays.batch import Batch
from hypo_torch.tasks.episodes import SPAN_MIN, ended_spans


@dataclass(frozen=True)
class Jousset(Batched):
    """Columns ``<signal>_<statistic>_<window>min``, and ``earlier_episode``."""

    signals: Sequence[str] = ("hr", "resp", "sbp", "dbp", "map")
    windows_min: Sequence[int] = (30, 120)
    episode_memory_min: int = 600

    def __post_init__(self) -> None:
        check_signals(self.signals, "features.jousset.signals")
        require(min(self.windows_min, default=0) >= 3, "features.jousset.windows_min", "lengths of 3 or more")
        require(self.episode_memory_min >= 1, "features.jousset.episode_memory_min", "at least 1")

    @property
    def history_min(self) -> int:
        return max(*self.windows_min, self.episode_memory_min + SPAN_MIN)

    @property
    def needs(self) -> Needs:
        return Needs()

    def of_batch(self, batch: Batch, ends: Ends) -> dict[str, Tensor]:
        signals = stack_signals(batch, self.signals)
        columns = {
            f"{signal}_{statistic}_{length}min": values[row]
            for length in self.windows_min
            for statistic, values in over_windows(_statistics, signals, ends, length).items()
            for row, signal in enumerate(self.signals)
        }
        ended = ended_spans(batch["map"])
        earlier = windows_ending_at(
            (trailing_count(ended, self.episode_memory_min) > 0).float(), ends, 1
        ).squeeze(-1)
        return columns | {"earlier_episode": earlier.where(batch.covers(ends), torch.nan)}


def _statistics(windows: Tensor) -> dict[str, Tensor]:
    median, mad = median_and_mad(windows)
    return moments(windows)._asdict() | {"median": median, "mad": mad, "slope": robust_slope(windows)}
