"""What a feature set is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Protocol

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.ops.windows import Ends
from hypo_torch.records.record import VITALS
from hypo_torch.stays.batch import Batch
from hypo_torch.stays.stay import Stay


class FeatureSet(Protocol):
    """A frozen dataclass whose fields are its settings.

    A user's own may leave out ``needs``, and ``history_min`` unless a ``Monitor`` is to run it.
    """

    @property
    def history_min(self) -> int | None:
        """How many one-minute trend values it looks back over; None if it needs more than those."""

    @property
    def needs(self) -> Needs: ...

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        """Named columns, ``(cases,)`` each, from what was known when each ``minute`` began.

        The names depend on the settings alone. A value that cannot be had is NaN.
        """


class Batched(ABC):
    """A feature set that works on one-minute series, and so takes many stays at once."""

    @abstractmethod
    def of_batch(self, batch: Batch, ends: Ends) -> dict[str, Tensor]:
        """As `FeatureSet.__call__`, each case from its own row. No other row may change its values."""

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        return self.of_batch(Batch([stay], stay.device), Ends.in_one_row(minute))


#: Signals that are worked out from the vitals, minute by minute.
DERIVED = {
    "pp": lambda trends: trends["sbp"] - trends["dbp"],
    "shock_index": lambda trends: trends["hr"] / trends["sbp"],
}


def check_signals(signals: Sequence[str], setting: str) -> None:
    known = (*VITALS, *DERIVED)
    require(signals and set(signals) <= set(known), setting, f"a list of some of {', '.join(known)}")


def stack_signals(trends: Mapping[str, Tensor] | Batch, signals: Sequence[str]) -> Tensor:
    """The named trends, ``(signals, ..., minutes)``."""
    return torch.stack([DERIVED[name](trends) if name in DERIVED else trends[name] for name in signals])


def softly_below(map_mmhg: Tensor, level_mmhg: Tensor, softness_mmhg: Tensor | float) -> Tensor:
    """From 1 well below a level to 0 well above it, along a logistic curve."""
    # On a CPU, torch.sigmoid rounds a value by where in the tensor it lies.
    return ((map_mmhg - level_mmhg) / softness_mmhg).exp_().add_(1).reciprocal_()
