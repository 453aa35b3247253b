"""Each record's beats and readings, read once.

Like every stage, it takes its result from the cache if it is there, and stores it as soon as it is made. That
one rule gives sweeps that extract once, runs that resume after a kill, and work that is shared out: each
process makes its part, and after waiting for the others finds the rest in the cache.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from hypo_torch import progress
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.runs.cache import packing
from hypo_torch.runs.cache.store import Cache, Entry, code_version, key_of
from hypo_torch.runs.resources import Resources
from hypo_torch.stays.reading import Outcome, read_stays


class CachedStays:
    def __init__(self, resources: Resources, reading: ReadSettings, beats: BeatSettings) -> None:
        self.device = resources.device
        self.processes = resources.processes()
        self.cache = Cache(resources.cache)
        admitted = reading.hold_min, reading.allow_pulseless
        self._how = beats, resources.device, resources.memory_mb, *admitted
        # Choosing among records changes none of them. Nor does the device, so a CPU can use a GPU's work.
        settings = {name: value for name, value in asdict(reading).items() if name != "select"}
        self._made_by = key_of("stays", settings, beats, code_version("ops", "records", "beats", "stays"))
        self._keys: dict[str, str] = {}

    def key(self, record: Record) -> str:
        if record.name not in self._keys:
            files = [(str(path), _stamp(path)) for path in record.files]
            self._keys[record.name] = key_of("stays", record.name, files, record.digest, self._made_by)
        return self._keys[record.name]

    def for_writer(self, records: Sequence[Record]) -> Iterable[Outcome]:
        """Every record's outcome in the first process. The others only do their share."""
        self.share_out(records)
        return (
            () if self.processes.rank else progress.track(self.read(records), "Reading records", len(records))
        )

    def share_out(self, records: Sequence[Record]) -> None:
        """With several processes, read this one's share of the records, and wait for the others'."""
        if self.processes.size > 1:
            share = self.processes.share(records, [_samples(record) for record in records])
            unread = [record for record in share if self.key(record) not in self.cache]
            doing = f"Reading a share, in {self.processes.size} processes"
            for _ in progress.track(self._make(unread), doing, len(unread)):
                pass
            self.processes.wait()

    def read(self, records: Sequence[Record]) -> Iterator[Outcome]:
        """Each record's outcome, in order, with its stay on the host."""
        stored = [self.key(record) in self.cache for record in records]
        made = self._make(
            [record for record, is_stored in zip(records, stored, strict=True) if not is_stored]
        )
        for record, is_stored in zip(records, stored, strict=True):
            if not is_stored:
                yield next(made)
            elif entry := self.cache.load(self.key(record)):
                stay = packing.unpack_stay(entry, record) if entry.arrays else None
                yield Outcome(record, stay, entry.notes["problems"])
            else:
                yield from self._make([record])

    def _make(self, records: Sequence[Record]) -> Iterator[Outcome]:
        for outcome in read_stays(records, *self._how):
            if outcome.lasting:
                notes, arrays = packing.pack_stay(outcome.stay) if outcome.stay else Entry({}, {})
                self.cache.store(
                    self.key(outcome.record), Entry(notes | {"problems": outcome.problems}, arrays)
                )
            yield outcome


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
