"""What the commands say. Progress and notes go to stderr, results to stdout."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from hypo_torch.pipeline.text import printable

Item = TypeVar("Item")

#: Without a terminal, a long job says how far it is this often.
QUIET_S = 30

_notes = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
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


def say(text: str) -> None:
    _notes.print(printable(text))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Say each warning once, as a line with no file path. Counts within it do not make it a new one."""
    said = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        gist = re.sub(r"\d+", "", str(message))
        if gist not in said:
            said.add(gist)
            say(f"Warning: {' '.join(str(message).split())}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def track(items: Iterable[Item], doing: str, total: int) -> Iterator[Item]:
    """Yield the items, with a bar on a terminal and an occasional line elsewhere. Calls may be nested."""
    task = _bars.add_task(doing, total=total)
    outermost, said_at = len(_bars.tasks) == 1, _notes.get_time()
    if outermost:
        say(doing)
    if outermost and _notes.is_terminal:
        _bars.start()
    try:
        for done, item in enumerate(items, 1):
            yield item
            _bars.advance(task)
            if not _notes.is_terminal and _notes.get_time() - said_at > QUIET_S:
                say(f"{doing}: {done} of {total}")
                said_at = _notes.get_time()
    finally:
        _bars.remove_task(task)
        if outermost and _notes.is_terminal:
            _bars.stop()


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(printable(name), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*(_cell(value) for value in row))
    results = Console(markup=False, highlight=False, emoji=False)
    if not results.is_terminal:
        results.width = 200
    results.print(f"\n{printable(title)}", soft_wrap=True)
    results.print(table)


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(str(value))
