"""A record's vitals, each from whichever of its channels is live at the time.

A channel is live where it has a plausible reading in the same minute, less than its usual interval away.

A bare ``MAP`` can be a ventilator's or a cuff's, so over the whole record its values must bear it out. It is
left out, with a reason, in these cases:

- It lies a median 10 mmHg from a line that comes earlier or stands equal, as ``MAP1`` and ``MAP2`` do.
- It lies below DBP.
- With no DBP, it stays under 35 mmHg (25 if its unit says mmHg) and under half of any SBP.
- It comes only with a cuff's readings that have no mean of their own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from hypo_torch.records.channels.choice import Pick
from hypo_torch.records.record import NUDGE_S, PLAUSIBLE, Readings, is_pressure
from hypo_torch.records.settings import ReadSettings

_ARTERIAL = ("sbp", "dbp", "map")
#: In kPa, arterial pressures lie in this range, as do the airway's in mmHg. Nobody lives in it for long.
_KPA_RANGE = (4, 35)
#: No flush reaches this.
_FLUSH_KPA = 45
#: Ventilators give cmH2O, so a MAP that is said to be in mmHg is doubted only under this.
_AIRWAY_MMHG = 25
#: Two arterial lines of one patient usually lie nearer each other than this.
_APART_MMHG = 10


class Series(NamedTuple):
    """One channel's sorted float64 times, and its values in the file's unit, with NaN for no reading."""

    time_s: np.ndarray
    values: np.ndarray

    def where(self, kept: np.ndarray) -> "Series":
        return Series(self.time_s[kept], self.values[kept])

    def live(self, vital: str) -> "Series":
        low, high = PLAUSIBLE[vital]
        return self.where((self.values >= low) & (self.values <= high))


#: Reads the channels at these positions, and adds a sentence to the list for each part that is unreadable.
Load = Callable[[Sequence[int], list[str]], Sequence[Series]]
_Lines = dict[str, list[tuple[Pick, Series]]]


@dataclass(frozen=True)
class ChosenNumerics:
    """The vitals of a file of any format.

    Attributes:
        picks: Each vital's channels, in order of preference.
        allow_cuff: Whether a cuff stands in where the record has no arterial MAP among its readings.
        trust_unit: Whether the user has said what pressures with no unit are in.
    """

    picks: Mapping[str, Sequence[Pick]]
    load: Load
    allow_cuff: bool = False
    trust_unit: bool = False

    @classmethod
    def of(cls, picks: Mapping[str, Sequence[Pick]], load: Load, settings: ReadSettings) -> Self | None:
        return cls(picks, load, settings.allow_cuff, settings.pressure_unit is not None) if picks else None

    @property
    def channels(self) -> dict[str, str]:
        return {
            vital: " | ".join(dict.fromkeys(pick.name for pick in own))
            for vital, own in self._serving.items()
        }

    @property
    def units(self) -> dict[str, str]:
        rates = {vital: "%" if vital == "spo2" else "/min" for vital in self._serving}
        return rates | {
            vital: " | ".join(dict.fromkeys(pick.held_unit for pick in own))
            for vital, own in self._serving.items()
            if is_pressure(vital)
        }

    @property
    def _serving(self) -> dict[str, list[Pick]]:
        serving = {vital: list(own) for vital, own in self.picks.items()}
        for vital in _ARTERIAL if self.allow_cuff else ():
            if cuff := self.picks.get(f"cuff_{vital}"):
                serving[vital] = serving.get(vital, []) + list(cuff)
        return serving

    def read(self, problems: list[str]) -> Readings:
        positions = sorted({pick.position for own in self.picks.values() for pick in own})
        loaded = dict(zip(positions, self.load(positions, problems), strict=True))
        lines = {
            vital: [(pick, _scaled(pick, loaded[pick.position])) for pick in own]
            for vital, own in self.picks.items()
        }
        if not self.trust_unit:
            lines = _without_kpa(lines, problems)
        vitals: dict[str, Series] = {}
        # A MAP whose name gives no site is held against the others, so it comes last.
        for vital in sorted(lines, key=lambda vital: vital == "map"):
            if kept := self._borne_out(vital, lines[vital], vitals, problems):
                vitals[vital] = reduce(lambda first, second: _filled(first, second, vital), kept)
        if self.allow_cuff and not _has(vitals, "map"):
            cuffed = [vital for vital in _ARTERIAL if f"cuff_{vital}" in vitals and not _has(vitals, vital)]
            vitals |= {vital: vitals[f"cuff_{vital}"] for vital in cuffed}
        return _side_by_side(vitals)

    def _borne_out(
        self, vital: str, lines: list[tuple[Pick, Series]], others: Mapping[str, Series], problems: list[str]
    ) -> list[Series]:
        """A vital's channels, but for pressures of no stated site whose values are not an artery's."""
        unsure = [(pick, own.live(vital)) for pick, own in lines if not pick.sure and vital in _ARTERIAL]
        doubts = {pick: self._doubt(pick, own, others) if vital == "map" else None for pick, own in unsure}
        rivals = [(pick, own) for pick, own in lines if not doubts.get(pick)]
        for pick, own in unsure:
            # Of two that stand equal and disagree, neither is taken.
            for other, line in rivals:
                if other is pick or other.standing > pick.standing or doubts[pick]:
                    continue
                above = _above(own, line.live(vital))
                if len(above) and (apart := np.median(abs(above))) > _APART_MMHG:
                    doubts[pick] = f"it lies {apart:.0f} mmHg from {other.name}"
        problems += [
            f"{pick.name} is not taken for arterial pressure: {doubt}.\n"
            f"If it is one, set data.channels.{vital}={pick.name}."
            for pick, doubt in doubts.items()
            if doubt
        ]
        return [own for pick, own in lines if not doubts.get(pick)]

    def _doubt(self, pick: Pick, own: Series, others: Mapping[str, Series]) -> str | None:
        """Why the other vitals, or its own level, speak against a MAP; None if nothing does."""
        if not len(own.values):
            return None
        if "dbp" in others and len(above := _above(own, others["dbp"].live("dbp"))) and np.median(above) < 0:
            return "it lies below the diastolic pressure"
        ceiling = _AIRWAY_MMHG if pick.unit == "mmHg" else _KPA_RANGE[1]
        if _has(others, "sbp"):
            ceiling = min(ceiling, int(np.median(others["sbp"].live("sbp").values)) // 2)
        if not (self.trust_unit or _has(others, "dbp")) and (own.values < ceiling).mean() >= 0.95:
            return f"at about {np.median(own.values):.0f} mmHg, it may be the airway's"
        if (
            not (self.allow_cuff or any(_has(others, other) for other in ("sbp", "cuff_map")))
            and "cuff_sbp" in others
        ):
            cuff = others["cuff_sbp"].live("cuff_sbp")
            if np.isin(own.time_s, cuff.time_s).all():
                return "it comes only with the cuff's readings, which need data.allow_cuff=true"
        return None


def _scaled(pick: Pick, series: Series) -> Series:
    # Monitors write zero or less for no reading, and far larger numbers than any vital would overflow.
    values = np.where((series.values > 0) & (series.values < 1e6), series.values, np.nan)
    return Series(series.time_s, (values * pick.factor).astype(np.float32))


def _without_kpa(lines: _Lines, problems: list[str]) -> _Lines:
    """Leave out the pressures with no unit if all look like kPa, or those of the line or the cuff alone."""
    unitless = [(vital, *line) for vital, own in lines.items() for line in own if is_pressure(vital)]
    unitless = [line for line in unitless if not line[1].unit]
    cuff = [line for line in unitless if line[0] not in _ARTERIAL]
    # A name with no site is held against the others later.
    artery = [line for line in unitless if line[0] in _ARTERIAL and line[1].sure]
    for group in (unitless, artery, cuff):
        if doubt := kpa_doubt({pick.name: series.values for _, pick, series in group}):
            problems.append(doubt)
            doubted = {pick for _, pick, _ in group}
            return {vital: [line for line in own if line[0] not in doubted] for vital, own in lines.items()}
    return lines


def kpa_doubt(unitless: Mapping[str, np.ndarray]) -> str | None:
    """Pressures with no unit that all lie low may be in kPa, and would pass for the deepest shock.

    Flushes, and numbers such as 9999 that stand for no reading, do not lift the doubt.
    """
    low, high = _KPA_RANGE
    readings = {name: own[(own > 0) & (own <= PLAUSIBLE["sbp"][1])] for name, own in unitless.items()}
    known = {name: own for name, own in readings.items() if len(own)}
    if all((own < high).mean() >= 0.75 and (own < _FLUSH_KPA).mean() >= 0.95 for own in known.values()):
        for name, values in known.items():
            if (typical := np.median(values)) >= low:
                return (
                    f"{name} is about {typical:.3g} and has no unit, so it looks like kPa.\n"
                    "Set data.pressure_unit=kPa or data.pressure_unit=mmHg."
                )
    return None


def _has(vitals: Mapping[str, Series], vital: str) -> bool:
    return vital in vitals and len(vitals[vital].live(vital).values) > 0


def _nearest(time_s: np.ndarray, other: Series) -> tuple[np.ndarray, np.ndarray]:
    """For each time, the nearest of another channel's readings in the same minute, and how far it is."""
    if not len(other.time_s):
        return np.zeros(len(time_s), int), np.full(len(time_s), np.inf)
    sides = (np.searchsorted(other.time_s, time_s) - np.array([[1], [0]])).clip(0, len(other.time_s) - 1)
    same_minute = (other.time_s[sides] + NUDGE_S) // 60 == (time_s + NUDGE_S) // 60
    apart_s = np.where(same_minute, abs(other.time_s[sides] - time_s), np.inf)
    return np.choose(apart_s.argmin(0), sides), apart_s.min(0)


