"""How long networks train, when they are checked, and what the checks say.

A fit is checked ten times, or every 500 steps if that is more often. The held-out loss is that of 4,096 of
the fold's training rows, each scored by the member that left out its subject, so the fold's test subjects
play no part. Each check stores a checkpoint in the cache. A network that diverges is named and left out of
its ensemble; if a fold has none left, the run stops.
"""

import math
from typing import NamedTuple

import numpy as np

#: A fit that follows its data takes at least this many steps, and a whole number of hundreds.
LEAST_STEPS, ROUND_STEPS = 200, 100
#: A fit is checked this many times, or more if its rounds would otherwise be longer than the second number.
CHECKS, MOST_STEPS_UNCHECKED = 10, 500
#: A held-out loss this far over its best is overfitting. Less is noise, which the falling rate will still.
WORSE = 1.01


def steps_for(rows: int, batch_size: int, epochs: float) -> int:
    """
    >>> steps_for(800, 1024, 1), steps_for(18_000_000, 1024, 1)
    (200, 17600)
    """
    return max(LEAST_STEPS, ROUND_STEPS * math.ceil(epochs * rows / batch_size / ROUND_STEPS))


def rounds_of(steps: int) -> list[range]:
    """The steps before each check."""
    length = min(max(math.ceil(steps / CHECKS), 10), MOST_STEPS_UNCHECKED)
    return [range(start, min(start + length, steps)) for start in range(0, steps, length)]


class Verdict(NamedTuple):
    """The check whose weights an ensemble keeps, how many checks count, and the members that are sound."""

    best: int
    checks: int
    stopped: bool
    sound: np.ndarray


def judge(held_out: np.ndarray, patience: int | None) -> Verdict:
    """Read one ensemble's losses, ``(checks, members)``. With no ``patience``, the last check is the best.

    A member is left out of every comparison from the check at which its loss is no longer finite.

    >>> judge(np.array([[3.0], [2.0], [2.5], [2.6], [1.0]]), patience=2)[:3]
    (1, 4, True)
    """
    best = worse = 0
    for check, sound in enumerate(np.logical_and.accumulate(np.isfinite(held_out))):
        now, least = held_out[check, sound].sum(), held_out[best, sound].sum()
        worse = worse + 1 if now > WORSE * least else 0
        if patience is None or now <= least:
            best = check
        if stopped := worse == patience or not sound.any():
            break
    return Verdict(best, check + 1, stopped, sound)
