"""A table's time column to seconds from each record's start."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import listing
from hypo_torch.records.channels.meaning import plain
from hypo_torch.records.record import DAY_S, MAX_DURATION_S
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.tables.dates import (
    are_serial_dates,
    clock_times,
    day_seconds,
    serial_dates,
    serial_seconds,
)
from hypo_torch.records.tables.headings import (
    CLOCK,
    ELAPSED,
    EPOCH,
    UNIT_S,
    VITALDB_TRACK,
    find_column,
    is_time,
    split_unit,
)

#: Seconds since 1970 from 1973 to 5138. Milliseconds lie above this range, and any stay's length below it.
_EPOCH_S = (1e8, 1e11)


@dataclass(frozen=True)
class Times:
    """Each row's time.

    Attributes:
        values: ``datetime64[us]`` for the kind ``clock``, else seconds. NaT or NaN where there is none.
        step_s: How long a record of one row lasts.
    """

    kind: Literal["elapsed", "of_day", "clock"]
    values: np.ndarray
    step_s: float = 1.0

    def of_record(self, rows: np.ndarray) -> tuple[np.ndarray, datetime | None, float]:
        """For rows that have a time: seconds from their record's start, its clock time, and where 0 lies."""
        time, start, zero_s = self.values[rows], None, 0.0
        if self.kind == "clock":
            time, start = (time - time.min()) / np.timedelta64(1, "s"), time.min().item()
        elif self.kind == "of_day":
            time = _across_midnight(time)
        elif time.min() < 0:
            time, zero_s = time - time.min(), -float(time.min())
        if max(time.max(), zero_s) > MAX_DURATION_S:
            raise HypoError(
                f"its times span {max(time.max(), zero_s) / DAY_S:.4g} days, and the limit is "
                f"{MAX_DURATION_S // DAY_S}.\nCount them from the record's start, or give dates and times."
            )
        return time, start, zero_s


def time_columns(names: Collection[str], settings: ReadSettings) -> list[str]:
    """The columns that can give the time, the preferred one first."""
    if settings.time_column:
        return [name for name in names if name == settings.time_column] or [
            name for name in names if plain(name) == plain(settings.time_column)
        ]
    order = ["", *(plain(key) for key in (*ELAPSED, *EPOCH, *CLOCK[:-1], "t", "date"))]

    def rank(name: str) -> tuple[bool, int]:
        stem, unit_s = split_unit(name)
        return unit_s is None, order.index(stem) if unit_s is None else 0

    return sorted(filter(is_time, names), key=rank)


def read_times(frame: pd.DataFrame, settings: ReadSettings, *, slow: bool = False) -> Times:
    """``slow`` says that the rows are readings of vitals, and so cannot be milliseconds apart."""
    names = time_columns(frame.columns, settings)
    if not names:
        raise HypoError(
            f"no time column among {listing(list(frame.columns))}.\n"
            "Name it with data.time_column=NAME, or rename it to time_s, minute or datetime."
        )
    if frame.empty:
        raise HypoError("the table has no rows.\nExport it again, or leave it out.")
    # Columns named hour, minute or second may each be only a part of the time.
    parts = [unit_s for stem, unit_s in map(split_unit, names) if not stem]
    if len(parts) > 1 or (len(names) > 1 and UNIT_S["h"] in parts):
        raise HypoError(
            f"each of {listing(names)} could be the time.\nName the one that is with data.time_column=NAME."
        )
    column, day = frame[names[0]], find_column(frame, ["date"])
    date = frame[day] if day and day != names[0] else None
    if column.dtype.kind == "m":
        return Times("elapsed", column.dt.total_seconds().to_numpy())
    sample = column.dropna()[:100].astype("string")
    if column.dtype.kind != "M" and 2 * numbers(sample)[1].sum() <= len(sample):
        values = numbers(column)[0]
        if date is not None and date.dtype.kind in "if" and np.nanmax(values, initial=0) <= 1:
            return Times("clock", serial_dates(np.floor(numbers(date)[0]) + values))
        if settings.time_unit == "excel" and not are_serial_dates(values):
            return Times("elapsed", serial_seconds(values))
        if _are_dates(values, names[0], settings.time_unit, slow):
            return Times("clock", serial_dates(values))
        return _from_numbers(column, settings.time_unit, any(map(VITALDB_TRACK.match, frame.columns)))
    if column.dtype.kind == "M" or np.isnan(day_seconds(sample)[0]).all():
        return Times("clock", clock_times(column, settings.day_first, lenient=True))
    if date is not None:
        days = clock_times(date, settings.day_first, lenient=True).astype("datetime64[D]")
        return Times("clock", days + (day_seconds(column)[0] * 1e6).round().astype("timedelta64[us]"))
    return _from_colons(column, settings.time_unit)


