"""Janghorbani's three measures of the complexity of MAP.

MAP is embedded at the first minimum of its mutual information, but at most 240 s, so that 15 dimensions leave
half of the window. Pairs within ``theiler_s`` are left out. Each column needs a quarter of the window. The
paper assumes that the correlation dimension saturates. In real MAP it often does not, and the first two
columns are then lower bounds.

- ``map_min_embedding``: the embedding dimension at which the correlation dimension saturates.
- ``map_correlation_dimension``: the mean correlation dimension from there on.
- ``map_higuchi_dimension``: with steps up to ``kmax``, which the paper does not give.
"""

from dataclasses import dataclass

from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.features.steps import Stepped, check_step, over_steps, unless_sparse
from hypo_torch.ops.dimension import correlation_dimension
from hypo_torch.ops.embedding import mutual_information_delay
from hypo_torch.ops.fractal import higuchi_dimension
from hypo_torch.stays.stay import Stay


@dataclass(frozen=True)
class JanghorbaniChaos(Stepped):
    """Columns ``map_min_embedding``, ``map_correlation_dimension`` and ``map_higuchi_dimension``."""

    window_min: int = 120
    step_s: int = 1
    max_dim: int = 15
    theiler_s: int = 60
    kmax: int = 10

    def __post_init__(self) -> None:
        check_step(self.step_s, "features.janghorbani_chaos.step_s")
        for name, least in {"window_min": 1, "max_dim": 3, "theiler_s": 0, "kmax": 2}.items():
            require(getattr(self, name) >= least, f"features.janghorbani_chaos.{name}", f"at least {least}")
        long_enough = 60 * self.window_min >= 4 * self.step_s
        require(long_enough, "features.janghorbani_chaos.window_min", "at least four steps long")

    @property
    def needs(self) -> Needs:
        return Needs(vitals=("map",), step_s=self.step_s)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        return over_steps(
            self._columns, stay, minute, vitals=("map",), window_min=self.window_min, step_s=self.step_s
        )

    def _columns(self, windows: Tensor) -> dict[str, Tensor]:
        map_mmhg = unless_sparse(windows[0])
        # The highest embedding must leave half of the window as points.
        delay = mutual_information_delay(map_mmhg, max(1, map_mmhg.shape[-1] // (2 * self.max_dim)))
        saturation = correlation_dimension(
            map_mmhg, delay=delay, max_dim=self.max_dim, theiler=int(self.theiler_s // self.step_s)
        )
        return {
            "map_min_embedding": saturation.min_embedding,
            "map_correlation_dimension": saturation.dimension,
            "map_higuchi_dimension": higuchi_dimension(map_mmhg, self.kmax),
        }
