"""The cases table: which records to score, at which time, and what is known of the outcome."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers, refuse_cells
from hypo_torch.records.tables.dates import are_serial_dates, clock_times
from hypo_torch.records.tables.files import (
    Source,
    key_column,
    naming_table,
    only_table,
    read_named_table,
    required_key,
)
from hypo_torch.records.tables.headings import column_key, find_column, split_unit
from hypo_torch.records.tables.sources import naming_faults
from hypo_torch.records.tables.text import read_text

_LABELS = {r"1(\.0*)?|y|yes|true|h\d?": 1, r"0(\.0*)?|n|no|false|c\d?": 0}
#: A line of a key of the 2009 Challenge: H for an episode, C for a control.
_KEY_LINE = re.compile(r"(\w+)[ \t]+([HC][12]?)")
_refuse = partial(refuse_cells, row_is="case")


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


def read_cases(source: Source, settings: ReadSettings) -> list[Case]:
    """Read a table of cases or a Challenge key, in order. A repeated row counts once; a bad cell raises."""
    if isinstance(source, Path):
        source = source.expanduser()
        may_be_key = source.is_file() and source.suffix.lower() not in (".csv", ".xlsx", ".parquet")
        if may_be_key and (key := _read_key(source, settings)):
            return key
    frame = read_named_table(source, settings, "data.cases", "a record column")
    with naming_table(source):
        return _cases(frame, settings)


def _read_key(path: Path, settings: ReadSettings) -> list[Case]:
    """The cases of a file of lines such as ``101<TAB>H``; none if it does not start with such a line."""
    table = only_table(path)
    with naming_faults(path.name):
        lines = read_text(table, settings).decode().splitlines()
    cases = []
    for line in filter(None, map(str.strip, lines)):
        if match := _KEY_LINE.fullmatch(line):
            cases.append(Case(match[1], label=int(match[2][0] == "H"), group=match[2]))
        elif cases:
            raise HypoError(f"{path}: the line {line[:60]!r} is no case.\nWrite a number, a tab, and H or C.")
        else:
            break
    return cases


def _cases(frame: pd.DataFrame, settings: ReadSettings) -> list[Case]:
    found = {
        "record": required_key(frame, "record", settings, "Add a row for each case.", row_is="case"),
        "subject": key_column(frame, "subject", settings),
        **{key: find_column(frame, [key]) for key in ("label", "group")},
    }
    names = {key: name for key, name in found.items() if name}
    for name in frame.columns:
        stem, unit_s = split_unit(name)
        if stem == "t0" or (stem == "event" and unit_s):
            names.setdefault(f"{stem}_s" if unit_s else stem, name)
    cells = {key: _cells(key, frame[name], settings) for key, name in names.items()}
    if "label" in names and "group" not in names:
        labels = frame[names["label"]].astype("string").fillna("").str.upper()
        cells["group"] = [text if re.fullmatch(r"[HC]\d", text) else None for text in labels]
    others = {
        column_key(re.sub(r"\[.*?\]|\(.*?\)", "", name)): numbers(frame[name])[0]
        for name in frame.columns
        if name not in names.values() and _mostly_numbers(frame[name])
    }
    return [
        Case(
            **{key: values[row] for key, values in cells.items()},
            extra={key: float(values[row]) for key, values in others.items() if not math.isnan(values[row])},
        )
        for row in np.flatnonzero(~frame.duplicated())
    ]


def _mostly_numbers(column: pd.Series) -> bool:
    """One mistyped age must not take every other case's with it."""
    return column.dtype.kind not in "mM" and 2 * numbers(column)[1].sum() <= column.count()


def _cells(key: str, column: pd.Series, settings: ReadSettings) -> list:
    if key == "t0":
        if column.dtype.kind in "if" and not are_serial_dates(numbers(column)[0]):
            _refuse(column, column.notna().to_numpy(), "a date and time, or rename it to t0_s or t0_min")
        return clock_times(column, settings.day_first).tolist()
    if key == "label":
        return _labels(column)
    if key in ("record", "subject", "group"):
        return [text or None for text in column]
    values, unreadable = numbers(column)
    _refuse(column, unreadable, "a number, or leave it empty")
    unit_s = split_unit(str(column.name))[1] or 1.0
    return [None if math.isnan(value) else float(value * unit_s) for value in values]


def _labels(column: pd.Series) -> list[int | None]:
    text = column.astype("string").fillna("").str.lower()
    labels = np.select(
        [text.str.fullmatch(words).to_numpy(bool) for words in _LABELS], [*_LABELS.values()], -1
    )
    _refuse(column, (labels < 0) & column.notna().to_numpy(), "1 or 0, yes or no, H or C, or leave it empty")
    return [None if label < 0 else label for label in labels.tolist()]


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
