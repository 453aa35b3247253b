"""A table of vitals to its stays: one, or one for each key."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Offered, is_named, listing
from hypo_torch.records.channels.numerics import Series, kpa_doubt
from hypo_torch.records.channels.units import mmhg_in, pressure_unit
from hypo_torch.records.record import VITALS, is_pressure
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.layout import Layout
from hypo_torch.records.tables.mixing import APART_MMHG, Grouping, doubled_hour, passed_again, repeated_hour
from hypo_torch.records.tables.parsed import ParsedStay
from hypo_torch.records.tables.row_channels import RowChannel, row_channels, site_column
from hypo_torch.records.tables.times import read_times


class _Readings(NamedTuple):
    """One channel of one stay."""

    offered: Offered
    rows: np.ndarray
    time_s: np.ndarray
    values: np.ndarray

    def at(self, index: np.ndarray) -> "_Readings":
        return _Readings(self.offered, self.rows[index], self.time_s[index], self.values[index])


def vitals_stays(
    frame: pd.DataFrame, layout: Layout, settings: ReadSettings, all_names: Sequence[str] = ()
) -> Iterator[ParsedStay]:
    """Raises ``HypoError`` for a fault that concerns them all. A stay with no key has no name yet.

    Args:
        all_names: The channels of the whole table, if ``frame`` holds only some of its rows.
    """
    table = _VitalsTable(frame, layout, settings, all_names)
    for number, (name, subjects) in enumerate(table.keys):
        try:
            yield table.stay(number, name, subjects)
        except HypoError as error:
            yield ParsedStay(name, refusal=str(error))


class _VitalsTable:
    """The columns of a table, converted and sorted by stay once for all of its stays."""

    def __init__(
        self, frame: pd.DataFrame, layout: Layout, settings: ReadSettings, all_names: Sequence[str]
    ) -> None:
        self._layout, self._settings = layout, settings
        self._times = read_times(frame, settings, slow=True)
        channels, names = row_channels(frame, layout, settings)
        self._names = tuple(all_names or names)
        # One that the settings name may be absent from a stay, though not from the whole table.
        self._named = [own for own in map(layout.offered, self._names) if is_named(own, settings, VITALS)]
        self._question_kpa(channels)
        stay, self.keys = _stays(frame, layout, settings)
        self._timed = ~np.isnan(self._times.values)
        self._wanted = np.full(len(frame), layout.name is None)
        for channel in channels:
            self._wanted[channel.rows] = self._wanted[channel.unreadable] = True
        self._rows = _by_stay(stay, np.arange(len(frame)), len(self.keys))
        self._channels = [
            (
                own,
                _by_stay(stay, own.rows, len(self.keys)),
                np.bincount(stay[own.unreadable], minlength=len(self.keys)),
            )
            for own in channels
        ]
        self._time_s = np.full(len(frame), np.nan)
        keys = (layout.record, layout.stay, layout.subject, layout.name, layout.value, *layout.times)
        keys += (site_column(frame, layout), *(own for key, own in layout.units.items() if key))
        asked = not settings.columns.get("record") or layout.record is not None
        self._grouping = Grouping(frame, stay, [name for name in frame.columns if asked and name not in keys])

    def stay(self, number: int, name: str, subjects: list[str]) -> ParsedStay:
        rows = self._rows[number]
        self._check_keys(name, subjects, len(rows))
        subject, wanted = subjects[0] if subjects else "", rows[self._wanted[rows]]
        rows = wanted if self._layout.is_meds and len(wanted) else rows
        timed, wanted_timed = rows[self._timed[rows]], wanted[self._timed[wanted]]
        if not len(timed):
            raise HypoError("none of its rows has a time.\nFill in the time column.")
        untimed = len(wanted) - len(wanted_timed)
        damage = [f"{untimed} rows have no readable time."] if untimed else []
        self._time_s[timed], start, zero_s = self._times.of_record(timed)
        steps_s = np.diff(np.unique(self._time_s[wanted_timed]))
        duration_s = self._time_s[timed].max() + (np.median(steps_s) if len(steps_s) else self._times.step_s)

        filed = []
        for channel, by_stay, unreadable in self._channels:
            if unreadable[number]:
                damage.append(f"{unreadable[number]} values of {channel.offered.name} are not numbers.")
            if len(own := by_stay[number]) and len(own := own[self._timed[channel.rows[own]]]):
                at = channel.rows[own]
                filed.append(_Readings(channel.offered, at, self._time_s[at], channel.values[own]))
        channels = self._on_one_clock(filed, start, damage)
        present = {own.offered.name for own in channels}
        absent = [own for own in self._named if own.name not in present]
        return ParsedStay(
            name,
            subject,
            float(duration_s),
            start,
            zero_s,
            (*(own.offered for own in channels), *absent),
            [Series(own.time_s, own.values) for own in channels]
            + [Series(np.empty(0), np.empty(0))] * len(absent),
            self._names,
            tuple(damage),
            whole=name if self._layout.is_eicu else "",
        )

    def _check_keys(self, name: str, subjects: list[str], rows: int) -> None:
        if not name and (self._layout.record or len(self.keys) > 1):
            raise HypoError(f"{rows} rows name no record.\nFill in the {self._layout.key} column.")
        if "/" in name or "\\" in name or not name.isprintable():
            raise HypoError("its name cannot be a file's name.\nTake the slashes and control characters out.")
        if len(subjects) > 1:
            raise HypoError(
                f"it has several subjects: {listing(subjects[:3])}.\n"
                "Give each stay its own name in a record column."
            )

    def _on_one_clock(
        self, filed: list[_Readings], start: datetime | None, damage: list[str]
    ) -> list[_Readings]:
        """Sort each channel by time. What could only be averaged is refused, or left out and reported."""
        in_order = [(own.time_s[1:] > own.time_s[:-1]).all() for own in filed]
        channels = [own if done else _sorted(own) for own, done in zip(filed, in_order, strict=True)]
        if self._grouping and channels and (column := self._grouping.column([own[1:] for own in channels])):
            raise HypoError(
                f"the column {column} sorts its rows into series that overlap in time, as those of several "
                f"patients do.\nSet data.columns.record={column} to part them"
                + ("." if self._layout.record else ", or data.columns.record=none if they are one patient's.")
            )
        if all(in_order):
            return channels
        if start and (hour := _hour_twice(filed, channels, start)):
            damage.append(
                f"The hour from {start + timedelta(seconds=hour[0]):%Y-%m-%d %H:%M} comes twice, as when "
                "clocks go back. It is left out, and later times lie an hour too early.\n"
                "Give times in UTC, or with their zone."
            )
            filed, channels = (
                [own.at((own.time_s < hour[0]) | (own.time_s >= hour[1])) for own in part]
                for part in (filed, channels)
            )
        return [self._without_clashes(*both, damage) for both in zip(filed, channels, strict=True)]

    def _without_clashes(self, filed: _Readings, channel: _Readings, damage: list[str]) -> _Readings:
        """``channel`` holds the readings of ``filed``, sorted."""
        vital = channel.offered.meaning.vital
        if not len(channel.rows) or not (
            is_pressure(vital) if vital else is_named(channel.offered, self._settings, ["map"])
        ):
            return channel
        factor = mmhg_in(pressure_unit(channel.offered.stated_unit) or self._settings.pressure_unit or "mmHg")
        first = np.flatnonzero(np.r_[True, channel.time_s[1:] != channel.time_s[:-1]])
        counts = np.diff(first, append=len(channel.time_s))
        clash = (channel.values[first + counts - 1] - channel.values[first]) * factor > APART_MMHG
        again = filed.time_s[passed_again(filed.time_s, filed.values * factor)]
        # Several readings at each time come from a clock that is coarser than the monitor.
        usual = 0 if len(again) else np.median(counts)
        clash |= np.isin(channel.time_s[first], again)
        if not clash.any() or (usual >= 2 and clash.mean() < 0.5):
            return channel
        damage.append(
            f"At {clash.sum()} times, {channel.offered.name} has readings over {APART_MMHG} mmHg apart, "
            f"which are {'averaged' if usual > 2 else 'left out'}.\n"
            "If they are several patients', set data.columns.record. If clocks went back, give times in UTC."
        )
        return channel if usual > 2 else channel.at(~clash.repeat(counts))

    def _question_kpa(self, channels: Sequence[RowChannel]) -> None:
        unitless = {
            own.offered.name: own.values
            for own in channels
            if is_pressure(own.offered.meaning.vital or "") and not own.offered.stated_unit
        }
        if self._settings.pressure_unit is None and (doubt := kpa_doubt(unitless)):
            raise HypoError(doubt)


def _hour_twice(
    filed: list[_Readings], channels: list[_Readings], start: datetime
) -> tuple[float, float] | None:
    hours = chain(
        (repeated_hour(own.time_s, own.values, start) for own in filed),
        (doubled_hour(own.time_s, start) for own in channels),
    )
    return next(filter(None, hours), None)


def _sorted(channel: _Readings) -> _Readings:
    """A repeated reading counts once; differing ones of one time all stay, the lowest first."""
    _, _, time_s, values = channel = channel.at(np.lexsort([channel.values, channel.time_s]))
    new = (time_s[1:] != time_s[:-1]) | (values[1:] != values[:-1])
    return channel if new.all() else channel.at(np.append(True, new))


def _by_stay(stay: np.ndarray, rows: np.ndarray, stays: int) -> list[np.ndarray]:
    """For each stay, the positions in ``rows`` of its own, as filed."""
    order = stay[rows].argsort(kind="stable")
    edges = np.r_[0, np.bincount(stay[rows], minlength=stays).cumsum()].tolist()
    return [order[first:last] for first, last in pairwise(edges)]


def _stays(
    frame: pd.DataFrame, layout: Layout, settings: ReadSettings
) -> tuple[np.ndarray, list[tuple[str, list[str]]]]:
    """Each row's stay, and each stay's name and subjects."""
    (key, keys), (subject, subjects) = (
        _coded(frame, name) for name in (layout.record or layout.stay, layout.subject)
    )
    pair, pairs = pd.factorize(key * len(subjects) + subject)
    found = [(keys[own // len(subjects)], subjects[own % len(subjects)]) for own in pairs.tolist()]
    holders: dict[str, list[str]] = {}
    for name, holder in found:
        holders.setdefault(name, []).extend([holder] if holder else [])
    stays: dict[str, list[str]] = {}
    stay_of_pair = []
    for name, holder in found:
        own = sorted(holders[name])
        # Another database's key may count each subject's stays from 1. With none, a subject is a stay.
        if not (layout.record or settings.columns.get("record")):
            if len(own) > 1:
                name, own = "_".join(filter(None, [holder, name])), [holder] if holder else []
            name = name or "".join(own)
        stays.setdefault(name, own)
        stay_of_pair.append(name)
    numbers = {name: number for number, name in enumerate(stays)}
    return np.array([numbers[name] for name in stay_of_pair])[pair], list(stays.items())


def _coded(frame: pd.DataFrame, column: str | None) -> tuple[np.ndarray, list[str]]:
    if column is None:
        return np.zeros(len(frame), np.int64), [""]
    codes, cells = frame[column].factorize()
    return codes.astype(np.int64), list(cells)
