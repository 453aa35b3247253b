"""Where the cache is, and what in it is ours. That is known by place and name, and no link is followed.

Each kind of entry is made again when something that went into it changes, our own code included:

- ``tables``, a parsed table over 64 KiB: its path, size or time, or the ``data`` settings on reading.
- ``stays``, a record's beats and readings: the same of any of its files, or the ``beats`` settings.
- ``features``, the cases of about 13,000 hours of records: one of those, its rows in the cases table, the
  task or the features.
- ``baselines``, each fold's baseline and scaler: the cases, treatments, folds, ``seed``, ``decision`` or the
  device.
- ``selections``: the cases, treatments, folds, ``seed``, the device, ``selection`` or ``pca``.
- ``models``: any of those, or the model's settings or precision. ``checkpoints`` are unfinished ones.

There are also the ``simulated`` cohorts, and ``scratch`` of unfinished writes, which any pruning removes
after a day. If the cache cannot be written, a run warns and goes on in memory, up to 1 GB of cases.
"""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import NamedTuple

from hypo_torch.files import SCRATCH_FILE, SCRATCH_FOLDER
from hypo_torch.locks import lease

#: ``STORED`` names the version of the format.
STORED, TABLES, SIMULATED, SCRATCH = "v1", "tables", "simulated", "scratch"

_KIND = re.compile(r"[a-z][a-z0-9_]*")
_BUCKET, _ENTRY, _TABLE, _COHORT = (re.compile(f"[0-9a-f]{{{digits}}}") for digits in (2, 38, 40, 16))
_OF_A_COHORT = re.compile(r"sim\d+\.(hea|dat)|\.truth")
_LEASE = re.compile(r"\.[0-9a-f]{32}\.job")


class Item(NamedTuple):
    """A file or a folder of ours. ``used_s`` is the latest time of change of anything in it."""

    kind: str
    path: Path
    size_bytes: int
    used_s: float


def cache_folder(setting: object = None) -> Path:
    if setting:
        return Path(str(setting)).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hypo_torch"


def in_use(cache: Path) -> AbstractContextManager[None]:
    """Until the block ends, pruning spares whatever is used or made from now on."""
    return lease(cache / STORED, ".job")


def leases(cache: Path) -> list[Item]:
    """One for each running job and each killed one, dated by its start."""
    paths = (path for path in _inside(cache / STORED) if _LEASE.fullmatch(path.name))
    return [item for path in paths if (item := measured("", path))]


def items(cache: Path) -> list[Item]:
    return [item for kind, path in _ours(cache) if (item := measured(kind, path))]


def measured(kind: str, path: Path) -> Item | None:
    """None for a link, a pipe or the like, and for what has just gone."""
    try:
        status = path.lstat()
    except OSError:
        return None
    if stat.S_ISREG(status.st_mode):
        return Item(kind, path, status.st_size, status.st_mtime)
    if not stat.S_ISDIR(status.st_mode):
        return None
    parts = [part for inner in _inside(path) if (part := measured(kind, inner))]
    used_s = max([status.st_mtime, *(part.used_s for part in parts)])
    return Item(kind, path, sum(part.size_bytes for part in parts), used_s)


def _ours(cache: Path) -> Iterator[tuple[str, Path]]:
    for path in _inside(cache / SIMULATED):
        names = [inner.name for inner in _inside(path)]
        if _COHORT.fullmatch(path.name) and names and all(map(_OF_A_COHORT.fullmatch, names)):
            yield SIMULATED, path
        # Release 0.1 gave its scratch folders no ending.
        elif _is_scratch(path) or (names == ["cohort"] and SCRATCH_FOLDER.fullmatch(f"{path.name}.part")):
            yield SCRATCH, path
    folders = _inside(cache / STORED)
    if any(path.name == "HEAD" for path in folders):  # Git names its objects just as we name entries.
        return
    for folder in folders:
        for path in _inside(folder) if _KIND.fullmatch(folder.name) else ():
            bucket = _BUCKET.fullmatch(path.name)
            for own in _inside(path) if bucket else [path]:
                if _is_scratch(own):
                    yield SCRATCH, own
                elif _ENTRY.fullmatch(own.name) if bucket else _is_table(own):
                    yield folder.name, own


def _is_scratch(path: Path) -> bool:
    return bool(SCRATCH_FILE.fullmatch(path.name) or (SCRATCH_FOLDER.fullmatch(path.name) and path.is_dir()))


def _is_table(path: Path) -> bool:
    return path.parent.name == TABLES and bool(_TABLE.fullmatch(path.name))


def _inside(folder: Path) -> list[Path]:
    """Nothing for a link, a file, or a folder that cannot be read."""
    with suppress(OSError):
        if not folder.is_symlink():
            return list(folder.iterdir())
    return []