def _above(series: Series, other: Series) -> np.ndarray:
    """How far each reading lies above another channel's, where that has one in the same minute."""
    index, apart_s = _nearest(series.time_s, other)
    return series.values[apart_s < np.inf] - other.values[index[apart_s < np.inf]]


def _filled(first: Series, second: Series, vital: str) -> Series:
    """The first channel's readings and, where it is not live, the second's. The two are never averaged."""
    first, second = first.live(vital), second.live(vital)
    steps_s = np.diff(np.unique(first.time_s))
    covered = _nearest(second.time_s, first)[1] < (min(np.median(steps_s), 60) if len(steps_s) else 60)
    time_s, values = (np.concatenate(pair) for pair in zip(first, second.where(~covered), strict=True))
    return Series(time_s, values).where(time_s.argsort(kind="stable"))


def _side_by_side(vitals: Mapping[str, Series]) -> Readings:
    """One column of times for all. A time is repeated as often as some vital has readings at it."""
    times = [series.time_s for series in vitals.values()] or [np.empty(0)]
    if all(own is times[0] or np.array_equal(own, times[0]) for own in times):
        return Readings(times[0], {vital: series.values for vital, series in vitals.items()})
    distinct_s = np.unique(np.concatenate(times))
    moments = [np.searchsorted(distinct_s, own) for own in times]
    depth = np.max([np.bincount(moment, minlength=len(distinct_s)) for moment in moments], 0)
    first = np.cumsum(depth) - depth
    columns = {vital: np.full(depth.sum(), np.nan, np.float32) for vital in vitals}
    for (vital, series), moment in zip(vitals.items(), moments, strict=True):
        columns[vital][first[moment] + np.arange(len(moment)) - np.searchsorted(moment, moment)] = (
            series.values
        )
    return Readings(np.repeat(distinct_s, depth), columns)
