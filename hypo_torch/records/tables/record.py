"""A table of vitals to records: one, or one for each name in its ``record`` column."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.by_spelling import has_vitals, listing
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import Readings, Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import table_name
from hypo_torch.records.tables.headings import RECORD, SUBJECT, find_column
from hypo_torch.records.tables.times import read_times, time_columns
from hypo_torch.records.tables.vitals import long_columns, read_vitals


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
    """Whether this is prose or a table about records, such as one of cases or events, and holds none."""
    return frame.columns.empty or bool(
        find_column(frame, RECORD)
        and (find_column(frame, ["label", "t0", "t0_s"]) or not time_columns(frame, settings))
        and not has_vitals(list(frame.columns), settings)
        and not long_columns(frame, settings)
    )


def open_table(path: Path, frame: pd.DataFrame, settings: ReadSettings) -> list[Record | Skipped]:
    """Split a table into records. Raises ``HypoError`` for a fault that concerns them all."""
    table = _VitalsTable(path, frame, settings)
    by = find_column(frame, RECORD)
    groups = (
        frame.groupby(by, sort=False).indices
        if by
        else {table_name(path) or path.name: np.arange(len(frame))}
    )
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
        self.times = read_times(frame, settings)
        self.vitals = read_vitals(frame, settings)
        subject = find_column(frame, SUBJECT)
        self.subjects = frame[subject].to_numpy() if subject else None

    def record(self, name: str, rows: np.ndarray) -> Record:
        if not name:
            raise HypoError(f"{len(rows)} rows name no record.\nFill in the record column.")
        if "/" in name or "\\" in name or not name.isprintable():
            raise HypoError("its name cannot be a file's name.\nTake the slashes and control characters out.")
        timed = rows[~np.isnan(self.times.values[rows])]
        if not len(timed):
            raise HypoError("none of its rows has a time.\nFill in the time column.")
        damage = [f"{len(rows) - len(timed)} rows have no readable time."] if len(timed) < len(rows) else []
        for column, unreadable in self.vitals.unreadable.items():
            if count := unreadable[timed].sum():
                damage.append(f"{count} values of {column} are not numbers.")

        time_s, start, zero_s = self.times.of_record(timed)
        readings = _in_order(time_s, {vital: column[timed] for vital, column in self.vitals.values.items()})
        steps_s = np.diff(np.unique(time_s))
        return Record(
            name,
            self._subject(timed) or subject_of(name),
            float(time_s.max() + (np.median(steps_s) if len(steps_s) else self.times.step_s)),
            (self.path,),
            start,
            numerics=TableNumerics(self.vitals.channels, readings, tuple(damage)),
            # A case's seconds count from the table's own zero, such as eICU's admission to the unit.
            aliases={name: zero_s} if zero_s else {},
            channel_names=self.vitals.names,
        )

    def _subject(self, rows: np.ndarray) -> str | None:
        subjects = [] if self.subjects is None else sorted(set(self.subjects[rows]) - {""})
        if len(subjects) > 1:
            raise HypoError(
                f"it has several subjects: {listing(subjects[:3])}.\n"
                "Give each stay its own name in a record column."
            )
        return subjects[0] if subjects else None


def _in_order(time_s: np.ndarray, values: dict[str, np.ndarray]) -> Readings:
    """Sort the rows and join those of one time. A repeated reading counts once; differing ones all stay."""
    if (np.diff(time_s) > 0).all():
        return Readings(time_s, values)
    times_s, moments = np.unique(time_s, return_inverse=True)
    depth = np.ones(len(times_s), np.int64)
    placed = {}
    for vital, column in values.items():
        read = ~np.isnan(column)
        # Complex numbers sort by their real part first, so this sorts and thins the pairs in one pass.
        pairs = np.unique(moments[read] + 1j * column[read].astype(np.float64))
        moment = pairs.real.astype(np.int64)
        np.maximum(depth, np.bincount(moment, minlength=len(depth)), out=depth)
        placed[vital] = moment, np.arange(len(moment)) - np.searchsorted(moment, moment), pairs.imag
    first = np.cumsum(depth) - depth
    joined = {vital: np.full(depth.sum(), np.nan, np.float32) for vital in values}
    for vital, (moment, rank, readings) in placed.items():
        joined[vital][first[moment] + rank] = readings
    return Readings(np.repeat(times_s, depth), joined)
