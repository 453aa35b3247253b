"""One stay of a table once it is parsed, and the record that it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Choice, Offered, Pick, choose
from hypo_torch.records.channels.numerics import ChosenNumerics, Series
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import Channel, Record, Skipped, merged_stretches
from hypo_torch.records.settings import ReadSettings

#: A shorter gap is not worth stepping over.
_LEAST_GAP_S = 60


@dataclass(frozen=True)
class ParsedStay:
    """Plain data, which the cache can hold.

    Attributes:
        subject: Empty if the table does not say.
        zero_s: Where the table's own time 0 lies in the stay.
        offered: The channels that it has and that may be of use, and ``series`` the values of each.
        names: Every channel of its table.
        alias: Its key, where it is named after its file.
        whole: A name that it shares with the other parts of its stay, in other tables.
        refusal: Why it cannot be used; empty if it can.
    """

    name: str
    subject: str = ""
    duration_s: float = 0.0
    start: datetime | None = None
    zero_s: float = 0.0
    offered: tuple[Offered, ...] = ()
    series: Sequence[Series] = ()
    names: tuple[str, ...] = ()
    damage: tuple[str, ...] = ()
    alias: str = ""
    whole: str = ""
    refusal: str = ""


@dataclass(frozen=True)
class RecordMaker:
    """Makes records of parsed stays. Thousands share a few sets of channels, each chosen from once."""

    settings: ReadSettings
    _choices: dict[tuple[Offered, ...], Choice] = field(default_factory=dict)

    def __call__(self, stay: ParsedStay, files: tuple[Path, ...]) -> Record | Skipped:
        try:
            if stay.refusal:
                raise HypoError(stay.refusal)
            if stay.offered not in self._choices:
                self._choices[stay.offered] = choose(stay.offered, self.settings, stay.names)
        except HypoError as error:
            return Skipped(stay.name, "\n".join([str(error), *stay.damage]))
        choice = self._choices[stay.offered]

        def load(positions: Sequence[int], problems: list[str]) -> list[Series]:
            return [stay.series[position] for position in positions]

        # A case's seconds count from the table's own zero, such as eICU's admission to the unit.
        aliases: Mapping[str, float] = {
            name: stay.zero_s for name in (stay.zero_s and stay.name, stay.alias) if name
        }
        return Record(
            stay.name,
            stay.subject or subject_of(stay.name, files[0].parent if files and choice.waves else Path()),
            stay.duration_s,
            files,
            stay.start,
            TableWaveforms(stay.series, choice.waves) if choice.waves else None,
            ChosenNumerics.of(choice.vitals, load, self.settings),
            aliases=aliases,
            channel_names=stay.names,
            subject_stated=bool(stay.subject),
            doubts=(*stay.damage, *choice.doubts),
        )


@dataclass(frozen=True, eq=False)
class TableWaveforms:
    series: Sequence[Series]
    waves: Sequence[tuple[Pick, Channel]]
    start_s: float = 0.0

    @property
    def channels(self) -> list[Channel]:
        return [channel for _, channel in self.waves]

    def stretches(self) -> list[tuple[float, float]]:
        edges = []
        for pick, channel in self.waves:
            time_s = self.series[pick.position].time_s
            breaks = np.flatnonzero(np.diff(time_s) > _LEAST_GAP_S)
            edges += list(
                zip(time_s[np.r_[0, breaks + 1]], time_s[np.r_[breaks, -1]] + 1 / channel.fs, strict=True)
            )
        return merged_stretches(edges)

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        outs = [np.full(max(last - first, 0), np.nan, np.float32) for first, last in ranges]
        for out, (pick, channel), (first, last) in zip(outs, self.waves, ranges, strict=True):
            time_s, values = self.series[pick.position]
            rows = slice(*np.searchsorted(time_s, [(first - 0.5) / channel.fs, (last - 0.5) / channel.fs]))
            out[(time_s[rows] * channel.fs).round().astype(np.int64) - first] = values[rows] * pick.factor
        return outs
