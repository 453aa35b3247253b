"""A table with a row a sample of ECG or pressure, to one stay.

The rate, from 20 to 50,000 Hz, comes from a time column that is even but for gaps. With ``data.fs`` instead,
each row is a sample: write a missing one as ``NaN`` or an empty cell, since a blank line is no row. A track
of VitalDB needs no setting, though it gives only its first two times and its last. A column may fill only
some rows, at a lower rate. The table must fit in memory once.
"""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Offered, is_doubtful, is_named, is_vital, is_wave, listing
from hypo_torch.records.channels.meaning import meaning_of
from hypo_torch.records.channels.numerics import Series
from hypo_torch.records.channels.thinning import first_readings
from hypo_torch.records.channels.units import is_unit, pressure_unit
from hypo_torch.records.record import MAX_VITAL_FS, MAX_WAVEFORM_FS, MIN_WAVEFORM_FS
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.tables.headings import RECORD, VITALDB_TRACK, find_column
from hypo_torch.records.tables.layout import Layout
from hypo_torch.records.tables.mixing import Grouping
from hypo_torch.records.tables.parsed import ParsedStay
from hypo_torch.records.tables.times import read_times

#: How far a time may lie from its sample, in samples. Times are often rounded to milliseconds.
_JITTER = 0.3
#: An arterial pressure that stays in this range is likelier in kPa than in mmHg.
_LIKE_KPA = (3, 30)


def wave_columns(layout: Layout, settings: ReadSettings) -> list[str]:
    return [] if layout.name else [name for name in layout.channels if is_wave(Offered(name), settings)]


def waveform_stay(frame: pd.DataFrame, layout: Layout, settings: ReadSettings) -> ParsedStay | None:
    """The table's one stay, which has no name unless a key gives it one; None if it is some other table."""
    waves = [
        name for name in wave_columns(layout, settings) if np.isfinite(numbers(frame[name])[0]).sum() > 1
    ]
    if not waves:
        return None
    name, subject = (
        _only(frame, layout.record or layout.stay, "records"),
        _only(frame, layout.subject, "subjects"),
    )
    try:
        grid = _grid(frame, settings)
    except _NoRate as error:
        # Tables of vitals have such names too: ABP for a mean pressure, or ECG for the rhythm.
        vitals = any(is_vital(Offered(own), settings) for own in layout.channels)
        no_lead = all(
            Offered(own).meaning.quantity != "ecg" and not is_named(Offered(own), settings, ["ecg"])
            for own in waves
        )
        if error.slow + vitals + no_lead >= 2:
            return None
        raise

    lost = len(frame) - len(grid.rows)
    if 4 * lost >= len(frame):
        _check_one_patient(frame, layout, waves[0], settings)
    damage, channels = [f"{lost} rows have no time of their own."] if lost else [], []
    for column in layout.channels:
        if column in waves or is_vital(Offered(column), settings) or is_doubtful(Offered(column)):
            values, unreadable = numbers(frame[column])
            wanted = np.isfinite(values).any() or is_vital(Offered(column), settings)
            if wanted and unreadable.any():
                damage.append(f"{unreadable.sum()} values of {column} are not numbers.")
            values = values[grid.rows].astype(np.float32)
            if (known := np.isfinite(values)).any():
                named = Offered(column, _unit(frame, layout, column))
                channels.append(
                    _channel(named, grid.sample[known], values[known], grid.fs, column in waves, settings)
                )
    offered, series = zip(*channels, strict=True) if channels else ((), ())
    duration_s = float(grid.sample[-1] + 1) / grid.fs
    return ParsedStay(
        name, subject, duration_s, grid.start, 0.0, offered, series, tuple(layout.channels), tuple(damage)
    )


def _check_one_patient(frame: pd.DataFrame, layout: Layout, wave: str, settings: ReadSettings) -> None:
    """Times that come again may be another patient's, whose samples would be lost."""
    time_s, values = _times(frame, settings)[0], numbers(frame[wave])[0]
    rows = time_s.argsort(kind="stable")
    rows = rows[np.isfinite(time_s + values)[rows]]
    others = [] if settings.columns.get("record") else layout.channels
    grouping = Grouping(frame, np.zeros(len(frame), int), others)
    if column := grouping.column([(rows, time_s[rows], values[rows])]):
        raise HypoError(
            f"the column {column} sorts its waveforms into series that overlap in time, as those of several "
            "patients do.\nGive each a file of its own, or set data.columns.record=none if they are one's."
        )


