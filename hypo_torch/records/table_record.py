"""A table of vitals to records: one, or one for each name in its ``record`` column."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels import find_vitals, has_vitals, listing
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import MAX_DURATION_S, Readings, Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables import clock_times, column_key, find_column, numbers, table_name

#: Seconds in one unit of each column that counts from the record's start.
_ELAPSED = {
    **dict.fromkeys(("time_s", "time_sec", "time_seconds", "seconds", "second"), 1.0),
    **dict.fromkeys(("time_min", "time_minutes", "minutes", "minute"), 60.0),
}
_TIME_COLUMNS = (*_ELAPSED, "datetime", "date_time", "timestamp", "charttime", "time")


@dataclass(frozen=True)
class TableNumerics:
    channels: Mapping[str, str]
    readings: Readings
    damage: tuple[str, ...]

    def read(self, problems: list[str]) -> Readings:
        problems.extend(self.damage)
        values = {vital: column.copy() for vital, column in self.readings.values.items()}
        return Readings(self.readings.time_s.copy(), values)


def describes_records(frame: pd.DataFrame, settings: ReadSettings) -> bool:
    """Whether this is a table about records, such as one of cases or events, and holds none."""
    return bool(
        find_column(frame, ["record"])
        and not find_column(frame, _TIME_COLUMNS)
        and not has_vitals(list(frame.columns), settings)
    )


def open_table(path: Path, frame: pd.DataFrame, settings: ReadSettings) -> list[Record | Skipped]:
    """Split a table into records. Raises ``HypoError`` for a fault that concerns them all."""
    table = _VitalsTable(path, frame, settings)
    by = find_column(frame, ["record"])
    groups = frame.groupby(by, sort=False).indices if by else {table_name(path): np.arange(len(frame))}
    records: list[Record | Skipped] = []
    for name, rows in groups.items():
        try:
            records.append(table.record(str(name), rows))
        except HypoError as error:
            records.append(Skipped(str(name) or path.name, str(error)))
    return records


class _VitalsTable:
    """The columns of a whole table, converted once for all of its records."""

    def __init__(self, path: Path, frame: pd.DataFrame, settings: ReadSettings) -> None:
        self.path = path
        self.time, self.unit_s = _read_time(frame)
        keys = ("record", "subject", *_TIME_COLUMNS)
        self.names = tuple(name for name in frame.columns if column_key(name) not in keys)
        self.channels = {vital: self.names[i] for vital, i in find_vitals(self.names, settings).items()}
        self.columns = {name: numbers(frame[name]) for name in self.channels.values()}
        subject = find_column(frame, ["subject"])
        self.subjects = frame[subject].to_numpy() if subject else None

    def record(self, name: str, rows: np.ndarray) -> Record:
        if not name:
            raise HypoError(f"{len(rows)} rows name no record.\nFill in the record column.")
        if "/" in name or "\\" in name or not name.isprintable():
            raise HypoError("its name cannot be a file's name.\nTake the slashes and control characters out.")
        timed = rows[~np.isnan(self.time[rows])]
        if not len(timed):
            raise HypoError("none of its rows has a time.\nFill in the time column.")
        damage = [f"{len(rows) - len(timed)} rows have no readable time."] if len(timed) < len(rows) else []
        rows = timed[np.argsort(self.time[timed], kind="stable")]

        time, start = self.time[rows], None
        if time.dtype.kind == "M":
            time, start = (time - time[0]) / np.timedelta64(1, "s"), time[0].item()
        time_s = time * self.unit_s
        if time_s[0] < 0 or time_s[-1] > MAX_DURATION_S:
            raise HypoError(
                f"its times run from {time_s[0]:.0f} to {time_s[-1]:.0f} s.\n"
                "Count them from the record's start, or give dates and times."
            )
        steps_s = np.diff(np.unique(time_s))
        duration_s = float(time_s[-1] + (np.median(steps_s) if len(steps_s) else self.unit_s))

        values = {}
        for vital, column in self.channels.items():
            readings = self.columns[column][0][rows]
            # Monitors write zero or less for no reading.
            values[vital] = np.where(readings > 0, readings, np.nan).astype(np.float32)
        for column, (_, unreadable) in self.columns.items():
            if count := unreadable[rows].sum():
                damage.append(f"{count} values of {column} are not numbers.")
        numerics = TableNumerics(self.channels, Readings(time_s, values), tuple(damage))
        subject = self._subject(rows) or subject_of(name)
        return Record(
            name, subject, duration_s, (self.path,), start, numerics=numerics, channel_names=self.names
        )

    def _subject(self, rows: np.ndarray) -> str | None:
        subjects = [] if self.subjects is None else sorted(set(self.subjects[rows]) - {""})
        if len(subjects) > 1:
            raise HypoError(
                f"it has several subjects: {listing(subjects[:3])}.\n"
                "Give each stay its own name in a record column."
            )
        return subjects[0] if subjects else None


def _read_time(frame: pd.DataFrame) -> tuple[np.ndarray, float]:
    """The time column as numbers or clock times, and the seconds in one unit of it."""
    name = find_column(frame, _TIME_COLUMNS)
    if name is None:
        raise HypoError(
            f"no time column among {listing(list(frame.columns))}.\n"
            "Name it time_s or minute, or datetime if it holds dates and times."
        )
    if frame.empty:
        raise HypoError("the table has no rows.\nExport it again, or leave it out.")
    column = frame[name]
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(), 1.0
    if unit_s := _ELAPSED.get(column_key(name)):
        return numbers(column)[0], unit_s
    if pd.api.types.is_numeric_dtype(column):
        raise HypoError(f"the column {name} holds numbers with no unit.\nRename it to time_s or minute.")
    return clock_times(column), 1.0
