"""How a long computation lets its caller show progress."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Track(Protocol):
    def __call__(self, items: Iterable[Item], doing: str, total: int) -> Iterable[Item]: ...


def silently(items: Iterable[Item], doing: str, total: int) -> Iterable[Item]:
    return items
