"""Notes and progress of long work, on stderr."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from hypo_torch.text import printable

Item = TypeVar("Item")

#: Without a terminal, a long job says how far it is this often.
QUIET_S = 30

_notes = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True, force_jupyter=False)
_bars = Progress(
    "{task.description}",
    BarColumn(),
    MofNCompleteColumn(),
    TimeRemainingColumn(),
    console=_notes,
    transient=True,
)


def mute() -> None:
    _notes.quiet = True


@contextmanager
def muted() -> Iterator[None]:
    quiet, _notes.quiet = _notes.quiet, True
    try:
        yield
    finally:
        _notes.quiet = quiet


def say(text: str) -> None:
    _notes.print(printable(text))


def track(items: Iterable[Item], doing: str, total: int) -> Iterator[Item]:
    """Yield the items, and count them as `counting` does."""
    with counting(doing, total) as advance:
        for item in items:
            yield item
            advance()


@contextmanager
def counting(doing: str, total: int, shown: bool = True) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one: a bar on a terminal, an occasional line elsewhere. They nest."""
    if not shown:
        yield lambda: None
        return
    task = _bars.add_task(doing, total=total)
    outermost, said_at, done = len(_bars.tasks) == 1, _notes.get_time(), 0
    # Jupyter asks for colour, which rich takes for a terminal, but it cannot erase a bar.
    terminal = _notes.is_terminal and _notes.file.isatty()

    def advance() -> None:
        nonlocal said_at, done
        done += 1
        _bars.advance(task)
        if not terminal and _notes.get_time() - said_at > QUIET_S:
            say(f"{doing}: {done} of {total}")
            said_at = _notes.get_time()

    if outermost:
        say(doing)
    if outermost and terminal:
        _bars.start()
    try:
        yield advance
    finally:
        _bars.remove_task(task)
        if outermost and terminal:
            _bars.stop()


class Track(Protocol):
    def __call__(self, items: Iterable[Item], doing: str, total: int) -> Iterable[Item]: ...


def silently(items: Iterable[Item], doing: str, total: int) -> Iterable[Item]:
    return items
