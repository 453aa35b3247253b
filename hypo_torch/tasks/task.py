"""What a task is: it turns a stay into cases, the moments at which we ask and the answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay

#: The label of a case whose outcome the record does not show.
UNKNOWN = -1


@dataclass(frozen=True)
class Cases:
    """The cases of one stay.

    Attributes:
        t0_s: Each case's time. Its features use nothing from then on.
        label: An index into the task's classes, or ``UNKNOWN``.
        reason: Why a case cannot be given a risk; empty where it can.
        row: For each case, which of the rows listed in the cases table it comes from; None with no table.
        onsets_s: When the stay's episodes start, for tasks that raise alarms.
        stand_in: What the labels really are, where they only stand in for the task's outcome.
    """

    t0_s: np.ndarray
    label: np.ndarray
    reason: np.ndarray
    row: np.ndarray | None = None
    onsets_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    stand_in: str = ""


class Task(Protocol):
    """A frozen dataclass whose fields are its settings."""

    #: The outcomes in label order. A risk is the probability of label 1.
    classes: ClassVar[tuple[str, ...]]
    #: Whether the task needs arterial pressure, and so is scored beside the MAP baseline.
    needs_map: ClassVar[bool]
    #: Whether signals cannot show the outcome, so that true labels come only from a table.
    labels_from_table: ClassVar[bool]

    def cases(self, stay: Stay, listed: Sequence[Case] | None) -> Cases:
        """The stay's cases. ``listed`` holds its rows of the cases table, each with ``t0_s`` filled in."""
