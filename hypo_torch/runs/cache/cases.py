"""The table of cases, as shards of consecutive records that are mapped from the cache into memory."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hypo_torch import progress
from hypo_torch.errors import WriteError, first_line
from hypo_torch.features.case_builder import CaseBuilder, Listed
from hypo_torch.features.table import CaseTable
from hypo_torch.parts.code_digest import code_digest
from hypo_torch.records.channels.absence import no_map_reason
from hypo_torch.records.record import Record
from hypo_torch.runs.cache import packing
from hypo_torch.runs.cache.stays import CachedStays
from hypo_torch.runs.cache.store import Entry, code_version, key_of
from hypo_torch.runs.cohort.record_log import understood
from hypo_torch.stays.left_out import left_out
from hypo_torch.stays.reading import Outcome
from hypo_torch.stays.stay import Stay

#: A shard holds about this many minutes of records, each of which counts for the second number more.
SHARD_MIN, RECORD_MIN = 800_000, 800
#: Stays are held until they take this much, and then turned into cases together.
BATCH_BYTES = 2**28
#: Shards that the cache cannot take are held in memory, up to this size.
UNSTORED_BYTES = 2**30


class Shard(NamedTuple):
    """Some records' cases.

    Attributes:
        key: It tells this content from any other.
        problems: What went wrong with each record.
        facts: What was understood of each record that gave a usable case.
    """

    key: str
    table: CaseTable | None
    problems: dict[str, list[str]]
    facts: dict[str, dict[str, Any]]


def in_shards(records: Sequence[Record]) -> list[list[Record]]:
    """A record's own name and length say whether a shard ends with it, so adding one moves few borders."""
    shards: list[list[Record]] = []
    filled = 0.0
    for record in records:
        if not filled:
            shards.append([])
        shards[-1].append(record)
        share = (record.duration_s / 60 + RECORD_MIN) / SHARD_MIN
        filled += share
        if zlib.crc32(record.name.encode(errors="replace")) / 2**32 < share or filled >= 2:
            filled = 0
    return shards


class CachedCases:
    def __init__(self, stays: CachedStays, builder: CaseBuilder, listed: Listed) -> None:
        self._stays, self._cache, self._builder, self._listed = stays, stays.cache, builder, listed
        # Taken once, since running a user's part may change what it holds.
        self._code = code_version("tasks", "features", "runs") + code_digest(*vars(builder).values())
        self._unstored_bytes = 0

    def shards(self, records: Sequence[Record]) -> list[Shard]:
        """Every record's cases, in the order given. Processes share out the records, and then the shards."""
        parts, processes = [(self._key(own), own) for own in in_shards(records)], self._stays.processes
        if processes.size > 1:
            self._stays.share_out(records)
            for key, own in processes.share(parts, [sum(r.duration_s for r in own) for _, own in parts]):
                if key not in self._cache:
                    self._make(key, own, lambda: None)
            processes.wait()
        with progress.counting("Reading records", len(records)) as advance:
            return [self._load(key, advance) or self._make(key, own, advance) for key, own in parts]

    def first_usable(self, records: Sequence[Record]) -> list[Record]:
        """Some of these records that give a usable case, if any does. It reads no more than it must."""
        for own in in_shards(records):
            facts = self.shards(own)[0].facts
            if usable := [record for record in own if record.name in facts]:
                return usable
        return []

    def _key(self, records: Sequence[Record]) -> str:
        own = [(self._stays.key(r), r.subject, self._listed and self._listed[r.name]) for r in records]
        return key_of("features", own, self._code)

    def _load(self, key: str, advance: Callable[[], None]) -> Shard | None:
        entry = self._cache.load(key, mapped=True)
        for _ in entry.notes["problems"] if entry else ():
            advance()
        return _unpack(key, entry) if entry else None

    def _make(self, key: str, records: Sequence[Record], advance: Callable[[], None]) -> Shard:
        tables, lasting = [], True
        about: dict[str, Any] = {"problems": {}, "facts": {}}
        for outcomes in self._batches(records, advance):
            lasting &= all(outcome.lasting for outcome in outcomes)
            if (table := self._cases(outcomes, **about)) is not None:
                tables.append(table)
        notes, arrays = packing.pack_table(CaseTable.join(tables)) if tables else Entry({}, {})
        entry = Entry(notes | about, arrays)
        if not lasting:  # Another try may give more, so here the makings do not tell the content.
            key = key_of("features", key, entry.notes, *arrays.values())
        self._cache.store(key, entry)
        if stored := self._cache.load(key, mapped=True):
            return _unpack(key, stored)
        self._unstored_bytes += sum(array.nbytes for array in arrays.values())
        if self._cache.failure and self._unstored_bytes > UNSTORED_BYTES:
            raise WriteError(
                f"{first_line(self._cache.failure)}. "
                "The table of cases is too large to do without the cache.\n"
                "Free some space, as with hypo cache max_gb=N, or set cache=FOLDER. Finished work is kept."
            )
        return _unpack(key, entry)

    def _batches(self, records: Sequence[Record], advance: Callable[[], None]) -> Iterator[list[Outcome]]:
        batch, held = [], 0
        for outcome in self._stays.read(records):
            advance()
            batch.append(outcome)
            held += _bytes(outcome.stay) if outcome.stay else 0
            if held > BATCH_BYTES:
                yield batch
                batch, held = [], 0
        yield batch

    def _cases(
        self, outcomes: Sequence[Outcome], problems: dict[str, list[str]], facts: dict[str, dict[str, Any]]
    ) -> CaseTable | None:
        """The cases of these records. Their ``problems`` and ``facts`` are added to those given."""
        stays = [outcome.stay for outcome in outcomes if outcome.stay]
        table, refusals = self._builder.tables(stays, self._listed, self._stays.device)
        used = set() if table is None else set(table.cases["record"][table.usable].unique())
        for record, stay, own in outcomes:
            problems[record.name] = list(own)
            if stay and record.name in refusals:
                lacks_map = self._builder.task.needs_map and not stay.minutes["map"].isfinite().any()
                absence = (left_out(stay).reason or no_map_reason(record)) if lacks_map else None
                problems[record.name].append(absence or refusals[record.name])
            elif stay and record.name in used:
                facts[record.name] = understood(record, stay, self._builder.task)
        for case in () if table is None else table.cases[~table.usable].itertuples():
            problems[case.record].append(f"T0 at {case.t0_s:.10g} s: {case.reason}.")
        return table


def _unpack(key: str, entry: Entry) -> Shard:
    table = packing.unpack_table(entry) if entry.arrays else None
    return Shard(key, table, entry.notes["problems"], entry.notes["facts"])


def _bytes(stay: Stay) -> int:
    return sum(column.nbytes for part in (stay.beats, stay.readings, stay.line) for column in part.values())
