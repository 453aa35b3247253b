"""A folder that mirrors part of one database. Every write goes through here, and stays inside it."""

import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from hypo_torch.errors import HypoError
from hypo_torch.files import cannot_write, write_atomically
from hypo_torch.records.download.checksums import Checksums
from hypo_torch.records.download.transfer import Client, NotFoundError, sha256_of

FORMAT_VERSION = 1

_MARKER = ".download.json"
_LONGEST_NAME_BYTES = 240


def is_plain(name: str) -> bool:
    """Whether a path only leads down. Names with a leading dot are kept for our own files.

    >>> [is_plain(name) for name in ("p00/a.hea", "../a", "/a", "C:a")]
    [True, False, False, False]
    """
    if not name.isprintable() or "\\" in name or ":" in name:
        return False
    return all(0 < len(part.encode()) <= _LONGEST_NAME_BYTES and part[0] != "." for part in name.split("/"))


class Mirror:
    """Fetches files by their path in the database, for any thread. A file gets its name once it is whole.

    Attributes:
        recheck: Compare finished files with their checksums, instead of trusting them.
    """

    def __init__(self, client: Client, url: str, database: str, folder: Path, *, recheck: bool) -> None:
        self.url = f"{url.rstrip('/')}/{quote(database)}"
        self.recheck = recheck
        self.fetched_files = 0
        self._client = client
        self._folder = Path(os.path.realpath(folder))
        self._marker = json.dumps({"format_version": FORMAT_VERSION, "database": database}).encode()
        self._checksums: Checksums | None = None
        self._busy: set[str] = set()
        self._changed = threading.Condition()
        marker = self._folder / _MARKER
        # Files of the same name from another database would pass for finished.
        if marker.is_file() and marker.read_bytes() != self._marker:
            raise HypoError(f"{folder}: holds a download of another database.\nChoose another out.")

    def use_checksums(self) -> bool:
        """Check all later files against the database's list. False if it has none."""
        with suppress(NotFoundError):
            self._checksums = Checksums(self.get("SHA256SUMS.txt"))
        return self._checksums is not None

    def checksum(self, name: str) -> str | None:
        return self._checksums.of(name) if self._checksums else None

    def get(self, name: str) -> Path:
        """The finished local file, fetched if need be."""
        with self._alone_with(name):
            return self._get(name)

    @contextmanager
    def _alone_with(self, name: str) -> Iterator[None]:
        """Records can share a file, and two threads must not write one part."""
        with self._changed:
            self._changed.wait_for(lambda: name not in self._busy)
            self._busy.add(name)
        try:
            yield
        finally:
            with self._changed:
                self._busy.remove(name)
                self._changed.notify_all()

    def _get(self, name: str) -> Path:
        if not is_plain(name):
            raise HypoError(f"{name!r}: refused, as it is no plain path inside the database.")
        path = self._folder / name
        part = path.with_name(f".{path.name}.part")
        if part.is_symlink() or not Path(os.path.realpath(path)).is_relative_to(self._folder):
            raise HypoError(f"{name}: refused, as a link could lead out of {self._folder}.\nRemove the link.")
        sha256 = self.checksum(name)
        try:
            if path.is_file() and not (self.recheck and sha256 and sha256_of(path) != sha256):
                return path
            self._client.fetch(f"{self.url}/{quote(name)}", part, sha256)
            if not (self._folder / _MARKER).exists():
                write_atomically(self._folder / _MARKER, self._marker)
            part.replace(path)
        except (IsADirectoryError, NotADirectoryError, FileExistsError) as error:
            raise HypoError(f"{path}: a file and a folder have the same name.\nMove one away.") from error
        except OSError as error:
            raise cannot_write(path, error) from error
        with self._changed:
            self.fetched_files += 1
        return path
