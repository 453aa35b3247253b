"""The features of a batch, at the times that are asked for."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import HypoError, require
from hypo_torch.features.feature_set import Batched, FeatureSet
from hypo_torch.ops.windows import Ends, held, windows_ending_at
from hypo_torch.stays.batch import Batch

#: How far back the baseline looks for a MAP when its own minutes have none.
FALLBACK_MIN = 60


class _Block(NamedTuple):
    """What one feature set gave: its names, and ``(columns, cases)`` values."""

    names: tuple[str, ...]
    values: Tensor


class Filled(NamedTuple):
    """On the host: ``(cases, columns)`` float32 values, the set of each column, and the baseline's MAP."""

    values: np.ndarray
    owners: dict[str, str]
    map_mmhg: np.ndarray


class Sheet:
    """Collects the times of a batch's cases, and then works out their features together."""

    def __init__(self, feature_sets: Mapping[str, FeatureSet], batch: Batch, baseline_min: int) -> None:
        self.batch, self._baseline_min = batch, baseline_min
        self._sets = feature_sets
        self._singly: dict[str, list[_Block]] = {
            name: [] for name, own in feature_sets.items() if type(own).__call__ is not Batched.__call__
        }
        self._rows: list[int] = []
        self._minutes: list[np.ndarray] = []
        self._count = 0

    def ask(self, row: int, t0_s: np.ndarray) -> slice:
        """Note some times of a row, and say where their values will be.

        Sets that take one stay at a time run now. If one of them refuses the stay, nothing is noted.
        """
        # Rounding down keeps the minute that holds T0, and with it every later sample, out of the features.
        minute = (t0_s // 60).astype(np.int64)
        if self._singly:
            stay, there = self.batch.stay(row), torch.tensor(minute, device=self.batch.device)
            blocks = {name: _block(name, self._sets[name](stay, there), there) for name in self._singly}
            for name, block in blocks.items():
                self._singly[name].append(block)
        self._rows.append(row)
        self._minutes.append(minute)
        self._count += len(minute)
        return slice(self._count - len(minute), self._count)

    def fill(self) -> Filled:
        rows = np.repeat(self._rows, [len(own) for own in self._minutes])
        ends = Ends(*torch.tensor(np.stack([rows, np.concatenate(self._minutes)]), device=self.batch.device))
        blocks = {name: self._of_set(name, ends) for name in self._sets}
        values = torch.cat([block.values for block in blocks.values()]).detach().T.contiguous()
        owners = {column: name for name, block in blocks.items() for column in block.names}
        require(len(owners) == values.shape[1], "features", "sets and settings that name no column twice")
        values.nan_to_num_(posinf=torch.nan, neginf=torch.nan, nan=torch.nan)
        map_mmhg = recent_map(self.batch["map"], ends, self._baseline_min)
        return Filled(values.cpu().numpy(), owners, map_mmhg.cpu().numpy())

    def _of_set(self, name: str, ends: Ends) -> _Block:
        if name not in self._singly and isinstance(own := self._sets[name], Batched):
            columns = own.of_batch(self.batch, ends)
            return _Block(tuple(columns), torch.stack(list(columns.values())))
        blocks = self._singly[name]
        check_alike(block.names for block in blocks)
        return _Block(blocks[0].names, torch.cat([block.values for block in blocks], 1))


def recent_map(map_mmhg: Tensor, ends: Ends, minutes: int) -> Tensor:
    """Mean MAP of the ``minutes`` before each end; if they have none, the latest within the hour."""
    mean = windows_ending_at(map_mmhg, ends, minutes).double().nanmean(-1)
    # The padding lets the last values stand past the end of the longest stay, as past any other's.
    latest = held(pad(map_mmhg, (0, FALLBACK_MIN), value=torch.nan), FALLBACK_MIN - 1)
    return mean.where(~mean.isnan(), windows_ending_at(latest, ends, 1).squeeze(-1))


def check_alike(names: Iterable[tuple[str, ...]]) -> None:
    """Refuse a user's own set whose columns differ from stay to stay."""
    require(len(set(names)) == 1, "features", "sets that give the same columns for every record")


def _block(name: str, columns: Mapping[str, Tensor], minute: Tensor) -> _Block:
    """A user's own set may give arrays, or something else than columns."""
    if isinstance(columns, Mapping) and columns and all(isinstance(column, str) for column in columns):
        tensors = [torch.as_tensor(own, device=minute.device).float() for own in columns.values()]
        if all(own.shape == minute.shape for own in tensors):
            return _Block(tuple(columns), torch.stack(tensors))
    raise HypoError(
        f"the {name} features do not give named columns of {len(minute)} values.\n"
        "Return a dict from each column's name to a tensor with a value for each minute asked for."
    )
