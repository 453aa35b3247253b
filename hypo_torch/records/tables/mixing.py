"""Signs that a record's rows are not one patient's on one clock. Averaged, they would pass for a third.

- Another column sorts them into series that overlap in time. The record is refused, with the column's name. A
  name such as ``id`` or ``bed`` is enough; any other must also explain readings that clash or jump, or that
  come in blocks with a steady clock each. Counters, carers and times are never asked.
- Two readings of one pressure at one time lie over 10 mmHg apart. They are left out, with a reason. Where
  most times have several readings the clock is coarse, and they are averaged if most times agree; if not,
  only three or more are, with a reason.
- They start again from an earlier time, at a pressure over 10 mmHg away. The overlap is left out, with a
  reason.
- They pass through an hour of the night twice, as when clocks go back. That hour is left out, with a reason.
  Times with a zone have no such fault.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from hypo_torch.records.channels.meaning import meaning_of
from hypo_torch.records.tables.headings import column_key, is_key

#: Two readings of one pressure at one time that lie further apart than this are not both right.
APART_MMHG = 10

#: A whole heading, since patient_position and bed_angle are one patient's measurements.
_OF_PATIENTS = re.compile(
    r"id|episode_?id|(pat|patient|pt|subj|subject|case|(icu_?)?stay|visit|enc|encounter|h?adm|admission|mrn|"
    r"bed|person|record|recording)(_?(id|no|nr|num|number|name|code|key|identifier))?"
)
#: Carers, counters and times of storing come and go among one patient's rows.
_NO_SERIES = re.compile(
    r"cgid|care(r|giver)|nurse|provider|clinician|staff|user|author|operator|(^|_|ed)by$|store|(?<!c)enter|"
    r"created|updated|registered|time|(?<!candi)date|offset|^row|^index$|^unnamed|^column_\d|^seq|periodicid"
)
#: Every column is tried on this many records; on the rest, only those that have parted one of them.
_TRIED_IN_FULL = 50
#: The hours that some country repeats.
_NIGHT, _SUNDAY = (23, 0, 1, 2, 3), 6
#: By month, the days on which clocks can go back in Australia, Europe and North America.
_WEEKS_OF_CHANGE = {4: range(1, 8), 10: range(25, 32), 11: range(1, 8)}


def may_group(column: str) -> bool:
    meaning = meaning_of(column)
    return not (meaning.quantity or meaning.site or _NO_SERIES.search(column_key(column)))


def names_patients(column: str) -> bool:
    return bool(_OF_PATIENTS.fullmatch(column_key(column))) or is_key(column)


class Grouping:
    """Finds the column that sorts a record's rows into series which overlap in time."""

    def __init__(self, frame: pd.DataFrame, stay: np.ndarray, columns: Iterable[str]) -> None:
        """``stay`` numbers each row's record, from 0."""
        codes = {name: frame[name].replace("", None).factorize()[0] for name in columns if may_group(name)}
        first = np.unique(stay, return_index=True)[1][stay]
        varied = {name: own for name, own in codes.items() if (own != own[first]).any()}
        # Of several columns that tell the same patients apart, the likeliest key is named.
        self._codes = dict(
            sorted(varied.items(), key=lambda item: (not names_patients(item[0]), item[1].max()))
        )
        self._keys = set(filter(names_patients, self._codes))
        self._found: set[str] = set()
        self._tried = 0

    def __bool__(self) -> bool:
        return bool(self._codes)

    def column(self, channels: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> str | None:
        """``channels`` holds the rows, times and values of each of one record's channels, in time's order."""
        unsteady = [own for own in channels if len(own[0]) >= 4 and _is_unsteady(*own)]
        self._tried += bool(unsteady)
        for name, codes in self._codes.items():
            if name in self._keys:
                rows, time_s = (np.concatenate([own[part] for own in channels]) for part in (0, 1))
                order = time_s.argsort(kind="stable")
                if _overlap(codes[rows[order]], time_s[order]):
                    return name
            elif (self._tried <= _TRIED_IN_FULL or name in self._found) and any(
                _parts(codes[own[0]], *own) for own in unsteady
            ):
                self._found.add(name)
                return name
        return None


def _is_unsteady(rows: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> bool:
    """Whether its values jump, its times come twice, or its rows were filed in no order of time."""
    in_order = np.count_nonzero(np.diff(rows) > 0) in (0, len(rows) - 1)
    return bool(abs(np.diff(values)).mean() > APART_MMHG / 2 or not (in_order and np.diff(time_s).all()))


def _overlap(group: np.ndarray, time_s: np.ndarray) -> bool:
    """Whether two groups or more each last a while, and take turns more often than a move and a return."""
    group, time_s = group[group >= 0], time_s[group >= 0]
    if np.count_nonzero(np.diff(group)) < 3:
        return False
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    last_s = np.zeros(len(first))
    last_s[group] = time_s
    lasting = last_s > time_s[first]
    turns = np.count_nonzero(np.diff(group[lasting[group]]))
    return bool(lasting.sum() > 1 and lasting[group].mean() > 0.5 and turns > max(2, lasting.sum()))


def _parts(group: np.ndarray, rows: np.ndarray, time_s: np.ndarray, values: np.ndarray) -> bool:
    """Whether a column of no telling name parts a channel into series. Any measurement's values recur too."""
    if not _overlap(group, time_s):
        return False
    jumps, clash = abs(np.diff(values)), np.diff(time_s) == 0
    turns = np.diff(group) != 0
    often = clash.mean() >= 0.25 or (clash.sum() >= 3 and np.median(jumps[clash]) > APART_MMHG)
    if often and turns[clash].mean() >= 0.9:
        return True
    order, groups = group.argsort(kind="stable"), len(np.unique(group))
    within = np.diff(group[order]) == 0
    steps_s, own_jump = np.diff(time_s[order])[within], abs(np.diff(values[order]))[within].mean()
    regular = np.isclose(steps_s, np.median(steps_s), rtol=0.1).mean() >= 0.8
    in_blocks = np.count_nonzero(np.diff(group[rows.argsort()])) < groups
    if regular and turns.mean() >= 0.25:  # Each has a clock of its own. Few readings need more evidence.
        return bool(in_blocks or jumps.mean() > (1.3 + 6 / np.sqrt(len(values))) * own_jump)
    # Sorting one patient's values into n bins shortens their jumps about n times.
    times = 3 if regular or in_blocks else max(5, 2 * groups)
    return bool(
        jumps.mean() > max(times * own_jump, APART_MMHG / 2 if regular or in_blocks else 2 * APART_MMHG)
    )


def repeated_hour(time_s: np.ndarray, values: np.ndarray, start: datetime) -> tuple[float, float] | None:
    """The hour of the night that a channel's rows, as filed, pass through twice, as when clocks go back."""
    if 2 * np.count_nonzero(np.diff(time_s) < 0) > np.count_nonzero(np.diff(time_s)):  # The newest first.
        time_s, values = time_s[::-1], values[::-1]
    (back,) = (time_s[1:] < time_s[:-1]).nonzero()
    if len(back) != 1 or not 1800 <= time_s[back[0]] - time_s[back[0] + 1] <= 3600:
        return None
    again = start + timedelta(seconds=float(time_s[back[0] + 1]))
    first_s = time_s[back[0] + 1] - _into_hour_s(again)
    if again.hour not in _NIGHT or time_s[back[0]] >= first_s + 3600:
        return None
    # Exports that overlap repeat their rows, and those count once.
    inside = (time_s >= first_s) & (time_s < first_s + 3600)
    repeats = inside.sum() - len(np.unique(time_s[inside] + 1j * values[inside]))
    overlapping = np.count_nonzero(time_s[: back[0] + 1] >= time_s[back[0] + 1])
    return None if repeats == overlapping else (float(first_s), float(first_s) + 3600)


def doubled_hour(time_s: np.ndarray, start: datetime) -> tuple[float, float] | None:
    """The hour of the night in which, alone, sorted times come twice. Sorting hides that clocks went back."""
    doubled = np.unique(time_s[1:][time_s[1:] == time_s[:-1]])
    if not len(doubled):
        return None
    first = start + timedelta(seconds=float(doubled[0]))
    first_s = float(doubled[0]) - _into_hour_s(first)
    inside = np.count_nonzero((time_s >= first_s) & (time_s < first_s + 3600))
    if first.hour not in _NIGHT or doubled[-1] >= first_s + 3600 or inside == len(time_s):
        return None
    # A time or two may have been charted again, unless this is a night on which clocks do go back.
    due = first.weekday() == _SUNDAY and first.day in _WEEKS_OF_CHANGE.get(first.month, ())
    throughout = 4 * len(doubled) >= inside and (due or np.ptp(doubled) >= 1800)
    return (first_s, first_s + 3600) if throughout else None


def passed_again(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which readings, as filed, take turns in time with those of another pass that lies far from them."""
    run = np.r_[0, np.cumsum(np.diff(time_s) < 0)]
    order, again = time_s.argsort(kind="stable"), np.zeros(len(time_s), bool)
    (turns,) = np.diff(run[order]).nonzero()
    if len(turns) >= 3 and 4 * run[-1] < len(run):
        within = abs(np.diff(values))[np.diff(run) == 0].mean()
        if np.median(abs(np.diff(values[order]))[turns]) > max(APART_MMHG, 3 * within):
            again[order[turns]] = again[order[turns + 1]] = True
    return again


def _into_hour_s(moment: datetime) -> float:
    return 60 * moment.minute + moment.second + moment.microsecond / 1e6
