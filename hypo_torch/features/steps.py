"""Trends at a step that a feature set chooses, from a second to a minute."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.ops.windows import held, over_windows
from hypo_torch.stays.stay import Stay

#: Under 60 beats a minute some seconds hold no beat, so a value stands for this long.
HOLD_S = 5
#: A window with a smaller share of its values is not summarised.
LEAST_SHARE = 0.25


class Stepped:
    """A feature set that reads the last ``window_min`` minutes, a value every ``step_s``."""

    window_min: int
    step_s: int

    @property
    def history_min(self) -> int | None:
        return self.window_min if self.step_s == 60 else None


def check_step(step_s: int, setting: str) -> None:
    # A step that straddled a minute would hold samples from both sides of T0.
    require(step_s in range(1, 61) and 60 % step_s == 0, setting, "a whole number of seconds that divides 60")


def over_steps(
    measure: Callable[[Tensor], dict[str, Tensor]],
    stay: Stay,
    minute: Tensor,
    *,
    vitals: Sequence[str],
    window_min: int,
    step_s: int,
) -> dict[str, Tensor]:
    """Apply ``measure`` to the ``window_min`` before each ``minute``, as ``(vitals, cases, steps)``."""
    trends = stay.minutes if step_s == 60 else stay.trends(step_s)
    series = held(torch.stack([trends[vital] for vital in vitals]), int(HOLD_S // step_s))
    per_min = int(60 // step_s)
    return over_windows(measure, series, minute * per_min, window_min * per_min)


def unless_sparse(windows: Tensor) -> Tensor:
    """Blank each window that has under ``LEAST_SHARE`` of its values."""
    enough = windows.isfinite().sum(-1, keepdim=True) >= LEAST_SHARE * windows.shape[-1]
    return windows.where(enough, torch.nan)
