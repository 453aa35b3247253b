"""Moridani et al. (2015): linear and nonlinear heart rate variability of the half hour before T0.

The paper uses both segments of 2,000 intervals and half hours; here it is the last 2,000 within 30 minutes.
It does not mention ectopic beats; here intervals that are not normal are missing, and no vector spans one.
Every column needs 30 normal intervals, and the nonlinear ones 300 runs of three, which may overlap.

- ``moridani_sdnn_ms``, ``moridani_rmssd_ms``, ``moridani_nn50``, ``moridani_pnn50_percent``: as in ``hrv``.
  The paper defines SDNN over 24 hours; this is over the segment.
- ``moridani_sd1_ms``, ``moridani_sd2_ms``, ``moridani_sd1_sd2``: as in ``hrv``, and as the paper defines
  them. Its Table 4 seems to hold SD2 / SD1.
- ``moridani_lf_ms2``, ``moridani_hf_ms2``, ``moridani_total_ms2``, ``moridani_lf_hf``: with the edges 0.05,
  0.15 and 0.5 Hz, so LF needs 80 s. The paper names no estimator or range of total power.
- ``moridani_delay``: the first minimum of mutual information, in beats, at most ``max_delay``.
- ``moridani_embedding_dimension``: by false nearest neighbours at that delay, at most ``max_dim``.
- ``moridani_correlation_dimension``: at that delay; a lower bound where it does not saturate.
- ``moridani_approximate_entropy``: dimension 2, tolerance 0.2 deviations. The paper gives neither.
- ``moridani_dfa_short``, ``moridani_dfa_long``: over every box size from 4 to 13 intervals, and 13 sizes from
  13 to 300. The paper writes it for heart rate. They need half of the intervals normal, and the long one 900.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.hrv import over_normal_intervals
from hypo_torch.features.needs import Needs
from hypo_torch.features.variability import check_band_edges, hrv
from hypo_torch.ops.dimension import correlation_dimension
from hypo_torch.ops.embedding import false_neighbours_dimension, mutual_information_delay
from hypo_torch.ops.fractal import dfa
from hypo_torch.ops.pairs import approximate_entropy
from hypo_torch.stays.stay import Stay

LINEAR = ("sdnn_ms", "rmssd_ms", "nn50", "pnn50_percent", "lf_ms2", "hf_ms2", "lf_hf", "total_ms2")
POINCARE = ("sd1_ms", "sd2_ms", "sd1_sd2")
#: The paper's boxes run from 4 to 300 beats and break at 13. The long ones are even in logarithm.
SHORT_SCALES = tuple(range(4, 14))
LONG_SCALES = (13, 17, 22, 28, 37, 48, 62, 81, 105, 137, 178, 231, 300)
#: With fewer runs of three normal intervals, the nonlinear measures mostly reflect the gaps.
LEAST_TRIPLES = 300


@dataclass(frozen=True)
class Moridani:
    """Columns ``moridani_<measure>``, from the last ``intervals`` within ``window_min`` minutes."""

    window_min: int = 30
    intervals: int = 2000
    band_edges_hz: Sequence[float] = (0.0033, 0.05, 0.15, 0.5)
    max_delay: int = 20
    max_dim: int = 12

    def __post_init__(self) -> None:
        for name in ("window_min", "max_delay", "max_dim"):
            require(getattr(self, name) >= 1, f"features.moridani.{name}", "at least 1")
        least = LEAST_TRIPLES + 2
        require(self.intervals >= least, "features.moridani.intervals", f"at least {least}")
        check_band_edges(self.band_edges_hz, "features.moridani.band_edges_hz")

    @property
    def history_min(self) -> None:
        return None

    @property
    def needs(self) -> Needs:
        return Needs(beats=True)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        columns = over_normal_intervals(self._measures, stay, minute, self.window_min, self.intervals)
        return {f"moridani_{name}": column for name, column in columns.items()}

    def _measures(self, rr_ms: Tensor, time_s: Tensor) -> dict[str, Tensor]:
        linear = hrv(rr_ms, time_s=time_s, band_edges_hz=self.band_edges_hz)
        enough = rr_ms.isfinite().unfold(-1, 3, 1).all(-1).sum(-1, keepdim=True) >= LEAST_TRIPLES
        rr_ms = rr_ms.where(enough, torch.nan)
        delay = mutual_information_delay(rr_ms, self.max_delay)
        return {name: linear[name] for name in (*LINEAR, *POINCARE)} | {
            "delay": delay,
            "embedding_dimension": false_neighbours_dimension(rr_ms, delay, self.max_dim),
            "correlation_dimension": correlation_dimension(rr_ms, delay, self.max_dim).dimension,
            "approximate_entropy": approximate_entropy(rr_ms),
            "dfa_short": dfa(rr_ms, SHORT_SCALES),
            "dfa_long": dfa(rr_ms, LONG_SCALES),
        }
