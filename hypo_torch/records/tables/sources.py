"""Where a table's bytes come from: a file, which may be gzipped, or a member of a zip archive."""

import csv
import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa

from hypo_torch.errors import HypoError, WriteError
from hypo_torch.records.tables.limits import check_limit, expansion_bytes

_TEXTS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")
_SUFFIXES = (*_TEXTS, ".xlsx", ".parquet", ".csv.zip", ".tsv.zip", ".txt.zip", ".zip")
_FAULTS = (
    *(OSError, ValueError, EOFError, NotImplementedError, zlib.error, zipfile.BadZipFile, csv.Error),
    *(pa.ArrowException, pd.errors.ParserWarning),
)
#: Text shrinks about this many times.
_USUAL_EXPANSION = 5


@dataclass(frozen=True)
class TableFile:
    """One table.

    Attributes:
        name: That of its record, if it names none.
        member: Its path inside the archive at ``path``, if that is one.
        size: About how many bytes it has once unpacked.
    """

    path: Path
    name: str
    size: int
    member: str = ""

    @property
    def file_name(self) -> str:
        return PurePosixPath(self.member).name or self.path.name

    def ends_with(self, *endings: str) -> bool:
        return self.file_name.lower().endswith(endings)

    def blocks(self, size: int, limit: int) -> Iterator[bytes]:
        """Its bytes, unpacked in memory. Raises once they pass the limit."""
        with ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            if self.member:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.member))
            if stream.peek(2).startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=stream)
            count = 0
            while block := stream.read(size):
                count += len(block)
                check_limit(count, limit, "bytes after expansion")
                yield block


def table_name(path: Path | PurePosixPath) -> str | None:
    """The file's name without its suffix; None if it is no table, or the lock of an open workbook."""
    if path.name.startswith("~$"):
        return None
    return next((path.name[: -len(end)] for end in _SUFFIXES if path.name.lower().endswith(end)), None)


def tables_in(path: Path) -> tuple[list[TableFile], list[str]]:
    """A file's one table, or an archive's tables of text with the names of its other members."""
    name = table_name(path) or path.name
    with naming_faults(path.name):
        if path.suffix.lower() != ".zip":
            packed = path.suffix.lower() in (".gz", ".parquet")
            return [TableFile(path, name, path.stat().st_size * (_USUAL_EXPANSION if packed else 1))], []
        with zipfile.ZipFile(path) as archive:
            members = [own for own in archive.infolist() if not (own.is_dir() or _is_hidden(own.filename))]
        check_limit(sum(own.file_size for own in members), expansion_bytes(path), "bytes after expansion")
        if any(own.flag_bits & 1 for own in members):
            raise HypoError("it has a password.\nUnpack it.")
    texts = [own for own in members if own.filename.lower().endswith(_TEXTS)]
    tables = [
        TableFile(
            path,
            name if len(texts) == 1 else table_name(PurePosixPath(own.filename)) or name,
            own.file_size,
            own.filename,
        )
        for own in texts
    ]
    return tables, [own.filename for own in members if not own.filename.lower().endswith(_TEXTS)]


@contextmanager
def naming_faults(name: str) -> Iterator[None]:
    """Turn what goes wrong in reading a table into an error that names its file."""
    try:
        yield
    except WriteError:
        raise
    except HypoError as error:
        raise HypoError(f"{name}: {error}") from error
    except _FAULTS as error:
        cause = str(getattr(error, "strerror", None) or error).strip().rstrip(".")
        raise HypoError(
            f"{name} is no readable table: {cause}.\nSave it as CSV with a heading for every column."
        ) from error


def _is_hidden(member: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) and part != ".." for part in PurePosixPath(member).parts)
