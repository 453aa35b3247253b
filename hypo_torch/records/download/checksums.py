"""A database's ``SHA256SUMS.txt``."""

import re
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

#: Enough for every record that is under way at one time.
_FOLDERS_KEPT = 64
_LINE = re.compile(rb"([0-9a-fA-F]{64}) [ *]?(?:\./)?(.*/)?([^/\r\n]+)")


class Checksums:
    """The list can have millions of lines, so memory holds where each folder's lie, and a few folders."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spans: dict[bytes, list[list[int]]] = defaultdict(list)
        self._digests = lru_cache(_FOLDERS_KEPT)(self._read)
        with path.open("rb") as file:
            offset = 0
            for line in file:
                if match := _LINE.match(line):
                    spans = self._spans[match[2] or b""]
                    if not spans or spans[-1][1] != offset:
                        spans.append([offset, offset])
                    spans[-1][1] += len(line)
                offset += len(line)

    def of(self, name: str) -> str | None:
        """The SHA-256 of a path in the database; None if it is not listed."""
        parent, slash, file = name.encode().rpartition(b"/")
        return self._digests(parent + slash).get(file, b"").decode().lower() or None

    def _read(self, folder: bytes) -> dict[bytes, bytes]:
        digests: dict[bytes, bytes] = {}
        with self._path.open("rb") as file:
            for start, stop in self._spans.get(folder, ()):
                file.seek(start)
                digests |= {name: digest for digest, _, name in _LINE.findall(file.read(stop - start))}
        return digests
