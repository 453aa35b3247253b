"""The geometry of a chart. ``chart.html`` draws it, and ``page.css`` gives each ``style`` its look."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Axis:
    label: str
    low: float = 0.0
    high: float = 1.0

    def share(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis each value lies."""
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def ticks(self) -> np.ndarray:
        """Up to seven round values.

        >>> Axis("MAP", 43, 112).ticks().tolist()
        [60.0, 80.0, 100.0]
        """
        least = (self.high - self.low) / 6
        steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
        step = steps[steps >= least][0]
        return step * np.arange(np.ceil(self.low / step - 1e-9), self.high / step + 1e-9) + 0.0


@dataclass
class Chart:
    """Marks in pixels, from the plot's top left corner. What lies beyond the axes is cut off."""

    x: Axis
    y: Axis
    width: int = 380
    height: int = 250
    paths: list[tuple[str, str]] = field(default_factory=list)

    def across(self, x: ArrayLike) -> np.ndarray:
        return (self.width * self.x.share(x)).round(1)

    def down(self, y: ArrayLike) -> np.ndarray:
        return (self.height * (1 - self.y.share(y))).round(1)

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> Self:
        """Join the points, with a gap at each NaN."""
        points = np.c_[self.across(x), self.down(y)]
        # A curve through every case of a cohort needs no more than a point a pixel.
        points = points[(np.diff(points.round(), axis=0, prepend=np.inf) != 0).any(1)]
        known = np.isfinite(points).all(1)
        joined = np.r_[False, known[:-1]]
        steps = (
            f"L{left:g} {top:g}" if join else f"M{left:g} {top:g}h0"
            for (left, top), join in zip(points[known], joined[known], strict=True)
        )
        return self._add(style, "".join(steps))

    def dots(self, style: str, x: ArrayLike, y: ArrayLike) -> Self:
        points = np.c_[self.across(x), self.down(y)]
        points = points[np.isfinite(points).all(1)]
        return self._add(f"{style} dots", "".join(f"M{left:g} {top:g}h0" for left, top in points))

    def level(self, style: str, y: float) -> Self:
        return self.line(style, [self.x.low, self.x.high], [y, y])

    def bands(self, style: str, starts: ArrayLike, ends: ArrayLike) -> Self:
        """Cover the chart's height from each start to its end."""
        edges = zip(self.across(starts), self.across(ends), strict=True)
        return self._add(style, "".join(f"M{left:g} 0V{self.height}H{right:g}V0Z" for left, right in edges))

    def ribbon(self, style: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Self:
        """Cover what lies between two lines, with a gap at each NaN."""
        points = np.c_[self.across(x), self.down(low), self.down(high)]
        edges = np.flatnonzero(np.diff(np.isfinite(points).all(1), prepend=False, append=False))
        outlines = (np.r_[own[:, :2], own[::-1, ::2]] for own in np.split(points, edges)[1::2])
        steps = ("L".join(f"{left:g} {top:g}" for left, top in outline) for outline in outlines)
        return self._add(style, "".join(f"M{own}Z" for own in steps))

    def _add(self, style: str, path: str) -> Self:
        if path:
            self.paths.append((style, path))
        return self


@dataclass(frozen=True)
class Figure:
    """Charts, one above another. ``key`` names each style."""

    title: str
    caption: str
    charts: list[Chart]
    key: dict[str, str]
