"""What a feature set is."""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.records.record import VITALS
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


#: Signals that are worked out from the vitals, minute by minute.
DERIVED = {
    "pp": lambda trends: trends["sbp"] - trends["dbp"],
    "shock_index": lambda trends: trends["hr"] / trends["sbp"],
}


def check_signals(signals: Sequence[str], setting: str) -> None:
    known = (*VITALS, *DERIVED)
    require(signals and set(signals) <= set(known), setting, f"a list of some of {', '.join(known)}")


def stack_signals(stay: Stay, signals: Sequence[str]) -> Tensor:
    """The named one-minute trends, ``(signals, minutes)``."""
    trends = stay.minutes
    return torch.stack([DERIVED[name](trends) if name in DERIVED else trends[name] for name in signals])
