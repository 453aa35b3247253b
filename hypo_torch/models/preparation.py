"""From raw columns to what a classifier sees: imputed, scaled, selected and projected."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from sklearn.decomposition import PCA

#: Values are cut off this many deviations out, so that one artefact cannot decide a distance.
LIMIT_SD = 5.0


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
    def fit(cls, values: np.ndarray) -> Self:
        known = np.isfinite(values)
        count = known.sum(0).clip(min=1)
        mean = np.sum(values, 0, np.float64, where=known) / count
        sd = np.sqrt(
            np.sum(np.square(values - mean.astype(values.dtype)), 0, np.float64, where=known) / count
        )
        varies = sd > 1e-6 * np.maximum(np.abs(mean), 1e-6)
        gain = varies / np.where(varies, sd, 1)
        return cls(np.arange(len(mean)), mean.astype(np.float32), gain.astype(np.float32), np.empty(0))

    def keeping(self, support: np.ndarray) -> Self:
        return replace(self, kept=self.kept[support], mean=self.mean[support], gain=self.gain[support])

    def projecting(self, values: np.ndarray, components: int) -> Self:
        """Add a projection on the principal components of ``values``, or on as many as they have."""
        scaled = self(values)
        pca = PCA(min(components, *scaled.shape), svd_solver="full").fit(scaled)
        return replace(self, components=np.ascontiguousarray(pca.components_))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        scaled = values.take(self.kept, 1) - self.mean
        scaled *= self.gain
        np.nan_to_num(scaled, copy=False).clip(-LIMIT_SD, LIMIT_SD, out=scaled)
        return scaled @ self.components.T if self.components.size else scaled
