"""Remove the least recently used entries, beside running jobs.

A job holds a lease and marks each entry as it uses it. So all that a running job may still read or write is
younger than the oldest lease, and pruning leaves that alone.

The cache may then stay over its limit, and the output says by how much. An entry that cannot be removed is
named, the others still go, and the status is 1. On a disk without locks, a killed job counts as running for
seven days.
"""

import math
import shutil
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hypo_torch.errors import require
from hypo_torch.locks import is_held, locked
from hypo_torch.runs.cache.contents import SCRATCH, Item, items, leases, measured

DAY_S = 86_400
#: Its writer may hold no lease that we can see, so a scratch file must also have lain this long.
SCRATCH_S = DAY_S
#: Where locks cannot tell whether a job lives, it is taken to run this long.
LONGEST_JOB_S = 7 * DAY_S


@dataclass(frozen=True)
class Limits:
    """``conf/cache.yaml`` describes them."""

    max_gb: float | None = None
    max_days: float | None = None

    def __post_init__(self) -> None:
        require(self.max_gb is None or self.max_gb >= 0, "max_gb", "0 or more, or null")
        require(self.max_days is None or self.max_days >= 0, "max_days", "0 or more, or null")


@dataclass
class Pruned:
    """The ``spared`` are those of the ``kept`` that were over a limit, but in use."""

    kept: list[Item] = field(default_factory=list)
    removed: list[Item] = field(default_factory=list)
    spared: list[Item] = field(default_factory=list)
    failed: list[OSError] = field(default_factory=list)


def prune(cache: Path, limits: Limits) -> Pruned:
    """With no limit, this only looks."""
    # Dead scratch files go first, so that no entry makes room for them.
    found = sorted(items(cache), key=lambda item: (item.kind != SCRATCH, item.used_s))
    if limits == Limits():
        return Pruned(found)
    # The leases are read after the entries: a job that starts in between changes the time of what it uses.
    now_s, result = time.time(), Pruned()
    busy_from_s = _oldest_job_s(cache, now_s)
    most_bytes = math.inf if limits.max_gb is None else limits.max_gb * 1e9
    most_s = math.inf if limits.max_days is None else limits.max_days * DAY_S
    total_bytes = sum(item.size_bytes for item in found)
    for item in found:
        age_s = now_s - item.used_s
        over = age_s > most_s or total_bytes > most_bytes or not most_bytes
        if (age_s > SCRATCH_S) if item.kind == SCRATCH else over:
            try:
                if item.used_s < busy_from_s and _remove(item):
                    result.removed.append(item)
                    total_bytes -= item.size_bytes
                    continue
                result.spared.append(item)
            except OSError as error:
                result.failed.append(error)
        result.kept.append(item)
    return result


def _oldest_job_s(cache: Path, now_s: float) -> float:
    """When the oldest running job started. The leases of jobs that were killed long ago are removed."""
    starts_s = []
    for lease in leases(cache):
        held, age_s = is_held(lease.path), now_s - lease.used_s
        if held or (held is None and age_s < LONGEST_JOB_S):
            starts_s.append(lease.used_s)
        elif age_s > SCRATCH_S:
            with suppress(OSError):
                lease.path.unlink()
    return min(starts_s, default=math.inf)


def _remove(item: Item) -> bool:
    """False if it has been used since it was measured."""
    with suppress(FileNotFoundError):  # Another pruning was quicker.
        with locked(item.path):
            if measured(item.kind, item.path) not in (item, None):
                return False
            if not item.path.is_dir():
                item.path.unlink()
                return True
            # No job may find half of a folder.
            doomed = item.path.rename(item.path.with_name(f".{uuid.uuid4().hex}.part"))
        shutil.rmtree(doomed)
    return True
