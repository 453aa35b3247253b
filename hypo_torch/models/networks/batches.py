"""Streams each ensemble's own rows to the device."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from hypo_torch.features.shards import blocks
from hypo_torch.models.networks.lessons import Lessons

#: The rows on which an ensemble is checked. Each is held out from one of its members.
CHECKED_ROWS = 4096
#: About this many values are read from the shards at once, and held on the host.
READ_VALUES = 2**21


class Minibatch(NamedTuple):
    """``values`` is ``(ensembles, n, columns)``. ``cell`` finds each row's weight: see `Batches`."""

    values: Tensor
    cell: Tensor


@dataclass(frozen=True)
class _Loader:
    start: Callable[[], Iterator[Minibatch]]

    def __iter__(self) -> Iterator[Minibatch]:
        return self.start()


class Batches(LightningDataModule):
    """Each ensemble goes round and round its own rows, in one shuffled order.

    So a step's batch follows from the step's number, and a fit can go on from any step. An epoch of Lightning
    is one of ``rounds``: the steps from one check to the next. A row's cell is its place in a flat table
    ``(ensembles, groups + 1, classes)``. The extra group pads the batches of an ensemble with few rows.
    """

    def __init__(self, lessons: Lessons, size: int, rounds: list[range], seed: int, pinned: bool) -> None:
        super().__init__()
        self._lessons, self._size, self._rounds, self._pinned = lessons, size, rounds, pinned
        self._groups = int(lessons.group.max()) + 1
        self._orders = [np.flatnonzero(own).astype(np.min_scalar_type(len(own))) for own in lessons.rows]
        for order in self._orders:
            if len(order) > min(size, CHECKED_ROWS):
                np.random.default_rng(seed).shuffle(order)
        self._checked = list(self._batches(range(1), min(CHECKED_ROWS, len(lessons.label))))

    def train_dataloader(self) -> Iterable[Minibatch]:
        trainer = self.trainer
        assert trainer
        return _Loader(lambda: self._batches(self._rounds[trainer.current_epoch], self._size))

    def val_dataloader(self) -> Iterable[Minibatch]:
        return _Loader(lambda: iter(self._checked))

    def teardown(self, stage: str) -> None:
        self._orders, self._checked = [], []

    def _batches(self, steps: range, size: int) -> Iterator[Minibatch]:
        lessons, ensembles = self._lessons, len(self._orders)
        for block in blocks(len(steps), max(1, READ_VALUES // (ensembles * size * lessons.values.shape[1]))):
            place, first = np.arange(size), size * np.array(steps[block])[:, None]
            rows = np.stack([order[(first + place) % len(order)] for order in self._orders], 1)
            padding = place >= np.array([len(order) for order in self._orders])[:, None]
            group = np.where(padding, self._groups, lessons.group[rows])
            group = group + (self._groups + 1) * np.arange(ensembles)[:, None]
            arrays = lessons.values[rows], group * lessons.classes + lessons.label[rows]
            yield from map(Minibatch, *map(self._tensor, arrays))

    def _tensor(self, array: np.ndarray) -> Tensor:
        """From pinned memory a GPU copies a batch while it works on the one before."""
        tensor = torch.from_numpy(array)
        if self._pinned:
            return torch.empty(tensor.shape, dtype=tensor.dtype, pin_memory=True).copy_(tensor)
        return tensor
