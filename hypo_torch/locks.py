"""Advisory file locks, which the system drops when their holder dies, however it dies."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


class HeldError(Exception):
    """A living process has the lock. ``holder`` is what it signed, or empty if it has yet to."""

    def __init__(self, holder: str) -> None:
        super().__init__(holder)
        self.holder = holder


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for sole use of a file or folder. Where it is absent or cannot be locked, go on without."""
    with ExitStack() as stack:
        with suppress(OSError):
            # NFS locks only a file that is open for writing.
            writable = path.is_file() and os.access(path, os.W_OK)
            descriptor = os.open(path, os.O_RDWR if writable else os.O_RDONLY)
            stack.callback(os.close, descriptor)
            _lock(descriptor, probing=False)
        yield


@contextmanager
def lease(folder: Path, suffix: str) -> Iterator[None]:
    """Keep a locked, empty file in the folder for the block, if the folder can be written."""
    path = folder / f".{uuid.uuid4().hex}{suffix}"
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(_remove, path)
            _lock(stack.enter_context(path.open("xb")).fileno(), probing=False)
        yield


@contextmanager
def signed_lock(path: Path, holder: str) -> Iterator[None]:
    """Keep a locked file that names its holder for the block. Where none can be had, go on without.

    Raises:
        HeldError: At once, if another holder lives.
    """
    with ExitStack() as stack:
        with suppress(OSError, ValueError):
            while (descriptor := _take(path)) is None:
                pass
            stack.callback(os.close, descriptor)
            stack.callback(_remove, path)  # While it is still locked, or it could be the next holder's.
            os.ftruncate(descriptor, 0)
            os.write(descriptor, holder.encode())
            os.fsync(descriptor)  # Other nodes read it.
        yield


def _take(path: Path) -> int | None:
    """The descriptor of the file, locked. None if its last holder removed it meanwhile."""
    if sys.platform == "win32":
        raise OSError("Windows has no flock.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HeldError(os.read(descriptor, 1000).decode(errors="replace")) from None
        except OSError:  # This disk has no locks.
            _remove(path)
            raise
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                stack.pop_all()
                return descriptor
    return None


def is_held(path: Path) -> bool | None:
    """Whether a lease's holder lives. None where that cannot be told, as on a disk without locks."""
    try:
        with path.open("rb") as file:
            _lock(file.fileno(), probing=True)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return False


def mark_used(path: Path) -> None:
    """Set a cache entry's time to now. Do so before reading it: pruning then spares it, or has removed it."""
    with locked(path), suppress(OSError):
        os.utime(path)


def _lock(descriptor: int, *, probing: bool) -> None:
    if sys.platform == "win32":
        raise OSError("Windows has no flock.")
    fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB if probing else fcntl.LOCK_EX)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
