"""Imputation and scaling, fitted on training rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

#: Values are cut off this many deviations out, so that one artefact cannot decide a distance.
LIMIT_SD = 5.0


@dataclass(frozen=True)
class Scaler:
    """Standardises each column and puts its mean in place of a missing value.

    A column that was constant or absent in training is always zero: nothing was learned about it.
    """

    mean: np.ndarray
    gain: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> Self:
        known = np.isfinite(values)
        count = known.sum(0).clip(min=1)
        mean = np.sum(values, 0, np.float64, where=known) / count
        sd = np.sqrt(
            np.sum(np.square(values - mean.astype(values.dtype)), 0, np.float64, where=known) / count
        )
        varies = sd > 1e-6 * np.maximum(np.abs(mean), 1e-6)
        return cls(mean.astype(np.float32), (varies / np.where(varies, sd, 1)).astype(np.float32))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.nan_to_num((values - self.mean) * self.gain, copy=False).clip(-LIMIT_SD, LIMIT_SD)
