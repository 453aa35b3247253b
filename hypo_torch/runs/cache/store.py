"""Finished work on disk, under a key made of everything that it depends on.

An entry appears whole or not at all, and the same key always holds the same content. So jobs can share a
cache with no locks. Nothing in it is precious: whatever is missing or damaged is made again.
"""

import hashlib
import json
import mmap
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy

from hypo_torch import progress
from hypo_torch.errors import WriteError, first_line
from hypo_torch.files import write_atomically
from hypo_torch.records.tables.store import TableStore
from hypo_torch.runs.cache.contents import STORED, TABLES

_PACKAGE = Path(__file__).parents[2]
_DIGEST_BYTES = 32
_HEADER_SIZE_BYTES = 8
#: NumPy's letter for each of safetensors' kinds of number.
_KINDS = {"F": "f", "I": "i", "U": "u"}
_LIBRARIES = ("torch", "torchaudio", "numpy", "pandas", "pyarrow", "edfio", "scikit-learn", "wfdb")


class Entry(NamedTuple):
    notes: dict[str, Any]
    arrays: Mapping[str, np.ndarray]


class Cache:
    """Each file is a SHA-256 digest, then the safetensors that it covers. With no folder, none is kept.

    Attributes:
        failure: Why an entry could not be written, if one could not.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder and folder / STORED
        self.failure: WriteError | None = None

    def table_store(self) -> TableStore:
        return TableStore(self._folder and self._folder / TABLES, code_version("records"))

    def __contains__(self, key: str) -> bool:
        return self._folder is not None and os.path.isfile(self._folder / key)  # noqa: PTH113

    def load(self, key: str, *, mapped: bool = False) -> Entry | None:
        """The arrays of a ``mapped`` entry are read-only views of its file, shared with other processes.

        They stay valid if the file is replaced or pruned.
        """
        if self._folder is None:
            return None
        try:
            with (self._folder / key).open("rb") as file:
                maps = mapped and os.fstat(file.fileno()).st_size > 0
                content = (
                    mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if maps else bytearray(file.read())
                )
        except OSError:
            return None
        body = memoryview(content)[_DIGEST_BYTES:]
        if hashlib.sha256(body).digest() != content[:_DIGEST_BYTES]:
            progress.say(f"The cache entry {key} is damaged, and is made again.")
            return None
        with suppress(OSError):  # Pruning takes the least recently used first.
            os.utime(self._folder / key)
        arrays = _views(body)
        return Entry(json.loads(arrays.pop("notes").tobytes()), arrays)

    def store(self, key: str, entry: Entry) -> None:
        """A cache that cannot be written costs time, not the run."""
        if self._folder is None:
            return
        arrays = {name: np.ascontiguousarray(array) for name, array in entry.arrays.items()}
        notes = np.frombuffer(json.dumps(entry.notes).encode(), np.uint8)
        body = safetensors.numpy.save(arrays | {"notes": notes})
        try:
            write_atomically(self._folder / key, hashlib.sha256(body).digest() + body)
        except WriteError as error:
            if not self.failure:
                remedy = "Going on without the cache; set cache=FOLDER to have one."
                progress.say(f"Warning: {first_line(error)}. {remedy}")
            self.failure = error

    def remove(self, key: str) -> None:
        if self._folder is not None:
            with suppress(OSError):
                (self._folder / key).unlink()


def _views(body: memoryview) -> dict[str, np.ndarray]:
    """The arrays in safetensors that we wrote. Its own loader would copy them."""
    start = _HEADER_SIZE_BYTES + int.from_bytes(body[:_HEADER_SIZE_BYTES], "little")
    arrays = {}
    for name, about in json.loads(bytes(body[_HEADER_SIZE_BYTES:start])).items():
        kind, (first, end) = about["dtype"], about["data_offsets"]
        dtype = "?" if kind == "BOOL" else f"<{_KINDS[kind[0]]}{int(kind[1:]) // 8}"
        arrays[name] = np.frombuffer(body[start + first : start + end], dtype).reshape(about["shape"])
    return arrays


def key_of(kind: str, *parts: object) -> str:
    """A key from arrays, and from anything else whose ``repr`` says all about it."""
    digest = hashlib.sha256()
    for part in parts:
        content = np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode()
        digest.update(content)
        digest.update(b"\0")
    name = digest.hexdigest()[:40]
    return f"{kind}/{name[:2]}/{name[2:]}"


@cache
def code_version(*packages: str) -> str:
    """A digest of these parts of our source and weights, and of the versions of the libraries in use."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in packages:
        for path in sorted((_PACKAGE / package).rglob("*")):
            if path.suffix in (".py", ".safetensors"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
