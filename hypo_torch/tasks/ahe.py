"""The main task: will a hypotensive span start within the hour?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import HypoError, require
from hypo_torch.ops.windows import forward_count, trailing_count
from hypo_torch.records.cases import Case
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.episodes import ahe_spans, completed_spans, episode_onsets
from hypo_torch.tasks.task import UNKNOWN, Cases

#: After an alarm, a record sounds no other for this long.
SILENCE_MIN = 30
#: An alarm warns of an episode from this long to this shortly before its onset, both included.
EARLIEST_MIN, LATEST_MIN = 60, 10


@dataclass(frozen=True)
class Ahe:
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

    classes: ClassVar[tuple[str, ...]] = ("no episode", "episode")
    needs_map: ClassVar[bool] = True
    labels_from_table: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("span_min", "horizon_min", "history_min", "recent_min", "every_min"):
            require(getattr(self, name) >= 1, f"task.{name}", "at least 1")
        require(0 < self.share <= 1, "task.share", "above 0 and at most 1")
        require(0 <= self.known_share <= 1, "task.known_share", "from 0 to 1")
        require(self.floor_mmhg < self.ceiling_mmhg, "task.ceiling_mmhg", "above task.floor_mmhg")

    def spans(self, map_mmhg: Tensor) -> Tensor:
        return ahe_spans(
            map_mmhg,
            ceiling_mmhg=self.ceiling_mmhg,
            floor_mmhg=self.floor_mmhg,
            minutes=self.span_min,
            share=self.share,
        )

    def labels(self, map_mmhg: Tensor, *, listed: bool = False) -> Tensor:
        """The label for a T0 at the start of each minute and at the end: ``(..., minutes + 1)``.

        It is unknown where too few of the minutes that a span could occupy have a MAP. Records cut for a
        list of cases often stop an hour after T0, so for a ``listed`` time that hour is enough, and a span
        that is seen counts however little follows it.
        """
        map_mmhg = pad(map_mmhg, (0, 1), value=torch.nan)
        positive = forward_count(self.spans(map_mmhg), self.horizon_min) > 0
        ahead_min = self.horizon_min + (0 if listed else self.span_min - 1)
        known = forward_count(map_mmhg.isfinite(), ahead_min) >= self.known_share * ahead_min
        return positive.long().where(known | (positive & listed), UNKNOWN)

    def obstacles(self, map_mmhg: Tensor) -> dict[str, Tensor]:
        """Each reason that makes a time ineligible, and where it holds: ``(..., minutes + 1)``."""
        recent = pad(trailing_count(map_mmhg.isfinite(), self.recent_min), (1, 0))
        in_span = pad(completed_spans(self.spans(map_mmhg), self.span_min), (1, 0))
        early = torch.arange(recent.shape[-1], device=recent.device) < self.history_min
        return {
            f"under {self.history_min} minutes of record": early.expand_as(recent),
            f"no MAP in the last {self.recent_min} minutes": recent == 0,
            "already in an episode": in_span,
        }

    def eligible(self, map_mmhg: Tensor) -> Tensor:
        """Mark the times at which a warning can be asked for. Only the past decides."""
        return ~torch.stack(list(self.obstacles(map_mmhg).values())).any(0)

    def reasons(self, map_mmhg: Tensor) -> np.ndarray:
        """Why each time of one record is not eligible; empty where it is."""
        obstacles = self.obstacles(map_mmhg)
        return np.select([holds.cpu().numpy() for holds in obstacles.values()], list(obstacles), "")

    def too_sparse(self, stay: Stay) -> str | None:
        """Why the monitor's MAP comes too seldom for any span to form, and the remedy; None if one could."""
        known = stay.minutes["map"].isfinite()
        if (forward_count(known, self.span_min) >= self.share * self.span_min - 1e-9).any():
            return None
        steps_min = stay.reading_steps_s("map").cpu().numpy() / 60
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
        map_mmhg = stay.minutes["map"]
        if not map_mmhg.isfinite().any():
            raise HypoError(
                f"{stay.name}: its arterial pressure holds no usable value.\n"
                "Check the channel with hypo extract, or name another with data.channels.map=NAME."
            )
        labels = self.labels(map_mmhg, listed=listed is not None).cpu().numpy()
        if self.too_sparse(stay):
            labels[:] = UNKNOWN
        onsets_s = 60.0 * _indices(episode_onsets(self.spans(map_mmhg), self.span_min))
        if listed is None:
            minute = self._grid(stay)
            return Cases(60.0 * minute, labels[minute], np.full(len(minute), ""), onsets_s=onsets_s)

        t0_s = np.array([case.t0_s for case in listed], dtype=float)
        computed = labels[np.ceil(t0_s / 60).astype(int).clip(max=len(labels) - 1)]
        label = np.array(
            [own if case.label is None else case.label for case, own in zip(listed, computed, strict=True)]
        )
        # Whoever lists a time wants a risk for it, so it need not be eligible. It does need some MAP.
        seen = pad(trailing_count(map_mmhg.isfinite(), self.history_min), (1, 0)).cpu().numpy()
        reason = np.where(
            seen[(t0_s // 60).astype(int)] > 0, "", f"no MAP in the {self.history_min} minutes before T0"
        )
        return Cases(t0_s, label, reason, np.arange(len(listed)), onsets_s)

    def _grid(self, stay: Stay) -> np.ndarray:
        minute = _indices(self.eligible(stay.minutes["map"]))
        minute = minute[
            ((minute - self.history_min) % self.every_min == 0) & (60 * minute <= stay.duration_s)
        ]
        if not len(minute):
            raise HypoError(
                f"{stay.name}: no eligible time in its {stay.duration_s / 60:.0f} minutes. One needs "
                f"{self.history_min} minutes of record before it and a MAP in the last {self.recent_min}.\n"
                "Use a longer record, or list the times that you want in data.cases."
            )
        return minute


def _indices(mask: Tensor) -> np.ndarray:
    return np.flatnonzero(mask.cpu().numpy())
