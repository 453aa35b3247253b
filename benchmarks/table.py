"""A table of our time beside a peer's."""

from collections.abc import Iterable
from typing import NamedTuple

from rich.console import Console
from rich.table import Table


class Row(NamedTuple):
    """One piece of work. A row with no peer has only a note."""

    work: str
    peer: str = ""
    peer_s: float | None = None
    ours_s: float | None = None
    note: str = ""


def show(rows: Iterable[Row], caption: str) -> None:
    table = Table("Work", "Peer", "Peer, s", "Ours, s", "Speed-up", "Note", caption=caption)
    for work, peer, peer_s, ours_s, note in rows:
        seconds = ["" if value is None else f"{value:.3g}" for value in (peer_s, ours_s)]
        table.add_row(work, peer, *seconds, f"{peer_s / ours_s:.1f}x" if peer_s and ours_s else "", note)
    Console(width=160, markup=False).print(table)
