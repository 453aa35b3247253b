"""What the cases table says of the patient.

``columns`` chooses them. Give only what is known before T0. The defaults are Ghaffari's:

- ``age``, ``gender``, ``weight``: in years, as 0 or 1, and in kg.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.stays.stay import Stay


@dataclass(frozen=True)
class Demographics:
    """Numeric columns of the cases table, under their lower-case names. One that it lacks is NaN.

    A record has one value of each: that of its earliest case.
    """

    columns: Sequence[str] = ("age", "gender", "weight")

    def __post_init__(self) -> None:
        require(
            isinstance(self.columns, Sequence)
            and not isinstance(self.columns, str)
            and len(self.columns) > 0
            and all(isinstance(name, str) and name == name.lower() for name in self.columns),
            "features.demographics.columns",
            "a list of the cases table's columns in lower case, such as [age, weight]",
        )

    @property
    def history_min(self) -> int:
        return 1

    @property
    def needs(self) -> Needs:
        return Needs()

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        return {
            name: torch.full_like(minute, stay.facts.get(name, torch.nan), dtype=torch.float32).nan_to_num(
                torch.nan, torch.nan, torch.nan
            )
            for name in self.columns
        }
