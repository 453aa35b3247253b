"""The trends themselves, for models that learn from a series.

- ``<signal>_lag<k>``: the value k steps before T0; 1 is the newest. At steps of 5 s or less, a value stands
  for 5 s.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.features.steps import Stepped, check_step, over_steps
from hypo_torch.records.record import VITALS
from hypo_torch.stays.stay import Stay


@dataclass(frozen=True)
class Series(Stepped):
    """Columns ``<signal>_lag<k>``, where lag 1 is the last step before T0."""

    signals: Sequence[str] = ("hr", "sbp")
    window_min: int = 300
    step_s: int = 60

    def __post_init__(self) -> None:
        known = self.signals and set(self.signals) <= set(VITALS)
        require(known, "features.series.signals", f"a list of some of {', '.join(VITALS)}")
        require(self.window_min >= 1, "features.series.window_min", "at least 1")
        check_step(self.step_s, "features.series.step_s")

    @property
    def needs(self) -> Needs:
        return Needs(vitals=self.signals, step_s=self.step_s)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        return over_steps(
            self._lags, stay, minute, vitals=self.signals, window_min=self.window_min, step_s=self.step_s
        )

    def _lags(self, windows: Tensor) -> dict[str, Tensor]:
        return {
            f"{signal}_lag{lag}": values
            for signal, window in zip(self.signals, windows, strict=True)
            for lag, values in enumerate(window.flip(-1).unbind(-1), start=1)
        }
