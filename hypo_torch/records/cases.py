"""The cases table: which records to score, at which time, and what is known of the outcome."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables import clock_times, column_key, find_column, numbers, read_table, table_name

_COLUMNS = ("record", "subject", "t0_s", "t0", "label", "group", "event_s")
#: A line of a key of the 2009 Challenge: H for an episode, C for a control.
_KEY_LINE = re.compile(r"(\w+)[ \t]+([HC][12]?)")


@dataclass(frozen=True)
class Case:
    """One row of a cases table, with None for an empty cell or an absent column.

    Attributes:
        extra: The row's values in the table's other numeric columns, such as ``age``, by lower-case name.
    """

    record: str
    subject: str | None = None
    t0_s: float | None = None
    t0: datetime | None = None
    label: int | None = None
    group: str | None = None
    event_s: float | None = None
    extra: Mapping[str, float] = field(default_factory=dict)


def read_cases(path: Path, settings: ReadSettings) -> list[Case]:
    """Read a CSV or Parquet table of cases, or a Challenge key, in its order. A bad cell raises."""
    path = path.expanduser()
    if not path.is_file():
        raise HypoError(f"{path}: no such file.\nSet data.cases to a table with a record column.")
    if not table_name(path) and (key := _read_key(path)):
        return key
    frame = read_table(path)
    try:
        return _cases(frame)
    except HypoError as error:
        raise HypoError(f"{path}: {error}") from error


def _read_key(path: Path) -> list[Case]:
    """The cases of a file of lines such as ``101<TAB>H``; none if it does not start with such a line."""
    try:
        lines = list(filter(None, map(str.strip, path.read_text("utf-8-sig", "replace").splitlines())))
    except OSError as error:
        raise HypoError(f"{path} cannot be read: {error.strerror}.\nCheck its permissions.") from error
    cases = []
    for line in lines:
        if match := _KEY_LINE.fullmatch(line):
            cases.append(Case(match[1], label=int(match[2][0] == "H"), group=match[2]))
        elif cases:
            raise HypoError(f"{path}: the line {line[:60]!r} is no case.\nWrite a number, a tab, and H or C.")
        else:
            break
    return cases


def _cases(frame: pd.DataFrame) -> list[Case]:
    columns = {key: frame[name] for key in _COLUMNS if (name := find_column(frame, [key]))}
    if "record" not in columns:
        raise HypoError(
            f"no record column among {', '.join(frame.columns)}.\nAdd one with each record's name."
        )
    if frame.empty:
        raise HypoError("the table has no rows.\nAdd a row for each case.")
    cells = {key: _cells(key, column) for key, column in columns.items()}
    others = {
        column_key(name): numbers(frame[name])[0]
        for name in frame.columns
        if column_key(name) not in _COLUMNS and pd.api.types.is_numeric_dtype(frame[name])
    }
    return [
        Case(
            **{key: values[row] for key, values in cells.items()},
            extra={key: float(values[row]) for key, values in others.items() if not math.isnan(values[row])},
        )
        for row in range(len(frame))
    ]


def _cells(key: str, column: pd.Series) -> list:
    if key == "t0":
        return clock_times(column).tolist()
    if key == "record":
        _refuse(column, (column == "").to_numpy(bool), "a record's name")
    if key in ("record", "subject", "group"):
        return [text or None for text in column]
    values, unreadable = numbers(column)
    if key == "label":
        _refuse(
            column, unreadable | ~(np.isin(values, (0, 1)) | np.isnan(values)), "0 or 1, or leave it empty"
        )
        return [None if math.isnan(value) else int(value) for value in values]
    _refuse(column, unreadable, "a number of seconds, or leave it empty")
    return [None if math.isnan(value) else float(value) for value in values]


def _refuse(column: pd.Series, bad: np.ndarray, expected: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise HypoError(f"{column.name} is '{column.iloc[row]}' in case {row + 1}.\nWrite {expected}.")


def resolve_t0(case: Case, record: Record) -> float:
    """The case's T0 in seconds from the record's start: by ``t0_s``, else by ``t0``, else the record's end.

    Where the case names an alias of the record, ``t0_s`` counts from that part's start.
    """
    if case.t0_s is not None:
        t0_s = case.t0_s + record.aliases.get(case.record, 0.0)
    elif case.t0 is None:
        return record.duration_s
    elif record.start is None:
        raise HypoError(
            f"{case.record}: t0 is a date and time, but the record does not say when it starts.\n"
            "Give t0_s, in seconds from the record's start."
        )
    else:
        t0_s = (case.t0 - record.start).total_seconds()
    if not 0 <= t0_s <= record.duration_s:
        raise HypoError(
            f"{case.record}: T0 at {t0_s:.10g} s is outside the record's {record.duration_s:.10g} s.\n"
            "Correct t0_s or t0 in the cases table."
        )
    return t0_s
