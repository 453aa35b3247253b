"""How the command line shows results and warnings."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from hypo_torch.progress import say
from hypo_torch.text import printable, shown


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


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(printable(name), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*(shown(value) for value in row))
    results = Console(markup=False, highlight=False, emoji=False)
    if not results.is_terminal:
        results.width = 200
    results.print(f"\n{printable(title)}", soft_wrap=True)
    results.print(table)