def _unit(frame: pd.DataFrame, layout: Layout, channel: str) -> str:
    """What a column of units says of a pressure whose heading gives none."""
    meaning, column = meaning_of(channel), layout.unit_column(channel)
    if column is None or meaning.unit or not meaning.site:
        return ""
    units = {pressure_unit(own) or own for own in map(str, frame[column].dropna().unique()) if is_unit(own)}
    if len(units) > 1:
        raise HypoError(
            f"{column} gives {channel} several units: {listing(sorted(units))}.\nConvert it to one of them."
        )
    return "".join(units)


def _channel(
    named: Offered, sample: np.ndarray, values: np.ndarray, fs: float, wave: bool, settings: ReadSettings
) -> tuple[Offered, Series]:
    """A column at its own rate, which is lower than the table's if it fills only some of the rows."""
    steps = np.diff(sample)
    # Among a few samples, a long step is a gap.
    step = int(np.quantile(steps, 0.75, method="higher")) if len(steps) >= MIN_WAVEFORM_FS else 1
    channel = named._replace(fs=fs / step)
    if not wave:
        stride = max(1, int(len(sample) * fs / (np.ptp(sample) + fs) // MAX_VITAL_FS))
        # A reading that is carried forward from row to row is no wave, whatever its name.
        carried = np.count_nonzero(np.diff(values)) <= MAX_VITAL_FS * np.ptp(sample) / fs
        kept = first_readings(values, stride)
        channel = channel._replace(fs=0.0) if carried and not is_doubtful(channel) else channel
        return channel, Series(sample[kept] / fs, values[kept])
    if channel.fs >= MIN_WAVEFORM_FS and step > 1:
        if not (steps % step).any():
            sample = sample // step * step
        else:  # Its samples lie between the table's. Each stands until the next, so none comes early.
            lengths = np.append(np.where(steps <= step + 1, steps, 1), 1)
            firsts = np.cumsum(lengths) - lengths
            sample, values = (
                (sample - firsts).repeat(lengths) + np.arange(lengths.sum()),
                values.repeat(lengths),
            )
            channel = channel._replace(fs=fs)
    if not channel.stated_unit and (channel.meaning.is_line or is_named(channel, settings, ["abp"])):
        channel = channel._replace(unit=settings.pressure_unit or _likely_unit(named.name, values))
    return channel, Series(sample / fs, values)


def _likely_unit(name: str, values: np.ndarray) -> str:
    """A pressure with no unit is in mmHg, unless it looks otherwise."""
    # An open line reads about zero in either unit.
    values = values[values > _LIKE_KPA[0]]
    if len(values) and np.quantile(values, 0.99) < _LIKE_KPA[1]:
        raise HypoError(
            f"{name} has no unit, and its values, near {np.median(values):.3g}, look like kPa.\n"
            "Set data.pressure_unit=kPa or data.pressure_unit=mmHg."
        )
    return "mmHg"


def _only(frame: pd.DataFrame, column: str | None, what: str) -> str:
    values = sorted(set(frame[column].unique()) - {""}) if column else []
    if len(values) > 1:
        raise HypoError(
            f"its waveforms have several {what}: {listing(values[:3])}.\nGive each a file of its own."
        )
    return "".join(values)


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
    timed = np.flatnonzero(np.isfinite(time_s))
    if (
        settings.fs is None
        and 1 < len(timed) <= 3 < len(frame)
        and any(map(VITALDB_TRACK.match, frame.columns))
    ):
        return _of_track(frame, time_s[timed], frame.index.to_numpy()[timed])
    time_s, rows = np.unique(time_s[timed], return_index=True)
    rows = timed[rows]
    if settings.fs is not None and len(rows) < len(frame) / 2 and not find_column(frame, RECORD):
        # Some clocks give only whole seconds.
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


def _of_track(frame: pd.DataFrame, time_s: np.ndarray, rows: np.ndarray) -> _Grid:
    """A track of VitalDB gives a time in its first two rows and its last, to six digits."""
    fs = float((rows[1] - rows[0]) / (time_s[1] - time_s[0])) if time_s[1] > time_s[0] else 0.0
    fs = float(round(fs)) if math.isclose(fs, round(fs), rel_tol=1e-4) else fs
    _check_rate(fs, "its time column")
    if not math.isclose(time_s[-1] - time_s[0], (rows[-1] - rows[0]) / fs, rel_tol=1e-3, abs_tol=1.0):
        raise HypoError(
            f"its last time is {time_s[-1]:.6g} s, but its rows at {fs:g} Hz do not end there.\n"
            "Fetch it again; or, if no row is lost, give the rate with data.fs=HZ."
        )
    return _Grid(fs, np.arange(len(frame)), frame.index.to_numpy() + max(round(time_s[0] * fs) - rows[0], 0))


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
