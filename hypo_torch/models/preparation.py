"""From raw columns to what a classifier sees: imputed, scaled, selected and projected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import torch
from torch import Tensor

from hypo_torch.features.shards import Matrix, blocks

#: Values are cut off this many deviations out, so that one artefact cannot decide a distance.
LIMIT_SD = 5.0
BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Preparation:
    """Standardises the kept columns, with the mean in place of a missing value, and may rotate them.

    A column that was constant or absent in training is always zero: nothing was learned about it.

    Attributes:
        kept: The index of each column in use. ``mean`` and ``gain`` hold a value for each.
        components: ``(components, kept)``, or empty for no projection.
    """

    kept: np.ndarray
    mean: np.ndarray
    gain: np.ndarray
    components: np.ndarray

    @classmethod
    def fit(cls, values: Matrix, rows: np.ndarray, device: str) -> list[Self]:
        """One for each mask of ``rows``, ``(models, cases)``, in a single pass over the values."""
        sums = torch.zeros(3, len(rows), values.shape[1], dtype=torch.float64, device=device)
        for block in blocks(len(values), BLOCK_ROWS):
            x, taken = (torch.tensor(own, device=device).double() for own in (values[block], rows[:, block]))
            known, x = x.isfinite().double(), x.nan_to_num(0, 0, 0)
            for total, term in zip(sums, (known, x, x.square()), strict=True):
                total.addmm_(taken, term)
        count, total, squares = sums.cpu().numpy()
        mean = total / count.clip(min=1)
        sd = np.sqrt((squares / count.clip(min=1) - mean**2).clip(min=0))
        varies = sd > 1e-6 * np.maximum(np.abs(mean), 1e-6)
        gain = varies / np.where(varies, sd, 1)
        kept, pairs = np.arange(values.shape[1]), np.stack([mean, gain], 1).astype(np.float32)
        return [cls(kept, own_mean, own_gain, np.empty(0)) for own_mean, own_gain in pairs]

    @property
    def width(self) -> int:
        """How many columns it gives."""
        return len(self.components) or len(self.kept)

    def keeping(self, support: np.ndarray) -> Self:
        return replace(self, kept=self.kept[support], mean=self.mean[support], gain=self.gain[support])

    def projecting(self, values: np.ndarray, components: int) -> Self:
        """Add a projection on the principal components of ``values``, or on as many as they have."""
        from sklearn.decomposition import PCA

        scaled = self(values, "cpu").numpy()
        pca = PCA(min(components, *scaled.shape), svd_solver="full").fit(scaled)
        return replace(self, components=np.ascontiguousarray(pca.components_))

    def __call__(self, values: np.ndarray, device: str) -> Tensor:
        return self.on(device)(torch.tensor(values, device=device))

    def on(self, device: str) -> Callable[[Tensor], Tensor]:
        """Itself as a function of ``(..., columns)`` on that device."""
        kept, mean, gain, components = (torch.tensor(own, device=device) for own in vars(self).values())

        def prepare(x: Tensor) -> Tensor:
            scaled = _scaled(x if x.shape[-1] == len(kept) else x[..., kept], mean, gain)
            return scaled @ components.T.to(scaled) if len(components) else scaled

        return prepare


def side_by_side(
    preparations: Sequence[Preparation], columns: int, device: str
) -> Callable[[Tensor], Tensor]:
    """A function that gives each of ``(models, n, columns)`` its own preparation. All are equally wide."""
    if any(own.components.size or len(own.kept) < columns for own in preparations):
        each = [own.on(device) for own in preparations]
        return lambda x: torch.stack([prepare(rows) for prepare, rows in zip(each, x, strict=True)])
    pairs = torch.tensor(np.array([[own.mean, own.gain] for own in preparations]), device=device)
    return partial(_scaled, mean=pairs[:, :1], gain=pairs[:, 1:])


def _scaled(x: Tensor, mean: Tensor, gain: Tensor) -> Tensor:
    return (x - mean).mul_(gain).nan_to_num_().clamp_(-LIMIT_SD, LIMIT_SD)
