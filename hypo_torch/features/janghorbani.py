"""Janghorbani's statistics of the vitals and of the haemodynamic series made from them.

Names end in the step, as in ``hr_over_sbp_p10to50_1s``. A ``<statistic>`` is min, max, mean, variance (of a
sample), skewness (NaN for a constant), the percentile p5, p10, p50, p90 or p95, or the range p5to10, p10to50,
p50to90 or p90to95. Each needs a quarter of the window. A ``<pressure>`` is sbp, dbp or map: the paper says
"arterial pressure", and its tables name both SBP and DBP. It does not mention gaps. Here a value stands for 5
s, since a slow heart leaves seconds without a beat, and longer gaps are left out.

- ``hr_<statistic>_<step>s``, ``<pressure>_<statistic>_<step>s``: the vitals.
- ``hr_change_<statistic>_<step>s``: absolute difference of successive heart rates.
- ``hr_times_<pressure>_<statistic>_<step>s``: rate-pressure product.
- ``hr_over_<pressure>_<statistic>_<step>s``: shock index.
- ``eco_<statistic>_<step>s``: estimated cardiac output, HR (SBP - DBP) / MAP.
- ``<pressure>_slope_<statistic>_<step>s``, ``eco_slope_<statistic>_<step>s``: least-squares slope a minute,
  of each 30 minutes that lie wholly in the window and have half of their values. They slide a step at a time.
"""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.features.steps import Stepped, check_step, over_steps, unless_sparse
from hypo_torch.ops.statistics import moments, quantiles
from hypo_torch.stays.stay import Stay

PRESSURES = ("sbp", "dbp", "map")
SIGNALS = ("hr", *PRESSURES)
PERCENTILES = (5, 10, 50, 90, 95)


@dataclass(frozen=True)
class Janghorbani(Stepped):
    """Columns ``<series>_<statistic>_<step>s``: 14 statistics of each of 16 series."""

    window_min: int = 120
    slope_min: int = 30
    step_s: int = 1

    def __post_init__(self) -> None:
        check_step(self.step_s, "features.janghorbani.step_s")
        require(
            3 <= self.slope_min < self.window_min,
            "features.janghorbani.slope_min",
            "from 3 to under window_min",
        )

    @property
    def needs(self) -> Needs:
        return Needs(vitals=SIGNALS, step_s=self.step_s)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        return over_steps(
            self._columns, stay, minute, vitals=SIGNALS, window_min=self.window_min, step_s=self.step_s
        )

    def _columns(self, windows: Tensor) -> dict[str, Tensor]:
        return {
            f"{name}_{statistic}_{self.step_s:g}s": values
            for name, series in self._series(windows.double()).items()
            for statistic, values in _statistics(unless_sparse(series)).items()
        }

    def _series(self, windows: Tensor) -> dict[str, Tensor]:
        series = dict(zip(SIGNALS, windows, strict=True))
        hr = series["hr"]
        series["hr_change"] = hr.diff().abs()
        series |= {f"hr_times_{name}": hr * series[name] for name in PRESSURES}
        series |= {f"hr_over_{name}": hr / series[name] for name in PRESSURES}
        series["eco"] = hr * (series["sbp"] - series["dbp"]) / series["map"]
        per_min = int(60 // self.step_s)
        return series | {
            f"{name}_slope": per_min * _sliding_slopes(series[name], self.slope_min * per_min)
            for name in (*PRESSURES, "eco")
        }


def _statistics(x: Tensor) -> dict[str, Tensor]:
    mean, sd, skewness, _ = moments(x)
    least, *levels, most = quantiles(x, [0, *(rank / 100 for rank in PERCENTILES), 1]).unbind(-1)
    percentile = dict(zip(PERCENTILES, levels, strict=True))
    return (
        {"min": least, "max": most, "mean": mean, "variance": sd.square(), "skewness": skewness}
        | {f"p{rank}": level for rank, level in percentile.items()}
        | {f"p{low}to{high}": percentile[high] - percentile[low] for low, high in pairwise(PERCENTILES)}
    )


def _sliding_slopes(x: Tensor, width: int) -> Tensor:
    """Least-squares slope per sample of each ``width`` float64 samples; NaN if most are missing."""
    known = x.isfinite()
    time = torch.arange(x.shape[-1], device=x.device, dtype=x.dtype) * known
    # Taking off a sample keeps the running sums small, and makes a constant's slope exactly zero.
    x = (x - x.nan_to_num(-torch.inf).amax(-1, keepdim=True)).where(known, 0)
    running = pad(torch.stack([known, time, time.square(), x, time * x]).cumsum(-1), (1, 0))
    count, sum_t, sum_tt, sum_x, sum_tx = running[..., width:] - running[..., :-width]
    slope = (count * sum_tx - sum_t * sum_x) / (count * sum_tt - sum_t.square())
    return slope.where(2 * count >= width, torch.nan)
