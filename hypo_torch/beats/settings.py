"""The choices that change a record's beats."""

from dataclasses import dataclass

from hypo_torch.errors import HypoError


@dataclass(frozen=True)
class BeatSettings:
    """How waveforms become beats.

    Attributes:
        map_from: ``mean`` is the mean pressure from one onset to the next; ``formula`` is (SBP + 2 DBP) / 3.
    """

    map_from: str = "mean"

    def __post_init__(self) -> None:
        if self.map_from not in ("mean", "formula"):
            raise HypoError(f"beats.map_from is {self.map_from!r}. Choose mean or formula.")
