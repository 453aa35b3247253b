"""Hypotension in surgery: will MAP fall below 65 mmHg within a quarter of an hour?"""

from dataclasses import dataclass

from torch import Tensor

from hypo_torch.ops.windows import trailing_count
from hypo_torch.tasks.hypotension import Hypotension
from hypo_torch.tasks.watch import MapZone, Watch

#: Just over the ceiling, a fall is neither near certain nor remote. Flattering studies leave this zone out.
ZONE_MMHG = 10


@dataclass(frozen=True)
class Ioh(Hypotension):
    """An episode is a run of minutes below the ceiling. ``conf/task/ioh.yaml`` describes each setting."""

    ceiling_mmhg: float = 65.0
    horizon_min: int = 15
    history_min: int = 5
    known_share: float = 0.7
    every_min: int = 1

    span_min = recent_min = 1
    share = 1.0

    @property
    def watch(self) -> Watch:
        return Watch(
            baseline_min=1,
            silence_min=5,
            earliest_min=self.horizon_min,
            latest_min=min(2, self.horizon_min),
            unit="hour",
            rates=(0.25, 0.5, 1, 2),
            usual_rate=1,
            zones=(MapZone(self.ceiling_mmhg, self.ceiling_mmhg + ZONE_MMHG),),
        )

    def spans(self, map_mmhg: Tensor) -> Tensor:
        return map_mmhg < self.ceiling_mmhg

    def onsets(self, spans: Tensor) -> Tensor:
        return spans & (trailing_count(spans, 2) == 1)
