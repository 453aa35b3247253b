"""The processes that torchrun or Slurm started for one command.

They share work out, leave their results in the cache, and wait for each other. Every wait is a round in which
each says how it fares. So one that fails takes part in the others' next round, whichever that is, and all
leave the work at the same point.
"""

import atexit
import heapq
import json
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal, NamedTuple, TypeVar

from hypo_torch import progress
from hypo_torch.errors import HypoError, LostProcess
from hypo_torch.runs.meeting import find_place, gather, meet

Item = TypeVar("Item")


class _Word(NamedTuple):
    state: Literal["waiting", "done", "failed"]
    text: str = ""


@dataclass
class Processes:
    """``gather`` trades this process's text for those of all, by rank. A process on its own has none."""

    rank: int = 0
    size: int = 1
    gather: Callable[[str], list[str]] | None = None
    _failure: str | None = None
    _lost: bool = False

    def share(self, items: Sequence[Item], sizes: Sequence[float]) -> list[Item]:
        """This process's part. Each item, the largest first, goes to whoever has the least so far."""
        self.wait()  # Hours of work must not start if one has already failed.
        loads, mine = [(0.0, rank) for rank in range(self.size)], []
        for index in sorted(range(len(items)), key=lambda index: -sizes[index]):
            load, rank = heapq.heappop(loads)
            heapq.heappush(loads, (load + sizes[index], rank))
            if rank == self.rank:
                mine.append(index)
        return [items[index] for index in sorted(mine)]

    def wait(self) -> None:
        """Return once all have come this far. Raises ``LostProcess`` if one has failed or died."""
        self._round(_Word("waiting"))

    def from_first(self, text: str = "") -> str:
        """The first process's text. It is empty if that process has come to the end of `together`."""
        return self._round(_Word("waiting", text))[0].text

    @contextmanager
    def together(self, farewell_s: float | None = None) -> Iterator[None]:
        """A block that all leave at once. If one fails in it, the others raise its reason.

        Args:
            farewell_s: How long one that fails waits to be heard. With a limit, no later block can follow.
        """
        try:
            yield
            while any(word.state != "done" for word in self._round(_Word("done"))):
                pass
        except Exception as error:
            self._report(error, farewell_s)
            raise
        finally:
            self._failure = None

    def _report(self, error: Exception, farewell_s: float | None) -> None:
        reason = str(error) if isinstance(error, HypoError) else f"{type(error).__name__}: {error}"

        def tell() -> None:
            with suppress(LostProcess):
                self._round(_Word("failed", reason))

        if self.gather:
            telling = threading.Thread(target=tell, daemon=True)
            telling.start()
            telling.join(farewell_s)

    def _round(self, own: _Word) -> list[_Word]:
        if not self.gather:
            return [own]
        if self._lost:
            raise LostProcess(
                f"Process {self.rank} of {self.size} lost the others: one has died or cannot be reached.\n"
                "See its log, then run the same command again. Finished work is in the cache."
            )
        if self._failure:  # The others have left the block, and will come to no further round in it.
            raise LostProcess(self._failure)
        try:
            words = [_Word(*json.loads(text)) for text in self.gather(json.dumps(own))]
        except RuntimeError:
            self._lost = True
            return self._round(own)
        for rank, word in enumerate(words):
            if word.state == "failed":
                self._failure = f"Process {rank} of {self.size} failed: {word.text}"
                raise LostProcess(self._failure)
        return words


@cache
def join_processes() -> Processes:
    """Meet the other processes, if there are any. Only the first one speaks."""
    place = find_place(os.environ)
    if place is None:
        return Processes()
    group = meet(place)
    if place.rank:
        progress.mute()
    processes = Processes(place.rank, place.size, partial(gather, group))
    # Dropping the group joins its threads. One still at work while Python shuts down would abort the process.
    atexit.register(setattr, processes, "gather", None)
    return processes
