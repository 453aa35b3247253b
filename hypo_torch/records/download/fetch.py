"""Fetch the files of one record, as its headers name them."""

import posixpath
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from hypo_torch.errors import HypoError, WriteError
from hypo_torch.progress import Track, silently
from hypo_torch.records.download.mirror import Mirror
from hypo_torch.records.download.transfer import NotFoundError, UnavailableError
from hypo_torch.records.wfdb.header import Header, read_header
from hypo_torch.records.wfdb.signal_line import NOTHING


def is_edf(record: str) -> bool:
    """Such an entry of ``RECORDS`` is the file itself, header and signals in one."""
    return record.lower().endswith(".edf")


@dataclass
class Outcome:
    """What a record lacks. Absent annotators are no failure: few records have every one."""

    problems: list[str] = field(default_factory=list)
    absent_annotators: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RecordFetcher:
    """A record can have hundreds of segments, so ``pool`` fetches them side by side.

    It must not be the pool that calls `fetch`, whose threads would all wait for each other.
    """

    mirror: Mirror
    pool: Executor
    annotators: Sequence[str] = ()
    headers_only: bool = False
    track: Track = silently

    def fetch(self, record: str) -> Outcome:
        """Fetch a record with its numerics. Past a missing or damaged file, the others are still fetched."""
        outcome = Outcome()
        try:
            if not is_edf(record):
                if header := self._header(record, outcome):
                    self._contents(record, header, outcome)
                self._numerics(record, outcome)
            elif not self.headers_only:
                self._file(record, outcome)
            self._annotations(record, outcome)
        except UnavailableError as error:
            outcome.problems.append(str(error))
        return outcome

    def _contents(self, record: str, header: Header, outcome: Outcome) -> None:
        folder, name = posixpath.split(record)
        list(self.pool.map(partial(self._file, outcome=outcome), self._signal_files(folder, header)))
        segments = dict.fromkeys(segment for segment, _ in header.segments if segment != NOTHING)
        fetched = self.pool.map(partial(self._segment, folder, outcome=outcome), segments)
        list(self.track(fetched, name, len(segments)))

    def _segment(self, folder: str, segment: str, outcome: Outcome) -> None:
        if header := self._header(posixpath.join(folder, segment), outcome):
            for file in self._signal_files(folder, header):
                self._file(file, outcome)

    def _signal_files(self, folder: str, header: Header) -> list[str]:
        if self.headers_only or header.path.stem.endswith("_layout"):
            return []
        files = dict.fromkeys(signal.file for signal in header.signals if signal.file != NOTHING)
        return [posixpath.join(folder, file) for file in files]

    def _numerics(self, record: str, outcome: Outcome) -> None:
        name = f"{record}n"
        if header := self._header(name, outcome, optional=True):
            self._contents(name, header, outcome)
        elif not self.headers_only:
            self._file(f"{name}.csv.gz", outcome, optional=True)

    def _annotations(self, record: str, outcome: Outcome) -> None:
        for annotator in () if self.headers_only else self.annotators:
            if not self._file(f"{record}.{annotator}", outcome, optional=True):
                outcome.absent_annotators.append(annotator)

    def _header(self, record: str, outcome: Outcome, *, optional: bool = False) -> Header | None:
        path = self._file(f"{record}.hea", outcome, optional=optional)
        try:
            return read_header(path) if path else None
        except HypoError as error:
            outcome.problems.append(str(error))
            return None

    def _file(self, name: str, outcome: Outcome, *, optional: bool = False) -> Path | None:
        try:
            return self.mirror.get(name)
        except (UnavailableError, WriteError):
            raise
        except HypoError as error:
            never_published = isinstance(error, NotFoundError) and not self.mirror.checksum(name)
            if not (optional and never_published):
                outcome.problems.append(str(error))
            return None
