"""Ghaffari's smoothed heart rate and pressures, and the MAP dropping regimes before T0.

``<signal>`` is ``hr``, ``sbp``, ``dbp`` or ``map``. The fit sees only the ``window_min`` minutes before T0.
The paper allows orders of 3 to 15 and gives none for trends; ours were not tuned. MAP is the record's own,
where the paper takes (SBP + 2 DBP) / 3. The regimes need 60 minutes of it.

- ``ppf_<signal>``: the latest value of the piecewise polynomial fit, within the last 10 minutes.
- ``ppf_<signal>_mean``, ``ppf_<signal>_lowest``, ``ppf_<signal>_highest``: of the fit. These are ours.
- ``mapdr_count``, ``mapdr_total_min``: the number of MAP dropping regimes, and their total length.
- ``mapdr_depth_mmhg``: the furthest that one got below the ceiling; 0 with none.
- ``mapdr_since_min``: time since the last one ended; with none, since the window's first MAP.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.features.feature_set import stack_signals
from hypo_torch.features.needs import Needs
from hypo_torch.ops.ppf import check_fit, ppf
from hypo_torch.ops.windows import over_windows
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.dropping import FLOOR_MMHG, regimes_of_smoothed

SIGNALS = ("hr", "sbp", "dbp", "map")
#: A smoothed value counts as current for this long.
CURRENT_MIN = 10
#: A regime needs half an hour of drops, each over half an hour.
LEAST_WINDOW_MIN = 60


@dataclass(frozen=True)
class Ghaffari:
    """Columns ``ppf_<signal>``, ``ppf_<signal>_<statistic>`` and ``mapdr_<measure>``.

    Attributes:
        window_min: The minutes before T0 that are smoothed and searched; None for all of them.
    """

    window_min: int | None = 360
    ppf_order: int = 3
    ppf_window_min: int = 30
    ppf_overlap_min: int = 10
    ceiling_mmhg: float = 60.0

    def __post_init__(self) -> None:
        require(
            self.window_min is None
            or (isinstance(self.window_min, int) and self.window_min >= LEAST_WINDOW_MIN),
            "features.ghaffari.window_min",
            f"a whole number, at least {LEAST_WINDOW_MIN}, or null for all of the record before T0",
        )
        check_fit(self.ppf_order, self.ppf_window_min, self.ppf_overlap_min, "features.ghaffari.ppf_", "_min")
        require(self.ceiling_mmhg > FLOOR_MMHG, "features.ghaffari.ceiling_mmhg", f"above {FLOOR_MMHG:g}")

    @property
    def history_min(self) -> int | None:
        return self.window_min

    @property
    def needs(self) -> Needs:
        return Needs(vitals=("map",))

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        # The spare segment makes the record's start fit alike for the latest case and for the others.
        length = self.window_min or max([0, *minute.tolist()]) + self.ppf_window_min
        return over_windows(self._measure, stack_signals(stay.minutes, SIGNALS), minute, length)

    def _measure(self, windows: Tensor) -> dict[str, Tensor]:
        # Segments count back from T0, since a last one of a few samples would not be smoothed.
        windows = pad(windows, (-windows.shape[-1] % self.ppf_window_min, 0), value=torch.nan)
        smooth = ppf(windows, self.ppf_order, self.ppf_window_min, self.ppf_overlap_min)
        recent = smooth[..., -CURRENT_MIN:]
        mean = smooth.nanmean(-1)
        statistics = {
            "": recent.gather(-1, recent.isfinite().cumsum(-1).argmax(-1, keepdim=True)).squeeze(-1),
            "_mean": mean,
            "_lowest": smooth.nan_to_num(torch.inf).amin(-1).where(mean.isfinite(), torch.nan),
            "_highest": smooth.nan_to_num(-torch.inf).amax(-1).where(mean.isfinite(), torch.nan),
        }
        return {
            f"ppf_{signal}{statistic}": values[row]
            for statistic, values in statistics.items()
            for row, signal in enumerate(SIGNALS)
        } | self._regimes(smooth[SIGNALS.index("map")])

    def _regimes(self, map_mmhg: Tensor) -> dict[str, Tensor]:
        start, length, depth = regimes_of_smoothed(map_mmhg, self.ceiling_mmhg)
        known = map_mmhg.isfinite()
        # With no regime, the time since one runs from the first MAP.
        end = torch.cat([known.byte().argmax(-1, keepdim=True), start + length], -1).amax(-1)
        columns = {
            "mapdr_count": (length > 0).sum(-1),
            "mapdr_total_min": length.sum(-1),
            "mapdr_depth_mmhg": pad(depth.nan_to_num(), (0, 1)).amax(-1),
            "mapdr_since_min": map_mmhg.shape[-1] - end,
        }
        enough = known.sum(-1) >= LEAST_WINDOW_MIN
        return {name: column.to(map_mmhg).where(enough, torch.nan) for name, column in columns.items()}