def _are_dates(values: np.ndarray, name: str, unit: str | None, slow: bool) -> bool:
    """Whether these numbers are Excel's dates: by a setting, by the heading, or as nothing else could be."""
    stem, unit_s = split_unit(name)
    if unit or unit_s or not are_serial_dates(values):
        return unit == "excel"
    # In any other unit, such steps would be too short for vitals or such a start too late for a stay.
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    fine = slow and len(steps) > 0 and np.median(steps) < 0.05
    # Whole numbers would be one reading a day, and are likelier a count of seconds.
    return ("date" in stem and bool((steps % 1).any() or not len(steps))) or (
        stem in map(plain, CLOCK) and bool(fine)
    )


def _from_numbers(column: pd.Series, unit: str | None, vitaldb: bool) -> Times:
    values = numbers(column)[0]
    stem, unit_s = split_unit(str(column.name))
    typical = np.nanmedian(values) if np.isfinite(values).any() else 0
    if unit_s is None:
        if stem == "observationoffset":
            unit_s = 60.0
        elif unit:
            unit_s = UNIT_S[unit.removeprefix("epoch_")]
        elif stem in map(plain, EPOCH) and typical >= _EPOCH_S[0]:
            unit_s = 1.0 if typical < _EPOCH_S[1] else 1e-3
        elif vitaldb:
            unit_s = 1.0
        else:
            raise HypoError(
                f"the column {column.name} holds numbers with no unit.\n"
                "Set data.time_unit to ms, s, min, h, epoch_s, epoch_ms or excel."
            )
    # Hours such as 0.016667 stand for whole seconds, and must not slip into the minute before.
    seconds = values * unit_s
    if unit_s > 1 and not (abs(seconds - seconds.round()) > unit_s * 1e-4).any():
        seconds = seconds.round()
    if not (_EPOCH_S[0] <= typical * unit_s < _EPOCH_S[1] or (unit or "").startswith("epoch")):
        return Times("elapsed", seconds, unit_s)
    micros = np.where(abs(seconds) < _EPOCH_S[1] / 2, seconds * 1e6, np.nan).round()
    return Times("clock", np.datetime64(0, "us") + micros.astype("timedelta64[us]"))


def _from_colons(column: pd.Series, unit: str | None) -> Times:
    name = str(column.name).lower()
    seconds, two_parts = day_seconds(column)
    if two_parts and "h:mm" not in name:
        if unit not in ("min", "s") and "mm:ss" not in name:
            raise HypoError(
                f"the times in {column.name}, such as {column.dropna().iloc[0]}, may be hh:mm or mm:ss.\n"
                "Set data.time_unit=min for hh:mm, or data.time_unit=s for mm:ss."
            )
        if unit == "s" or "mm:ss" in name:
            return Times("elapsed", seconds / 60)
    elapsed = split_unit(name)[0] in map(plain, ELAPSED) or np.nanmax(seconds) > DAY_S
    return Times("elapsed" if elapsed else "of_day", seconds)


def _across_midnight(of_day_s: np.ndarray) -> np.ndarray:
    """Seconds from the earliest. Where the times span over half a day, only the rows' order shows the day."""
    steps_s = np.diff(of_day_s)
    if np.ptp(of_day_s) <= DAY_S / 2 or (steps_s >= 0).all():
        return of_day_s - of_day_s.min()
    if (steps_s % DAY_S >= DAY_S / 2).any():
        raise HypoError(
            "its times of day are out of order, so they do not show where midnight falls.\n"
            "Add a date column, or sort the rows from first to last."
        )
    return np.append(0, np.cumsum(steps_s % DAY_S))
