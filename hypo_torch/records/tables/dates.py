"""Dates and times of day in their common spellings."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hypo_torch.errors import HypoError
from hypo_torch.records.record import DAY_S

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?P<h>\d{1,4}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?)|(?P<part>[.,]\d+))?[\s\pZ]*(?P<half>[ap]m)?"
#: The parts a, b and c are the day, the month and the year in some order.
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ]+"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{1,4})"
)
_ZONE = r"(?P<zone>(?:z|utc|gmt)?(?:(?P<zone_h>[+-]\d\d):?(?P<zone_m>\d\d)?)?)"
#: Excel counts days from here. Those from 1927 to 2995 are taken for dates.
_EXCEL_ZERO, _EXCEL_DAYS = np.datetime64("1899-12-30", "us"), (10_000, 400_000)


def are_serial_dates(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known)) and bool(_EXCEL_DAYS[0] < np.median(known) < _EXCEL_DAYS[1])


def serial_seconds(days: np.ndarray) -> np.ndarray:
    """Excel's days as seconds. They are saved with few decimals, and must not slip into the minute before."""
    seconds = DAY_S * np.where(abs(days) < _EXCEL_DAYS[1], days, np.nan)
    known = np.unique(seconds[~np.isnan(seconds)])
    # Four decimals of a day are 8.64 s, and five 0.864 s.
    coarse = np.allclose(known / 8.64, (known / 8.64).round(), rtol=0, atol=1e-4)
    on_minutes = (abs(known - 60 * (known / 60).round()) < (4.4 if coarse else 0.44)).all()
    step_s = 1e-3 if (np.diff(known) < 0.8).any() else 60 if on_minutes else 1
    return step_s * (seconds / step_s).round()


def serial_dates(days: np.ndarray) -> np.ndarray:
    return _EXCEL_ZERO + (1e3 * serial_seconds(days)).round().astype("timedelta64[ms]")


def clock_times(column: pd.Series, day_first: bool | None = None, *, lenient: bool = False) -> np.ndarray:
    """Dates and times as ``datetime64[us]``, NaT where empty. Times with a zone become UTC.

    Microseconds, unlike nanoseconds, reach MIMIC's shifted years. A cell that cannot be read raises; with
    ``lenient`` it is NaT, as long as most can be read.
    """
    if column.dtype.kind == "M":
        return pa.array(column).cast(pa.timestamp("us"), safe=False).to_numpy(zero_copy_only=False)
    if column.dtype.kind in "if" and are_serial_dates(days := column.to_numpy(float, na_value=np.nan)):
        return serial_dates(days)
    text = column.astype("string[pyarrow]").str.strip()
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            return pa.array(text).cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
    # PhysioBank's exports put the time first.
    text = text.str.replace(r"^(['\[]*)(\d+:[\d:.]+) +(\d+/\d+/\d+)", r"\1\3 \2", regex=True)
    day_first = "dd/mm" in str(column.name).lower() or day_first
    parts = _parts(text, rf"{_DATE}(?:[t_, ]+{_TIME} ?{_ZONE})?")
    year, month, day = _calendar(parts, text, day_first)
    seconds = _seconds(parts).mask(parts["h"].isin([""]), 0)
    valid = (
        year.between(1000, 9998)
        & month.between(1, 12)
        & day.between(1, 31)
        & (seconds <= DAY_S)
        & parts["part"].isin([""])
    ).to_numpy()
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months + np.where(valid, day - 1, 0).astype(np.int64).astype("timedelta64[D]")
    valid = valid & (days.astype("datetime64[M]") == months)

    bad = ~valid & text.notna().to_numpy()
    if bad.sum() > (valid.sum() if lenient else 0):
        raise HypoError(
            f"the column {column.name} is not all dates and times: it holds {text[bad].iloc[0][:40]}.\n"
            "Write each as 2024-01-31 18:30:00."
        )
    if (parts["zone"][valid] == "").nunique() > 1:
        raise HypoError(
            f"only some times in {column.name} have a zone.\nGive one to all of them, or to none."
        )
    west = parts["zone_h"].str.startswith("-").to_numpy(bool, na_value=False)
    zone_s = 3600 * _floats(parts["zone_h"]).abs().fillna(0) + 60 * _floats(parts["zone_m"]).fillna(0)
    micros = np.where(valid, (seconds - np.where(west, -zone_s, zone_s)) * 1e6, 0).round().astype(np.int64)
    return np.where(valid, days + micros.astype("timedelta64[us]"), np.datetime64("NaT", "us"))


