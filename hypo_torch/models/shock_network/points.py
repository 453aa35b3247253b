"""A points table in the manner of Hasdai's: each factor's band gives points, and their total a class.

Copy one into ``model.points``, and the saved model keeps it. These numbers are made up, to show the form:

    factors:  # Any columns. A value on an edge is in the upper band.
      ppf_hr: {edges: [100], points: [0, 10]}
      ppf_sbp: {edges: [80, 100], points: [200, 100, 0]}
    critical_above: 10
    ahe_above: 110

The total, ``shock_points``, decides the class. Labels only fit the rising curve from total to risk, so that
risk is of your task's event, not Hasdai's probability of cardiogenic shock.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from hypo_torch.errors import HypoError, require

# Puts a total that equals a bound in the class below it.
TIE_POINTS = 1e-9


@dataclass(frozen=True)
class PointsTable:
    """``bands`` holds each column's edges and its points, of which there is one more."""

    bands: dict[str, tuple[np.ndarray, np.ndarray]]
    critical_above: float
    ahe_above: float

    @classmethod
    def parse(cls, setting: Mapping[str, Any]) -> Self:
        try:
            bands = {
                column: (np.array(list(band["edges"]), float), np.array(list(band["points"]), float))
                for column, band in setting["factors"].items()
            }
            table = cls(bands, float(setting["critical_above"]), float(setting["ahe_above"]))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise HypoError(
                f"model.points is not a points table: {error!r}. Give null, or "
                "{factors: {COLUMN: {edges: [...], points: [...]}}, critical_above: N, ahe_above: N}."
            ) from error
        require(len(bands), "model.points.factors", "one or more columns")
        require(
            -np.inf < table.critical_above <= table.ahe_above < np.inf,
            "model.points.critical_above",
            "finite, and at most a finite ahe_above",
        )
        for column, (edges, points) in bands.items():
            require(
                edges.ndim == 1
                and points.shape == (len(edges) + 1,)
                and np.isfinite([*edges, *points]).all()
                and (np.diff(edges) > 0).all(),
                f"model.points.factors.{column}",
                "rising edges, and points for each band: one more than there are edges",
            )
        return table

    def points(self, values: Tensor) -> Tensor:
        """Look up ``(n, factors)`` values. One on an edge is in the upper band, and NaN stays NaN."""
        columns = [
            values.new_tensor(points)[torch.bucketize(column, values.new_tensor(edges), right=True)]
            for column, (edges, points) in zip(values.T.contiguous(), self.bands.values(), strict=True)
        ]
        return torch.stack(columns, 1).masked_fill(values.isnan(), torch.nan)

    def usual_points(self, values: Tensor) -> Tensor:
        """Each factor's mean points in these rows or, where they have no value, over its bands."""
        usual = self.points(values).nanmean(0)
        return usual.where(usual.isfinite(), values.new_tensor([p.mean() for _, p in self.bands.values()]))

    def decide(self, total: Tensor, classes: int) -> Tensor:
        """Score totals ``(n,)`` for AHE, ``(n, 1)``, or for survival, AHE and critical, ``(n, 3)``."""
        total = total - TIE_POINTS
        if classes == 2:
            return (total - self.ahe_above)[:, None]
        return torch.stack([self.critical_above - total, total - self.ahe_above, torch.zeros_like(total)], 1)
