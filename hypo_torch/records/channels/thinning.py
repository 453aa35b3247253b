"""A vital that is stored at a waveform's rate, brought down to a monitor's."""

import math

import numpy as np

from hypo_torch.records.channels.numerics import Series
from hypo_torch.records.record import MAX_VITAL_FS


def thinned(values: np.ndarray, start_s: float, step_s: float) -> Series:
    """About ``MAX_VITAL_FS`` readings a second, or all of a slower channel's.

    >>> thinned(np.array([0, 80, 81, 82, 0, 0]), 60, 0.1)
    Series(time_s=array([60.1, 60.2, 60.4]), values=array([80, 81,  0]))
    """
    step = min(math.ceil(1 / (step_s * MAX_VITAL_FS) - 1e-6), len(values))
    if step <= 1:
        return Series(start_s + np.arange(len(values)) * step_s, values)
    kept = first_readings(values, step)
    return Series(start_s + kept * step_s, values[kept])


def first_readings(values: np.ndarray, step: int) -> np.ndarray:
    """The index of the first reading among each ``step`` values.

    A mean would mix in the zeros that stand for no reading, and a fixed stride could miss every reading of a
    channel that holds zeros between them.
    """
    # Not above 0, as a stored zero is off by up to one step of its converter.
    groups = np.pad(values >= 1, (0, -len(values) % step)).reshape(-1, step)
    return np.arange(0, len(values), step) + groups.argmax(1)


def joined(parts: list[Series]) -> Series:
    """The readings of all parts, in order of time."""
    time_s, values = map(np.concatenate, zip(Series(np.empty(0), np.empty(0)), *parts, strict=True))
    series = Series(time_s, values)
    return series if (time_s[1:] >= time_s[:-1]).all() else series.where(time_s.argsort(kind="stable"))
