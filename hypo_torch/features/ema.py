"""Exponential means: short and long memory of each vital and of low pressure, in one pass over a stay."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.feature_set import check_signals, stack_signals
from hypo_torch.features.needs import Needs
from hypo_torch.ops.windows import exponential_means, windows_before
from hypo_torch.stays.stay import Stay

#: The means forget everything older than this.
HORIZON_MIN = 1024


@dataclass(frozen=True)
class Ema:
    """Columns ``<signal>_ema_<half-life>min`` and ``below<level>_ema_<half-life>min``."""

    signals: Sequence[str] = ("map", "sbp", "dbp", "hr", "resp", "spo2")
    half_lives_min: Sequence[float] = (2, 5, 10, 20, 40, 80, 160)
    levels_mmhg: Sequence[float] = (60, 65, 70)
    softness_mmhg: float = 2.0

    def __post_init__(self) -> None:
        check_signals(self.signals, "features.ema.signals")
        require(min(self.half_lives_min, default=0) > 0, "features.ema.half_lives_min", "positive numbers")
        require(self.softness_mmhg > 0, "features.ema.softness_mmhg", "positive")

    @property
    def history_min(self) -> int:
        return HORIZON_MIN

    @property
    def needs(self) -> Needs:
        return Needs()

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        map_mmhg = stay.minutes["map"]
        below = torch.sigmoid(
            (map_mmhg.new_tensor(self.levels_mmhg)[:, None] - map_mmhg) / self.softness_mmhg
        )
        series = torch.cat([stack_signals(stay, self.signals), below])
        means = windows_before(exponential_means(series, self.half_lives_min, HORIZON_MIN), minute, 1)
        names = [*self.signals, *(f"below{level:g}" for level in self.levels_mmhg)]
        return {
            f"{name}_ema_{half_life:g}min": means[row, column, :, 0]
            for row, name in enumerate(names)
            for column, half_life in enumerate(self.half_lives_min)
        }
