"""Exponential means: short and long memory of each vital and of low pressure.

The means pass over missing minutes, forget what is older than 1,024 minutes, and need one minute within about
20 half-lives.

- ``<signal>_ema_<half_life>min``: the mean in which a minute's weight halves every half-life.
- ``below<level>_ema_<half_life>min``: the same mean of sigmoid((level - MAP) / ``softness_mmhg``).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.feature_set import Batched, check_signals, softly_below, stack_signals
from hypo_torch.features.needs import Needs
from hypo_torch.ops.exponential import exponential_means
from hypo_torch.ops.windows import Ends
from hypo_torch.stays.batch import Batch

#: The means forget everything older than this.
MEMORY_MIN = 1024


@dataclass(frozen=True)
class Ema(Batched):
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
        return MEMORY_MIN

    @property
    def needs(self) -> Needs:
        return Needs()

    def of_batch(self, batch: Batch, ends: Ends) -> dict[str, Tensor]:
        map_mmhg = batch["map"]
        below = softly_below(
            map_mmhg, map_mmhg.new_tensor(self.levels_mmhg)[:, None, None], self.softness_mmhg
        )
        series = torch.cat([stack_signals(batch, self.signals), below])
        means = exponential_means(series, ends, self.half_lives_min, MEMORY_MIN)
        means = means.where(batch.covers(ends), torch.nan)
        names = [*self.signals, *(f"below{level:g}" for level in self.levels_mmhg)]
        return {
            f"{name}_ema_{half_life:g}min": means[row, column]
            for row, name in enumerate(names)
            for column, half_life in enumerate(self.half_lives_min)
        }