def day_seconds(column: pd.Series) -> tuple[np.ndarray, bool]:
    """Cells such as 18:30:00 or 6:30 PM in seconds, NaN for others, and whether all could be mm:ss too."""
    parts = _parts(column.astype("string[pyarrow]"), _TIME)
    seconds, two_parts = (
        _seconds(parts),
        ((parts["s"] == "") & (parts["half"] == "")).to_numpy(bool, na_value=False),
    )
    if (fraction := _floats(parts["part"])).notna().any():  # Only seconds have decimals, as in 0:00.008.
        return seconds.mask(two_parts, seconds / 60 + fraction.fillna(0)).to_numpy(), False
    return seconds.to_numpy(), bool((two_parts | parts["s"].isna()).all())


def _parts(text: pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each named group: "" where it matched nothing, and NA where the cell does not fit."""
    found = pc.extract_regex(pa.array(text.str.lower()), rf"^['\[]*{pattern}['\]]*$")
    parts = zip(found.type, found.flatten(), strict=True)
    return pd.DataFrame({field.name: pd.arrays.ArrowStringArray(part) for field, part in parts})


def _floats(part: pd.Series) -> pd.Series:
    digits = part.where(part.str.fullmatch(r"[-+]?[\d.,]+").fillna(False)).str.replace(",", ".")
    return pd.Series(pa.array(digits).cast(pa.float64()).to_numpy(zero_copy_only=False))


def _seconds(parts: pd.DataFrame) -> pd.Series:
    hours, minutes, seconds = _floats(parts["h"]), _floats(parts["m"]), _floats(parts["s"]).fillna(0)
    hours = hours.mask(parts["half"].isin(["am", "pm"]), hours % 12 + 12 * parts["half"].isin(["pm"]))
    return (3600 * hours + 60 * minutes + seconds).where((minutes < 60) & (seconds < 61))


def _calendar(
    parts: pd.DataFrame, text: pd.Series, day_first: bool | None
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Each cell's year, month and day. One date that can be read only one way settles the column's order."""
    a, b, c = (_floats(parts[name]) for name in "abc")
    by_name = {name: float(i) for i, name in enumerate(_MONTHS, 1)}
    month_a, month_b = (parts[name].str[:3].map(by_name).astype(float) for name in "ab")
    year_first = a > 31
    open_order = ~year_first & a.notna() & b.notna()
    if day_first is None:
        # 24-01-31 could also start with its year.
        days_lead, months_lead = (open_order & (a > 12) & (c > 99)).any(), (open_order & (b > 12)).any()
        doubtful = (open_order & (a != b)).to_numpy()
        if days_lead == months_lead and doubtful.any():
            raise HypoError(
                f"the dates in {text.name}, such as {text[doubtful].iloc[0]}, do not show whether the day "
                "or the month comes first.\nSet data.day_first=true or data.day_first=false."
            )
        day_first = bool(days_lead)
    month_leads = month_a.notna() | (open_order & (not day_first))
    year = c.mask(c < 100, c + np.where(c < 69, 2000, 1900)).mask(year_first, a)
    return (
        year,
        b.fillna(month_b).mask(month_leads, a.fillna(month_a)),
        a.mask(month_leads, b).mask(year_first, c),
    )
