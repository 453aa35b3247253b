"""Nonlinear measures of one vital's recent course.

The default 240 values describe a window, and are too few to establish an attractor.

- ``<signal>_chaos_delay_s``: the first minimum of the mutual information; at most a twentieth of the window.
- ``<signal>_chaos_fnn_dimension``: by false nearest neighbours; 10 means 10 or more.
- ``<signal>_chaos_correlation_dimension``, ``<signal>_chaos_min_embedding``: the mean slope of the
  correlation sums from the knee on, and the knee. They are lower bounds if the slopes do not saturate.
- ``<signal>_chaos_lyapunov``: the largest Lyapunov exponent at that delay and dimension, in nats a minute.
- ``<signal>_chaos_approximate_entropy``, ``<signal>_chaos_sample_entropy``: of 2 samples within 0.2
  deviations.
- ``<signal>_chaos_dfa``: the exponent of detrended fluctuation analysis. It needs 58 samples.
- ``<signal>_chaos_higuchi``: Higuchi's dimension, with steps of up to 10 samples.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.features.steps import Stepped, check_step
from hypo_torch.ops.dimension import correlation_dimension
from hypo_torch.ops.embedding import false_neighbours_dimension, mutual_information_delay
from hypo_torch.ops.fractal import dfa, higuchi_dimension
from hypo_torch.ops.lyapunov import lyapunov_exponent
from hypo_torch.ops.pairs import approximate_entropy, sample_entropy
from hypo_torch.ops.windows import over_windows
from hypo_torch.records.record import VITALS
from hypo_torch.stays.stay import Stay

LEAST_SAMPLES = 60


@dataclass(frozen=True)
class Chaos(Stepped):
    """Columns ``<signal>_chaos_<measure>``, all missing if over half the window is, or if it is constant."""

    signal: str = "map"
    window_min: int = 240
    step_s: int = 60

    def __post_init__(self) -> None:
        require(self.signal in VITALS, "features.chaos.signal", f"one of {', '.join(VITALS)}")
        check_step(self.step_s, "features.chaos.step_s")
        require(
            isinstance(self.window_min, int) and self.window_min * 60 >= LEAST_SAMPLES * self.step_s,
            "features.chaos.window_min",
            f"whole minutes that hold at least {LEAST_SAMPLES} steps",
        )

    @property
    def needs(self) -> Needs:
        # No value is held, as repeats would pass for order. So most steps need one of their own.
        return Needs(vitals=(self.signal,), step_s=self.step_s, slack=1.9)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        trend = (stay.minutes if self.step_s == 60 else stay.trends(self.step_s))[self.signal]
        per_min = 60 // self.step_s
        columns = over_windows(self._measures, trend, minute * per_min, self.window_min * per_min)
        return {f"{self.signal}_chaos_{measure}": column for measure, column in columns.items()}

    def _measures(self, windows: Tensor) -> dict[str, Tensor]:
        delay = mutual_information_delay(windows)
        dim = false_neighbours_dimension(windows, delay)
        correlation = correlation_dimension(windows, delay)
        measures = {
            "delay_s": delay * self.step_s,
            "fnn_dimension": dim,
            "correlation_dimension": correlation.dimension,
            "min_embedding": correlation.min_embedding,
            "lyapunov": lyapunov_exponent(windows, delay, dim).exponent * (60 / self.step_s),
            "approximate_entropy": approximate_entropy(windows),
            "sample_entropy": sample_entropy(windows),
            "dfa": dfa(windows),
            "higuchi": higuchi_dimension(windows),
        }
        usable = (2 * windows.isfinite().sum(-1) >= windows.shape[-1]) & delay.isfinite()
        return {name: column.where(usable, torch.nan) for name, column in measures.items()}
