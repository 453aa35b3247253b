"""Choose records by walking a database's ``RECORDS`` files."""

import re
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice

from hypo_torch.errors import HypoError, WriteError
from hypo_torch.progress import Track, silently
from hypo_torch.records.download.mirror import Mirror
from hypo_torch.records.download.transfer import NotFoundError

#: A server that lists folders for ever must not keep us for ever. MIMIC needs two levels of lists.
_MAX_LIST_DEPTH = 8
_SUBJECT = re.compile(r"(?:^|/)[ps](\d{5,8})(?=[-/])")
#: MIMIC lists segments beside the records that they belong to.
_SEGMENT = re.compile(r"\d{7,8}_\d{4}|.*_layout")
_WILDCARD = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class Choice:
    """Which records are wanted. An empty field rules out none.

    Attributes:
        patterns: Names or globs. One with a slash is matched with the whole path, others with the last part.
        subjects: MIMIC patient numbers.
    """

    patterns: tuple[str, ...] = ()
    subjects: frozenset[int] = frozenset()
    limit: int | None = None

    def takes(self, record: str) -> bool:
        if self.subjects and _subject(record) not in self.subjects:
            return False
        name = record.rpartition("/")[2]
        if _SEGMENT.fullmatch(name):
            return name in self.patterns or record in self.patterns
        return not self.patterns or any(_matches(record, pattern) for pattern in self.patterns)

    def enters(self, folder: str) -> bool:
        """Whether a wanted record could lie in a folder. MIMIC has over 10,000, each a request."""
        if self.subjects and _subject(folder) not in (None, *self.subjects):
            return False
        return not self.patterns or any(_could_hold(folder, pattern) for pattern in self.patterns)


def choose_records(
    mirror: Mirror, choice: Choice, pool: Executor, track: Track = silently
) -> tuple[list[str], dict[str, str]]:
    """The chosen records' paths in listed order, and the reason for each folder or wish that gave none."""
    failures: dict[str, str] = {}
    # Whole paths need no list, which some databases lack.
    if choice.patterns and all("/" in name and not _WILDCARD.search(name) for name in choice.patterns):
        found = _chosen(list(choice.patterns), choice)
    else:
        found = _Walk(mirror, choice, pool, failures).records(_top_list(mirror), track)
    records = list(islice(_unique(found), choice.limit))
    if len(records) != choice.limit:
        failures |= _unmet(choice, records)
    return records, failures


def _top_list(mirror: Mirror) -> list[str]:
    try:
        return _read_list(mirror, "")
    except NotFoundError as error:
        raise HypoError(
            f"{error}\nCheck the database's name and version. If it has no such list, give records as paths."
        ) from error


def _read_list(mirror: Mirror, folder: str) -> list[str]:
    lines = mirror.get(f"{folder}RECORDS").read_text(encoding="utf-8", errors="replace").splitlines()
    return [folder + line.strip().removeprefix("./") for line in lines if line.strip()]


@dataclass(frozen=True)
class _Walk:
    mirror: Mirror
    choice: Choice
    pool: Executor
    failures: dict[str, str]

    def records(self, entries: list[str], track: Track = silently, depth: int = 1) -> Iterator[str]:
        yield from _chosen([entry for entry in entries if not entry.endswith("/")], self.choice)
        folders = [entry for entry in entries if entry.endswith("/") and self.choice.enters(entry)]
        read = partial(self._entries, depth=depth)
        # Under a limit, a list that is read ahead may never be needed.
        lists = map(read, folders) if self.choice.limit else self.pool.map(read, folders)
        for inner in track(lists, "Listing folders", len(folders)) if folders else ():
            yield from self.records(inner, depth=depth + 1)

    def _entries(self, folder: str, depth: int) -> list[str]:
        try:
            if depth == _MAX_LIST_DEPTH:
                raise HypoError(f"{folder}: refused, as its lists are nested {depth} deep.")
            return _read_list(self.mirror, folder)
        except WriteError:
            raise
        except HypoError as error:
            self.failures[folder] = str(error)
            return []


def _chosen(records: list[str], choice: Choice) -> Iterator[str]:
    """Numerics come with their waveform, and so count on their own only without it."""
    taken = dict.fromkeys(filter(choice.takes, records))
    return (record for record in taken if not (record.endswith("n") and record[:-1] in taken))


def _unique(records: Iterator[str]) -> Iterator[str]:
    seen = set()
    for record in records:
        if record not in seen:
            seen.add(record)
            yield record


def _unmet(choice: Choice, records: list[str]) -> dict[str, str]:
    names = [*records, *(f"{record}n" for record in records)]
    wishes = [pattern for pattern in choice.patterns if not any(_matches(name, pattern) for name in names)]
    wishes += [f"subject {number}" for number in sorted(choice.subjects - set(map(_subject, records)))]
    return dict.fromkeys(wishes, "no chosen record matches.\nCompare it with the database's RECORDS files.")


def _matches(record: str, pattern: str) -> bool:
    return fnmatchcase(record if "/" in pattern else record.rpartition("/")[2], pattern)


def _could_hold(folder: str, pattern: str) -> bool:
    fixed = _WILDCARD.split(pattern)[0]
    if "/" in pattern:
        return folder.startswith(fixed) or fixed.startswith(folder)
    return _subject(fixed) is None or _subject(folder) in (None, _subject(fixed))


def _subject(path: str) -> int | None:
    match = _SUBJECT.search(path)
    return int(match[1]) if match else None
