"""A database's ``SHA256SUMS.txt``."""

import re
from collections import defaultdict
from pathlib import Path

_LINE = re.compile(rb"([0-9a-fA-F]{64}) [ *]?(?:\./)?(.*/)?([^/\r\n]+)")


class Checksums:
    """The list can have millions of lines, so memory holds only where each folder's lie, and one folder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spans: dict[bytes, list[list[int]]] = defaultdict(list)
        self._folder: bytes | None = None
        self._digests: dict[bytes, bytes] = {}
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
        if parent + slash != self._folder:
            self._load(parent + slash)
        return self._digests.get(file, b"").decode().lower() or None

    def _load(self, folder: bytes) -> None:
        self._folder, self._digests = folder, {}
        with self._path.open("rb") as file:
            for start, stop in self._spans.get(folder, ()):
                file.seek(start)
                self._digests |= {name: digest for digest, _, name in _LINE.findall(file.read(stop - start))}
