"""How the processes that torchrun or Slurm started find each other, and the line between them.

Only short texts pass, so gloo serves on any device and nothing is pickled.

They meet through ``torch.distributed`` itself: they exchange no gradients, and Lightning's launcher would
give no reason when one fails early. Under Slurm only the tasks of the step count. They meet on its first
node, unless ``MASTER_ADDR`` and ``MASTER_PORT`` name another address. Each takes one GPU of its node.
"""

import os
import re
import socket
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

from hypo_torch.errors import LostProcess, first_line, require

if TYPE_CHECKING:
    from torch.distributed import ProcessGroupGloo

#: How long a process waits for the others to start, unless ``HYPO_MEETING_S`` says otherwise.
MEETING_S = 300
#: How long it waits for an answer to one try of the first process's address.
_KNOCK_S = 10
#: How long it later waits for a slow one. A dead one closes its connection, which is noticed at once.
PATIENCE = timedelta(days=1)

#: Where Slurm's tasks meet: below the ports that Linux hands out by itself.
_PORTS = range(15_000, 25_000)


@dataclass(frozen=True)
class Place:
    """A process's place in its job. All meet at ``host`` and ``port``."""

    rank: int
    size: int
    rank_on_node: int
    host: str
    port: int


def find_place(environment: Mapping[str, str]) -> Place | None:
    """None for a process that is on its own."""

    def number(name: str, default: int = 0) -> int:
        text = environment.get(name, str(default))
        require(text.isdecimal(), name, "a whole number")
        return int(text)

    if "RANK" in environment and "MASTER_ADDR" in environment:
        size, rank, rank_on_node = "WORLD_SIZE", "RANK", "LOCAL_RANK"
    else:
        # The step is what srun started. It may have fewer tasks and nodes than the allocation.
        size, rank, rank_on_node = "SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_LOCALID"
    if number(size) <= 1:
        return None
    nodes = environment.get("SLURM_STEP_NODELIST") or environment.get("SLURM_NODELIST", "127.0.0.1")
    # Steps that run side by side may start on the same node.
    port = _PORTS[(101 * number("SLURM_JOB_ID") + number("SLURM_STEP_ID")) % len(_PORTS)]
    host = environment.get("MASTER_ADDR") or _first_node(nodes)
    return Place(number(rank), number(size), number(rank_on_node), host, number("MASTER_PORT", port))


def _first_node(nodes: str) -> str:
    """The first name in one of Slurm's lists.

    >>> _first_node("rack[2-3]-gpu[07,09-12],login1")
    'rack2-gpu07'
    """
    return re.sub(r"\[(\d+)[^\]]*\]", r"\1", nodes).split(",")[0]


def meet(place: Place) -> "ProcessGroupGloo":
    """Connect to all the others, and take a GPU of this node."""
    import torch
    from torch.distributed import PrefixStore, ProcessGroupGloo, rendezvous

    wait_s = os.environ.get("HYPO_MEETING_S", str(MEETING_S))
    require(wait_s.isdecimal() and int(wait_s) > 0, "HYPO_MEETING_S", "a whole number of seconds from 1")
    soon = timedelta(seconds=int(wait_s))
    os.environ.update(MASTER_ADDR=place.host, MASTER_PORT=str(place.port))
    attempt = os.environ.get("TORCHELASTIC_RESTART_COUNT", "0")
    try:
        if place.rank:
            _wait_for_first(place, int(wait_s))
        store, _, _ = next(rendezvous("env://", place.rank, place.size, timeout=soon))
        # A group has one time limit for connecting and for all later waits, so a hasty one goes first.
        for name, limit in (("roll call", soon), ("work", PATIENCE)):
            own_keys = PrefixStore(f"hypo/{attempt}/{name}", store)
            group = ProcessGroupGloo(own_keys, place.rank, place.size, limit)
            gather(group, "")
    except (RuntimeError, OSError) as error:
        cause = first_line(error)
        raise LostProcess(
            f"Process {place.rank} of {place.size} did not meet the others at {place.host}:{place.port} "
            f"within {wait_s} s: {cause}.\nOne has failed at its start or cannot reach that address: "
            "see their logs. If they are only slow to start, raise HYPO_MEETING_S."
        ) from error
    for size in ("WORLD_SIZE", "SLURM_STEP_NUM_TASKS"):  # A launcher's workers must not take our place.
        os.environ.pop(size, None)
    if torch.cuda.is_available():
        torch.cuda.set_device(place.rank_on_node % torch.cuda.device_count())
    return group


def _wait_for_first(place: Place, wait_s: int) -> None:
    """Left to torch, this wait would take over twice its limit, and print pages of C++ frames."""
    deadline = time.monotonic() + wait_s
    while True:
        try:
            socket.create_connection((place.host, place.port), _KNOCK_S).close()
            return
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


def gather(group: "ProcessGroupGloo", text: str) -> list[str]:
    """Every process's text, by rank, once all have given theirs."""
    import torch

    def from_all(numbers: list[int]) -> list[list[int]]:
        own = torch.tensor(numbers, device="cpu")
        everyones = [torch.empty_like(own) for _ in range(group.size())]
        group.allgather([everyones], [own]).wait()  # type: ignore[attr-defined]
        return [each.tolist() for each in everyones]

    content = text.encode()
    lengths = [length for (length,) in from_all([len(content)])]
    padded = from_all(list(content.ljust(max(1, *lengths))))
    return [bytes(each[:length]).decode() for each, length in zip(padded, lengths, strict=True)]
