"""The main task: will a hypotensive span start within the hour?"""

from dataclasses import dataclass

from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.tasks.episodes import span_starts
from hypo_torch.tasks.hypotension import Hypotension
from hypo_torch.tasks.watch import Watch


@dataclass(frozen=True)
class Ahe(Hypotension):
    """Acute hypotension ahead. ``conf/task/ahe.yaml`` describes each setting."""

    ceiling_mmhg: float = 60.0
    floor_mmhg: float = 10.0
    span_min: int = 30
    share: float = 0.9
    horizon_min: int = 60
    history_min: int = 60
    recent_min: int = 5
    known_share: float = 0.7
    every_min: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.floor_mmhg < self.ceiling_mmhg, "task.ceiling_mmhg", "above task.floor_mmhg")

    @property
    def watch(self) -> Watch:
        return Watch(earliest_min=self.horizon_min, latest_min=self.horizon_min / 6)

    def spans(self, map_mmhg: Tensor) -> Tensor:
        return span_starts(map_mmhg, self.ceiling_mmhg, self.floor_mmhg, self.span_min, self.share)
