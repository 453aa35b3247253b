"""A table with a row a sample of ECG or pressure, to a record of waveforms."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.by_spelling import channel_in, converted, find_waveforms, has_vitals, listing
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import (
    MAX_VITAL_FS,
    MAX_WAVEFORM_FS,
    MIN_WAVEFORM_FS,
    Channel,
    Kind,
    Readings,
    Record,
)
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.tables.files import table_name
from hypo_torch.records.tables.headings import RECORD, SUBJECT, find_column
from hypo_torch.records.tables.record import TableNumerics
from hypo_torch.records.tables.times import read_times
from hypo_torch.records.tables.vitals import read_vitals

#: How far a time may lie from its sample, in samples. Times are often rounded to milliseconds.
_JITTER = 0.3
#: A shorter gap is not worth stepping over.
_LEAST_GAP_S = 60
#: An arterial pressure that stays in this range is likelier in kPa than in mmHg.
_LIKE_KPA = (3, 30)
_UNIT = re.compile(r"[\[(_ ]\s*(mm ?Hg|kPa|cmH2O|[muµ]?V)\s*[\])]?$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class TableWaveforms:
    """Samples are read again when needed, since a cohort's tables do not fit in memory together."""

    load: Callable[[], tuple[np.ndarray, list[np.ndarray]]]
    channels: tuple[Channel, ...]
    runs_s: list[tuple[float, float]]
    damage: list[str]
    start_s: float = 0.0

    def stretches(self) -> list[tuple[float, float]]:
        return self.runs_s

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        problems.extend(problem for problem in self.damage if problem not in problems)
        sample, columns = _loaded(self)
        outs = [np.full(max(last - first, 0), np.nan, np.float32) for first, last in ranges]
        for out, column, (first, last) in zip(outs, columns, ranges, strict=True):
            rows = slice(*np.searchsorted(sample, [first, last]))
            out[sample[rows] - first] = column[rows]
        return outs


@lru_cache(maxsize=1)
def _loaded(waveforms: TableWaveforms) -> tuple[np.ndarray, list[np.ndarray]]:
    return waveforms.load()


def open_waveform_table(
    path: Path, frame: pd.DataFrame, settings: ReadSettings, reread: Callable[[], pd.DataFrame]
) -> Record | None:
    """Describe a table of waveforms; None if it is some other table. ``reread`` gives ``frame`` again."""
    names = list(frame.columns)
    try:
        kinds = find_waveforms(names, ["mmHg"] * len(names), settings)
    except HypoError:
        return None
    kinds = {i: kind for i, kind in kinds.items() if np.isfinite(numbers(frame[names[i]])[0]).sum() > 1}
    if not kinds:
        return None
    try:
        grid = _grid(frame, settings)
    except _NoRate as error:
        # Tables of vitals have such names too: ABP for a mean pressure, or ECG_HR.
        signs_of_vitals = error.slow, has_vitals(names, settings), "ecg" not in kinds.values()
        if sum(signs_of_vitals) >= 2:
            return None
        raise
    fs, rows, sample, start = grid

    units = {names[i]: _unit(frame[names[i]], kind, settings) for i, kind in kinds.items()}
    # Only now is it known whether a pressure is in a unit that we can use.
    kinds = find_waveforms(list(units), [converted(unit)[0] for unit in units.values()], settings)
    channels = tuple(channel_in(n, kinds[i], fs, unit) for i, (n, unit) in enumerate(units.items()))

    def load() -> tuple[np.ndarray, list[np.ndarray]]:
        again = reread()
        grid = _grid(again, settings)
        columns = [numbers(again[name])[0][grid.rows] * converted(unit)[1] for name, unit in units.items()]
        return grid.sample, [column.astype(np.float32) for column in columns]

    breaks = np.flatnonzero(np.diff(sample) > _LEAST_GAP_S * fs)
    edges = zip(sample[np.r_[0, breaks + 1]] / fs, (sample[np.r_[breaks, -1]] + 1) / fs, strict=True)
    damage = [f"{len(frame) - len(rows)} rows have no time of their own."] if len(rows) < len(frame) else []
    damage += [
        f"{n} values of {name} are not numbers." for name in units if (n := numbers(frame[name])[1].sum())
    ]
    name = _only(frame, RECORD) or table_name(path) or path.stem
    return Record(
        name,
        _only(frame, SUBJECT) or subject_of(name, path.parent),
        float(sample[-1] + 1) / fs,
        (path,),
        start,
        TableWaveforms(load, channels, list(edges), damage),
        _vitals(frame.drop(columns=list(units)).iloc[rows], sample / fs, settings),
        channel_names=tuple(names),
    )


class _Grid(NamedTuple):
    """The rate, the rows that have a time in time's order, and the sample that each of them is."""

    fs: float
    rows: np.ndarray
    sample: np.ndarray
    start: datetime | None = None


