"""Stays, tables and fitted models, each made once.

Each is taken from the cache if it is there, and stored as soon as it is made. That one rule gives sweeps that
extract once, runs that resume after a kill, and work that is shared out: each process makes its part, and
after waiting for the others finds the rest in the cache.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hypo_torch import progress
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError
from hypo_torch.evaluation.folds.fitting import fit_forecaster
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.models import CLASSIFIERS
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.settings import ModelSettings
from hypo_torch.parts.code_digest import code_digest
from hypo_torch.records.cases import Case
from hypo_torch.records.channels.absence import no_map_reason
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.runs.cache import packing
from hypo_torch.runs.cache.store import Cache, Entry, code_version, key_of
from hypo_torch.runs.cohort.record_log import understood
from hypo_torch.runs.resources import Resources
from hypo_torch.stays.left_out import left_out
from hypo_torch.stays.reading import Outcome, read_stays
from hypo_torch.tasks import TASKS

Listed = Mapping[str, Sequence[Case]] | None


class Rows(NamedTuple):
    """One record's cases, or None; what went wrong; and what was understood of it."""

    record: Record
    table: CaseTable | None
    problems: list[str]
    facts: dict[str, Any]


class CachedStages:
    def __init__(self, resources: Resources, reading: ReadSettings, beats: BeatSettings) -> None:
        self.device = resources.device
        self.processes = resources.processes()
        self._memory_mb = resources.memory_mb
        self._cache = Cache(resources.cache)
        self.tables = self._cache.table_store()
        self._beats = beats
        # Choosing among records changes none of them.
        self._reading = {name: value for name, value in asdict(reading).items() if name != "select"}

    def stays(self, records: Sequence[Record]) -> Iterable[Outcome]:
        """Every record's outcome, in any order. Processes other than the first only do their share."""
        self._share_out(records, self._stays)
        return (
            ()
            if self.processes.rank
            else progress.track(self._stays(records), "Reading records", len(records))
        )

    def rows(self, records: Sequence[Record], builder: CaseBuilder, listed: Listed) -> list[Rows]:
        """Every record's cases, in the order given."""
        # Taken once, since running a user's part may change what it holds.
        code = code_version("tasks", "features", "runs") + code_digest(*vars(builder).values())
        self._share_out(records, lambda share: self._rows(share, builder, listed, code))
        made = progress.track(self._rows(records, builder, listed, code), "Reading records", len(records))
        by_name = {rows.record.name: rows for rows in made}
        return [by_name[record.name] for record in records]

    def fit_all(
        self, trainings: Sequence[Callable[[], CaseTable]], settings: ModelSettings
    ) -> list[Forecaster]:
        """A model for each table of training cases."""
        parts = CLASSIFIERS.get(settings.model.name), TASKS.get(settings.task.name)
        code = code_version("ops", "models", "bedside", "evaluation") + code_digest(*parts)
        if self.processes.size > 1:
            share = self.processes.share(trainings, [1] * len(trainings))
            for training in progress.track(share, "Fitting a share of the models", len(share)):
                with suppress(HypoError):  # Every process meets it again below, and so they stop together.
                    self._fit(training(), settings, code)
            self.processes.wait()
        return [
            self._fit(own(), settings, code)
            for own in progress.track(trainings, "Fitting models", len(trainings))
        ]

    def _share_out(self, records: Sequence[Record], make: Callable[[list[Record]], Iterator[object]]) -> None:
        if self.processes.size > 1:
            share = self.processes.share(records, [_samples(record) for record in records])
            for _ in progress.track(
                make(share), f"Reading a share, in {self.processes.size} processes", len(share)
            ):
                pass
            self.processes.wait()

    def _stays(self, records: Sequence[Record]) -> Iterator[Outcome]:
        keys, unread = {record.name: self._stay_key(record) for record in records}, []
        for record in records:
            if entry := self._cache.load(keys[record.name]):
                stay = packing.unpack_stay(entry, record).to(self.device) if entry.arrays else None
                yield Outcome(record, stay, entry.notes["problems"])
            else:
                unread.append(record)
        admitted = self._reading["hold_min"], self._reading["allow_pulseless"]
        for outcome in read_stays(unread, self._beats, self.device, self._memory_mb, *admitted):
            if outcome.lasting:
                notes, arrays = packing.pack_stay(outcome.stay) if outcome.stay else Entry({}, {})
                self._cache.store(
                    keys[outcome.record.name], Entry(notes | {"problems": outcome.problems}, arrays)
                )
            yield outcome

    def _rows(
        self, records: Sequence[Record], builder: CaseBuilder, listed: Listed, code: str
    ) -> Iterator[Rows]:
        keys, unmade = {}, []
        for record in records:
            own = record.subject, listed and listed[record.name], code
            keys[record.name] = key_of("features", self._stay_key(record), *own)
            if entry := self._cache.load(keys[record.name]):
                table = packing.unpack_table(entry) if entry.arrays else None
                yield Rows(record, table, entry.notes["problems"], entry.notes["facts"])
            else:
                unmade.append(record)
        for outcome in self._stays(unmade):
            rows = _make_rows(outcome, builder, listed)
            if outcome.lasting:
                notes, arrays = Entry({}, {}) if rows.table is None else packing.pack_table(rows.table)
                notes |= {"problems": rows.problems, "facts": rows.facts}
                self._cache.store(keys[rows.record.name], Entry(notes, arrays))
            yield rows

    def _fit(self, table: CaseTable, settings: ModelSettings, code: str) -> Forecaster:
        taught = table.with_copies()
        cases = pd.util.hash_pandas_object(taught.cases, index=False).to_numpy()
        onsets_s = [table.timelines[name].onsets_s for name in table.cases["record"].unique()]
        own = settings, self.device, table.columns, table.continuous, len(table)
        key = key_of("models", taught.values, cases, *onsets_s, *own, code)
        if entry := self._cache.load(key):
            return packing.unpack_model(entry, self.device)
        model = fit_forecaster(table, settings, self.device, progress.track)
        self._cache.store(key, packing.pack_model(model))
        return model

    def _stay_key(self, record: Record) -> str:
        files = [(str(path), _stamp(path)) for path in record.files]
        code = code_version("ops", "records", "beats", "stays")
        return key_of(
            "stays", record.name, files, record.digest, self._reading, self._beats, self.device, code
        )


def _make_rows(outcome: Outcome, builder: CaseBuilder, listed: Listed) -> Rows:
    record, stay = outcome.record, outcome.stay
    if stay is None:
        return Rows(record, None, outcome.problems, {})
    try:
        table = builder.table(stay, None if listed is None else listed[record.name])
    except HypoError as error:
        lacks_map = builder.task.needs_map and not stay.minutes["map"].isfinite().any()
        return Rows(
            record,
            None,
            [
                *outcome.problems,
                (left_out(stay).reason or no_map_reason(record)) if lacks_map else str(error),
            ],
            {},
        )
    unusable = [
        f"T0 at {case.t0_s:.10g} s: {case.reason}." for case in table.cases[~table.usable].itertuples()
    ]
    return Rows(record, table, [*outcome.problems, *unusable], understood(record, stay))


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _samples(record: Record) -> float:
    """About how much work a record is, from its headers."""
    if record.waveforms is None:
        return record.duration_s
    seconds = sum(stop_s - start_s for start_s, stop_s in record.waveforms.stretches())
    return seconds * sum(channel.fs for channel in record.waveforms.channels)
