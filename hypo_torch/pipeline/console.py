"""What the commands say. Progress and notes go to stderr, results to stdout."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from hypo_torch.pipeline.text import printable

Item = TypeVar("Item")

_SHOWN_SCORES = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
}

_notes = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    _notes.print(printable(text))


def track(items: Iterable[Item], doing: str, total: int) -> Iterator[Item]:
    """Yield the items, with a bar on a terminal and an occasional line elsewhere."""
    if _notes.is_terminal:
        columns = (doing, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
        with Progress(*columns, console=_notes) as progress:
            yield from progress.track(items, total=total)
        return
    say(f"{doing} ({total})")
    said_at = _notes.get_time()
    for done, item in enumerate(items, 1):
        yield item
        if _notes.get_time() - said_at > 30:
            say(f"{doing}: {done} of {total}")
            said_at = _notes.get_time()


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


def show_scores(metrics: Mapping[str, Any], model: str, how: str) -> None:
    data = "Simulated data, " if metrics["simulated"] else ""
    title = "{cases} cases ({positives} positive) of {subjects} subjects".format_map(metrics)
    sides = {model: metrics["model"], "MAP baseline": metrics["baseline"]}
    rows = [[name, *(scores[key] for key in _SHOWN_SCORES)] for name, scores in sides.items()]
    show_table(f"{data}{title}, {how}", ["", *_SHOWN_SCORES.values()], rows)


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(str(value))