class _NoRate(HypoError):
    """The rows have no readable times, or else ``slow`` ones, too far apart for waveforms."""

    def __init__(self, cause: str, *, slow: bool) -> None:
        super().__init__(f"{cause}\nOr, if each row is one sample, give the rate with data.fs=HZ.")
        self.slow = slow


def _grid(frame: pd.DataFrame, settings: ReadSettings) -> _Grid:
    try:
        time_s, start = _times(frame, settings)
    except HypoError as error:
        if settings.fs is None:
            raise _NoRate(f"its waveforms have no rate: {error}", slow=False) from error
        return _row_by_row(frame, settings.fs, None)
    time_s, rows = np.unique(time_s, return_index=True)
    time_s, rows = time_s[np.isfinite(time_s)], rows[np.isfinite(time_s)]
    if settings.fs is not None and len(rows) < len(frame) / 2 and not find_column(frame, RECORD):
        # VitalDB's tracks give only their first and last times, and some clocks only whole seconds.
        return _row_by_row(frame, settings.fs, start)
    steps_s = np.diff(time_s)
    if not len(steps_s) or np.median(steps_s) > 1.001 / MIN_WAVEFORM_FS:
        cause = f"it has under {MIN_WAVEFORM_FS:g} times a second, too few for waveforms.\nCheck their unit."
        raise _NoRate(cause, slow=True)
    fs = 1 / steps_s[steps_s < 1.75 * np.median(steps_s)].mean()
    _check_rate(round(fs, 3), "its time column")
    for rate in (float(round(fs)), round(fs, 2), fs):
        position = (time_s - time_s[0]) * rate
        sample = position.round().astype(np.int64)
        if np.abs(position - sample).max() < _JITTER and np.diff(sample).all():
            return _Grid(float(rate), rows, sample + round(time_s[0] * rate), start)
    raise HypoError(
        "its times are not evenly spaced.\n"
        "Resample it; or, if its rows are evenly spaced, remove the time column and set data.fs=HZ."
    )


def _row_by_row(frame: pd.DataFrame, fs: float, start: datetime | None) -> _Grid:
    _check_rate(fs, "data.fs")
    # The index still counts the empty rows that were left out.
    return _Grid(float(fs), np.arange(len(frame)), frame.index.to_numpy(), start)


def _check_rate(fs: float, source: str) -> None:
    if not MIN_WAVEFORM_FS <= fs <= MAX_WAVEFORM_FS:
        raise HypoError(
            f"{source} gives a rate of {fs:g} Hz.\n"
            f"Correct it: waveforms have {MIN_WAVEFORM_FS:g} to {MAX_WAVEFORM_FS:g} samples a second."
        )


def _times(frame: pd.DataFrame, settings: ReadSettings) -> tuple[np.ndarray, datetime | None]:
    times, time_s, start = read_times(frame, settings), np.full(len(frame), np.nan), None
    if len(rows := np.flatnonzero(~np.isnan(times.values))):
        time_s[rows], start, _ = times.of_record(rows)
    return time_s, start


def _unit(column: pd.Series, kind: Kind, settings: ReadSettings) -> str:
    """The unit in a column's heading. Without one, a pressure is in mmHg unless it looks otherwise."""
    if written := _UNIT.search(str(column.name)):
        return written[1]
    if kind != "abp":
        return ""
    values = numbers(column)[0]
    # An open line reads about zero in either unit.
    values = values[values > _LIKE_KPA[0]]
    if settings.pressure_unit is None and len(values) and np.quantile(values, 0.99) < _LIKE_KPA[1]:
        raise HypoError(
            f"{column.name} has no unit, and its values, near {np.median(values):.3g}, look like kPa.\n"
            "Set data.pressure_unit=kPa or data.pressure_unit=mmHg."
        )
    return settings.pressure_unit or "mmHg"


def _only(frame: pd.DataFrame, keys: Sequence[str]) -> str | None:
    column = find_column(frame, keys)
    values = sorted(set(frame[column].unique()) - {""}) if column else []
    if len(values) > 1:
        raise HypoError(
            f"its waveforms have several {keys[0]}s: {listing(values[:3])}.\nGive each a file of its own."
        )
    return values[0] if values else None


def _vitals(frame: pd.DataFrame, time_s: np.ndarray, settings: ReadSettings) -> TableNumerics | None:
    """The monitor's readings, from the columns that only some rows fill."""
    most = MAX_VITAL_FS * (time_s[-1] - time_s[0]) + 1
    names = [name for name in frame.columns if 0 < frame[name].count() <= most]
    if not has_vitals(names, settings):
        return None
    vitals = read_vitals(frame[names], settings)
    filled = frame[names].notna().any(axis=1).to_numpy()
    readings = Readings(time_s[filled], {vital: column[filled] for vital, column in vitals.values.items()})
    return TableNumerics(vitals.channels, readings, ())
