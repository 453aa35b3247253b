"""How many requests a server is sent at once."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

#: After this long with no sign of overload, one more connection is tried.
CALM_S = 60.0


class Traffic:
    """Lets up to ``limit`` threads through: halved when the server is overloaded, and slowly raised again."""

    def __init__(self, most: int) -> None:
        self.most = self.limit = most
        self._under_way = 0
        self._calm_since = time.monotonic()
        self._changed = threading.Condition()
        self._stopped = threading.Event()

    @contextmanager
    def turn(self) -> Iterator[int]:
        """Wait for a free connection. Yields the limit under which it was given."""
        with self._changed:
            self._changed.wait_for(lambda: self._under_way < self.limit)
            self.check()
            self._under_way += 1
            limit = self.limit
        try:
            yield limit
        finally:
            with self._changed:
                self._under_way -= 1
                self._changed.notify_all()

    def overloaded(self, limit: int) -> None:
        """Halve the limit of a turn that went badly. Many that fail under the same limit halve it once."""
        with self._changed:
            self.limit = min(self.limit, max(1, limit // 2))
            self._calm_since = time.monotonic()

    def went_well(self) -> None:
        with self._changed:
            if self.limit < self.most and time.monotonic() - self._calm_since >= CALM_S:
                self.limit += 1
                self._calm_since = time.monotonic()
                self._changed.notify_all()

    def stop(self) -> None:
        """Make every thread raise ``CancelledError`` at its next turn, pause or check."""
        self._stopped.set()

    def check(self) -> None:
        if self._stopped.is_set():
            raise CancelledError

    def pause(self, seconds: float) -> None:
        self._stopped.wait(seconds)
        self.check()
