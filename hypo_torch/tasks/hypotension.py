"""What the tasks that warn of low MAP share: eligible times, labels and onsets, from one-minute MAP.

A time in ``data.cases`` need not be eligible, but needs a MAP in the hour before it. If its last minutes have
none, the baseline takes the latest. Its missing label is computed from the hour after it: 1 if a span is
seen, 0 if 70% of the hour has a MAP, and otherwise unknown.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import ClassVar, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import HypoError, require
from hypo_torch.ops.windows import forward_count, trailing_count
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.episodes import completed_spans, episode_onsets, inside_episodes, least_minutes
from hypo_torch.tasks.task import UNKNOWN, Cases
from hypo_torch.tasks.watch import Watch


class Marks(NamedTuple):
    """What a stay's MAP says of the start of each minute, and of its end. They may run on past that."""

    label: np.ndarray
    eligible: np.ndarray
    onset: np.ndarray


class Hypotension(ABC):
    """A subclass is a frozen dataclass that has these settings, or fixes them, and says what a span is."""

    ceiling_mmhg: float
    span_min: int
    share: float
    horizon_min: int
    history_min: int
    recent_min: int
    known_share: float
    every_min: int

    classes: ClassVar[tuple[str, ...]] = ("no episode", "episode")
    needs_map: ClassVar[bool] = True
    labels_from_table: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("span_min", "horizon_min", "history_min", "recent_min", "every_min"):
            require(getattr(self, name) >= 1, f"task.{name}", "at least 1")
        require(0 < self.share <= 1, "task.share", "above 0 and at most 1")
        require(0 <= self.known_share <= 1, "task.known_share", "from 0 to 1")

    @property
    @abstractmethod
    def watch(self) -> Watch: ...

    @abstractmethod
    def spans(self, map_mmhg: Tensor) -> Tensor:
        """Mark each minute at which a span starts."""

    def every(self, minutes: int) -> Self:
        """The same task with its cases this far apart."""
        return type(self)(**vars(self) | {"every_min": minutes})

    def onsets(self, spans: Tensor) -> Tensor:
        return episode_onsets(spans, self.span_min)

    def inside(self, map_mmhg: Tensor) -> Tensor:
        """Mark each minute of an episode. This looks ahead, so it is for scores and pictures alone."""
        return inside_episodes(self.spans(map_mmhg), self.span_min)

    def reasons(self, map_mmhg: Tensor) -> np.ndarray:
        """Why each time of one record is not eligible; empty where it is. Only the past decides."""
        obstacles = self._obstacles(~map_mmhg.isnan(), self.spans(map_mmhg))
        return np.select([holds.cpu().numpy() for holds in obstacles.values()], list(obstacles), "")

    def marks(self, map_mmhg: Tensor, *, listed: bool = False) -> list[Marks]:
        """The marks of each row of ``(rows, minutes)``, brought to the host in one copy."""
        known, spans = ~map_mmhg.isnan(), self.spans(map_mmhg)
        eligible = ~reduce(torch.logical_or, self._obstacles(known, spans).values())
        onset = pad(self.onsets(spans), (0, 1))
        marks = torch.stack([self._labels(known, spans, listed), eligible, onset]).cpu().numpy()
        return list(map(Marks, marks[0], *marks[1:].view(bool)))

    def _labels(self, known: Tensor, spans: Tensor, listed: bool) -> Tensor:
        """The label for a T0 at the start of each minute and at the end: ``(..., minutes + 1)``.

        It is unknown where too few of the minutes that a span could occupy have a MAP. Records cut for a
        list of cases often stop an hour after T0, so for a ``listed`` time that hour is enough, and a span
        that is seen counts however little follows it.
        """
        positive = forward_count(pad(spans, (0, 1)), self.horizon_min) > 0
        ahead_min = self.horizon_min + (0 if listed else self.span_min - 1)
        seen = forward_count(pad(known, (0, 1)), ahead_min) >= self.known_share * ahead_min
        return positive.to(torch.int8).where(seen | positive if listed else seen, UNKNOWN)

    def _obstacles(self, known: Tensor, spans: Tensor) -> dict[str, Tensor]:
        """Each reason that makes a time ineligible, and where it holds: ``(..., minutes + 1)``."""
        recent = trailing_count(pad(known, (1, 0)), self.recent_min)
        early = torch.arange(recent.shape[-1], device=recent.device) < self.history_min
        return {
            f"under {self.history_min} minutes of record": early.expand_as(recent),
            f"no MAP in {self._lately}": recent == 0,
            "already in an episode": pad(completed_spans(spans, self.span_min), (1, 0)),
        }

    @property
    def _lately(self) -> str:
        return "the last minute" if self.recent_min == 1 else f"the last {self.recent_min} minutes"

    def too_sparse(self, stay: Stay) -> str | None:
        """Why the monitor's MAP comes too seldom for any span to form, and the remedy; None if one could."""
        known = np.flatnonzero(np.isfinite(stay.minutes["map"].numpy(force=True)))
        least = least_minutes(self.share, self.span_min)
        if (
            len(known) >= least
            and (known[least - 1 :] - known[: len(known) - least + 1]).min() < self.span_min
        ):
            return None
        steps_min = stay.reading_steps_s("map") / 60
        # Long enough for nearly every interval, but not for the odd break in monitoring.
        hold_min = math.ceil(np.quantile(steps_min, self.share) - 1e-3) if len(steps_min) else 0
        if hold_min <= 1 or steps_min.clip(max=hold_min).sum() < self.share * self.span_min:
            return None  # Holding would not help.
        return (
            f"its MAP comes about every {np.median(steps_min):.3g} minutes, too seldom for a hypotensive "
            "span to form, so it shows no episode, gives no label and gets lower risks.\n"
            f"Let each reading stand until the next with data.hold_min={hold_min}."
        )

    def cases(self, stay: Stay, listed: Sequence[Case] | None) -> Cases:
        (marks,) = self.marks(stay.minutes["map"][None], listed=listed is not None)
        return self.cases_from(marks, stay, listed)

    def cases_from(self, marks: Marks, stay: Stay, listed: Sequence[Case] | None) -> Cases:
        """The cases that marks give. Only the stay's gaps are read, so it also serves its shifted copies."""
        known = np.isfinite(stay.minutes["map"].numpy(force=True))
        if not known.any():
            raise HypoError(
                f"{stay.name}: its arterial pressure holds no usable value.\n"
                "Check the channel with hypo extract, or name another with data.channels.map=NAME."
            )
        labels = np.full_like(marks.label, UNKNOWN) if self.too_sparse(stay) else marks.label
        onsets_s = 60.0 * marks.onset.nonzero()[0]
        if listed is None:
            minute = self._grid(marks.eligible, stay)
            return Cases(60.0 * minute, labels[minute], np.full(len(minute), ""), onsets_s=onsets_s)

        t0_s = np.array([case.t0_s for case in listed], dtype=float)
        computed = labels[np.ceil(t0_s / 60).astype(int).clip(max=len(known))]
        label = np.array(
            [own if case.label is None else case.label for case, own in zip(listed, computed, strict=True)]
        )
        # Whoever lists a time wants a risk for it, so it need not be eligible. It does need some MAP.
        seen = [known[max(0, end - self.history_min) : end].any() for end in (t0_s // 60).astype(int)]
        reason = np.where(seen, "", f"no MAP in the {self.history_min} minutes before T0")
        return Cases(t0_s, label, reason, np.arange(len(listed)), onsets_s)

    def _grid(self, eligible: np.ndarray, stay: Stay) -> np.ndarray:
        minute = np.arange(self.history_min, int(stay.duration_s // 60) + 1, self.every_min)
        minute = minute[eligible[minute]]
        if not len(minute):
            raise HypoError(
                f"{stay.name}: no eligible time in its {stay.duration_s / 60:.0f} minutes. One needs "
                f"{self.history_min} minutes of record before it and a MAP in {self._lately}.\n"
                "Use a longer record, or list the times that you want in data.cases."
            )
        return minute
