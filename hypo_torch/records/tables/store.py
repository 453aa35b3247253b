"""Parsed tables in the cache, so that a table is parsed once and its stays are read when they are needed.

An entry holds each channel's times and values, then an index as JSON, its length, and a CRC of all before.
"""

import hashlib
import json
import struct
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hypo_torch import progress
from hypo_torch.errors import WriteError
from hypo_torch.files import atomic
from hypo_torch.locks import mark_used
from hypo_torch.records.channels.choice import Offered
from hypo_torch.records.channels.numerics import Series
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.parsed import ParsedStay
from hypo_torch.records.tables.sources import TableFile

#: A smaller table is parsed about as quickly as it would be loaded.
LEAST_BYTES = 2**16
_LENGTH, _CRC = struct.Struct("<Q"), struct.Struct("<I")

#: Takes a folder for scratch files, or None, and gives a table's stays.
Parse = Callable[[Path | None], Iterable[ParsedStay]]


@dataclass(frozen=True)
class TableStore:
    """``code`` stands for the code that parses. With no ``folder``, stays are held in memory."""

    folder: Path | None = None
    code: str = ""

    def stays(self, table: TableFile, settings: ReadSettings, parse: Parse) -> list[ParsedStay]:
        if self.folder is not None and table.size >= LEAST_BYTES:
            status = table.path.stat()
            # These settings act later, or on other formats.
            parsing = replace(
                settings, select={}, hold_min=0, allow_cuff=False, allow_pulseless=False, annotator=None
            )
            key = repr((table, status.st_size, status.st_mtime_ns, parsing, self.code))
            path = self.folder / hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()[:40]
            # Its stays are read later, so it must outlast any pruning.
            mark_used(path)
            # The run says once that its cache cannot be written.
            with suppress(WriteError):
                if (index := _load(path)) is None:
                    with atomic(path) as scratch, scratch.open("wb") as file:
                        index = _write(file, parse(self.folder))
                return _stays(index, path)
        return list(parse(None))


@dataclass(frozen=True)
class _StoredSeries(Sequence[Series]):
    """Each span is a channel's first byte and its count. A file is open only while a channel is in use."""

    path: Path
    spans: Sequence[Sequence[int]]

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, position: Any) -> Any:
        first, count = self.spans[position]
        if not count:
            return Series(np.empty(0), np.empty(0, np.float32))
        content = np.asarray(np.memmap(self.path, np.uint8, "r", first, 12 * count))
        return Series(content[: 8 * count].view("<f8"), content[8 * count :].view("<f4"))


def _write(file: BinaryIO, stays: Iterable[ParsedStay]) -> dict[str, Any]:
    crc = size = 0

    def put(content: bytes) -> None:
        nonlocal crc, size
        file.write(content)
        crc, size = zlib.crc32(content, crc), size + len(content)

    # Thousands of stays share a few lists of channels.
    lists: dict[tuple[Any, ...], int] = {}
    names: tuple[str, ...] = ()
    rows = []
    for stay in stays:
        spans = []
        for time_s, values in stay.series:
            spans.append((size, len(time_s)))
            with np.errstate(over="ignore"):
                put(
                    time_s.astype("<f8").tobytes()
                    + values.astype("<f4").tobytes()
                    + bytes(len(values) % 2 * 4)
                )
        names = max(names, stay.names, key=len)
        start, offered = stay.start and stay.start.isoformat(), lists.setdefault(stay.offered, len(lists))
        rows.append(vars(stay) | {"start": start, "offered": offered, "series": spans, "names": None})
    index = {"stays": rows, "offered": list(lists), "names": names}
    text = json.dumps(index).encode()
    put(text + _LENGTH.pack(len(text)))
    file.write(_CRC.pack(crc))
    return index


def _load(path: Path) -> dict[str, Any] | None:
    """The index of an entry that is there and whole."""
    with suppress(OSError), path.open("rb") as file:
        crc, left = 0, path.stat().st_size - _CRC.size
        while left > 0 and (block := file.read(min(left, 2**24))):
            crc, left = zlib.crc32(block, crc), left - len(block)
        if file.tell() > _LENGTH.size and file.read() == _CRC.pack(crc):
            end = file.seek(-_LENGTH.size - _CRC.size, 2)
            (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
            file.seek(end - length)
            return json.loads(file.read(length))
        progress.say(f"The cache entry {path.parent.name}/{path.name} is damaged, and is made again.")
    return None


def _stays(index: dict[str, Any], path: Path) -> list[ParsedStay]:
    offered, names = (
        [tuple(Offered(*own) for own in channels) for channels in index["offered"]],
        tuple(index["names"]),
    )
    return [
        ParsedStay(
            **row
            | {
                "start": row["start"] and datetime.fromisoformat(row["start"]),
                "offered": offered[row["offered"]],
                "series": _StoredSeries(path, row["series"]),
                "names": names,
                "damage": tuple(row["damage"]),
            }
        )
        for row in index["stays"]
    ]
