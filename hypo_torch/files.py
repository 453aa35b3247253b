"""Atomic writing: a reader sees the old file or the whole new one, never a part."""

import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hypo_torch.errors import WriteError

CANNOT_READ = " cannot be read: "
#: The names that ``atomic`` and ``scratch_folder`` give.
SCRATCH_FILE, SCRATCH_FOLDER = re.compile(r"\.[0-9a-f]{32}\.part"), re.compile(r"\.[a-z0-9_]{8}\.part")


def cannot_read(name: str, error: OSError) -> str:
    """The sentence for an error of the disk. A record that has one is read again next time."""
    return f"{name}{CANNOT_READ}{error.strerror}."


def cannot_write(path: Path, error: OSError) -> WriteError:
    return WriteError(
        f"{path}: cannot be written: {error.strerror or error}.\n"
        "Free some space or choose another folder, then run the same command again."
    )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the place in an error of the disk."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from error


@contextmanager
def scratch_folder(parent: Path | None) -> Iterator[Path]:
    """A folder that lasts for the block, in ``parent`` or else among the system's temporary files."""
    parent = parent or Path(tempfile.gettempdir())
    with writing(parent):
        parent.mkdir(parents=True, exist_ok=True)
        folder = tempfile.TemporaryDirectory(".part", ".", parent, ignore_cleanup_errors=True)
    with folder as name:
        yield Path(name)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` if the block ends well."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
