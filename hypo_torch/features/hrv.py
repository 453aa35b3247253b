"""Standard heart rate variability over the minutes before T0.

The measures are those of the Task Force of 1996. Every column needs 30 normal intervals.

- ``hrv_mean_nn_ms``, ``hrv_sdnn_ms``: mean and sample deviation of the intervals.
- ``hrv_rmssd_ms``: root mean square of successive differences.
- ``hrv_nn50``, ``hrv_pnn50_percent``: the differences over 50 ms, and that count over one more than their
  number.
- ``hrv_vlf_ms2``, ``hrv_lf_ms2``, ``hrv_hf_ms2``: power between the ``band_edges_hz``. The usual edges need
  1,213, 100 and 27 s.
- ``hrv_total_ms2``, ``hrv_lf_hf``: power up to the last edge, and LF over HF. They need as long as LF.
- ``hrv_sd1_ms``, ``hrv_sd2_ms``, ``hrv_sd1_sd2``: deviation of the Poincare plot across and along its
  diagonal, and their ratio.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.features.variability import STANDARD_EDGES_HZ, check_band_edges, hrv
from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.windows import TILE_SAMPLES
from hypo_torch.stays.stay import Stay

#: A window with fewer normal intervals says nothing of its minutes, and all its columns are NaN.
LEAST_INTERVALS = 30


@dataclass(frozen=True)
class Hrv:
    """Columns ``hrv_<measure>``, one for each measure of :func:`hypo_torch.features.variability.hrv`."""

    window_min: int = 30
    band_edges_hz: Sequence[float] = STANDARD_EDGES_HZ

    def __post_init__(self) -> None:
        require(self.window_min >= 1, "features.hrv.window_min", "at least 1")
        check_band_edges(self.band_edges_hz, "features.hrv.band_edges_hz")

    @property
    def history_min(self) -> None:
        return None

    @property
    def needs(self) -> Needs:
        return Needs(beats=True)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        measure = partial(hrv, band_edges_hz=self.band_edges_hz)
        columns = over_normal_intervals(measure, stay, minute, self.window_min)
        return {f"hrv_{name}": column for name, column in columns.items()}


def over_normal_intervals(
    measure: Callable[..., dict[str, Tensor]],
    stay: Stay,
    minute: Tensor,
    window_min: int,
    max_intervals: int | None = None,
) -> dict[str, Tensor]:
    """Call ``measure(rr_ms, time_s=...)`` on the last intervals known in the window before each minute.

    Both arguments are ``(cases, intervals)``. Intervals that are not normal keep their place, as NaN.
    """
    if not stay.beats:
        nothing = torch.full((len(minute), max_intervals or 1), torch.nan, device=minute.device)
        return measure(nothing, time_s=nothing)
    beats = stay.beats
    nn_ms = (1000 * beats["rr_s"]).where(beats["normal"], torch.nan)
    first, end = (torch.searchsorted(beats["minute"], edge) for edge in (minute - window_min, minute))
    length = max_intervals or max([1, *(end - first).tolist()])
    first = first.maximum(end - length)
    tile = max(1, tile_size(TILE_SAMPLES, 256, minute.device) // length)
    parts = []
    for firsts, ends in zip(first.split(tile), end.split(tile), strict=True):
        index = firsts[:, None] + torch.arange(length, device=minute.device)
        inside = index < ends[:, None]
        index = index.where(inside, 0)
        rr_ms = nn_ms[index].where(inside, torch.nan)
        rr_ms = rr_ms.where(rr_ms.isfinite().sum(-1, keepdim=True) >= LEAST_INTERVALS, torch.nan)
        parts.append(measure(rr_ms, time_s=beats["time_s"][index]))
    return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}
