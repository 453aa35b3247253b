"""The shock network's risk over each pair of vitals, as a picture."""

from collections.abc import Callable
from io import BytesIO
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

#: The columns, and the labels of their axes.
VITALS = {
    "ppf_hr": "Heart rate (beats/min)",
    "ppf_sbp": "Systolic pressure (mmHg)",
    "ppf_dbp": "Diastolic pressure (mmHg)",
}
PAIRS = list(combinations(range(len(VITALS)), 2))
#: Training cases are noted in square cells of this side, from 0 up, in each vital's unit.
CELL, CELLS = 10, 30
MARGIN_CELLS = 2
OUTLINE, HATCH = "#0050c8", "0.45"


def occupied_cells(vitals: Tensor) -> Tensor:
    """Mark the cells that hold one of the ``(n, 3)`` rows, as ``(pairs, CELLS, CELLS)``."""
    inside = (vitals[..., None] / CELL).floor() == torch.arange(CELLS, device=vitals.device)
    return torch.stack([inside[:, a].T.float() @ inside[:, b].float() > 0 for a, b in PAIRS])


def draw_map(score: Callable[[Tensor], tuple[Tensor, Tensor]], occupied: Tensor) -> bytes:
    """Return a PNG with a panel for each pair of vitals.

    Args:
        score: From ``(n, 3)`` vitals, one of them NaN, to the risk and a margin that is positive for AHE.
        occupied: From `occupied_cells`.
    """
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch, Rectangle

    figure = Figure(figsize=(13, 4.8), layout="constrained")
    panels, labels = figure.subplots(1, len(PAIRS)), list(VITALS.values())
    for panel, (a, b), cells in zip(panels, PAIRS, occupied.cpu().numpy(), strict=True):
        x, y = np.meshgrid(_axis(cells.any(1)), _axis(cells.any(0)))
        vitals = np.full((x.size, len(VITALS)), np.nan)
        vitals[:, a], vitals[:, b] = x.ravel(), y.ravel()
        scored = score(torch.tensor(vitals, device=occupied.device))
        risk, margin = (values.cpu().numpy().reshape(x.shape) for values in scored)
        colours = panel.pcolormesh(x, y, risk, cmap="YlOrRd", vmin=0, vmax=1, shading="gouraud")
        view = {"xlim": (x.min(), x.max()), "ylim": (y.min(), y.max())}
        veil = {"facecolor": (1, 1, 1, 0.55), "edgecolor": HATCH, "hatch": "//", "linewidth": 0}
        for left, bottom in np.argwhere(~cells) * CELL:
            if x.min() <= left < x.max() and y.min() <= bottom < y.max():
                panel.add_artist(Rectangle((left, bottom), CELL, CELL, snap=True, **veil))  # type: ignore[arg-type]
        if margin.min() < 0 < margin.max():
            panel.contour(x, y, margin, [0], colors=OUTLINE, linewidths=2)
        panel.set(xlabel=labels[a], ylabel=labels[b], **view)
    figure.colorbar(colours, ax=panels, label="Risk of AHE")
    figure.suptitle("Risk over two vitals, with the other inputs at their average effect")
    key = [
        Line2D([], [], color=OUTLINE, linewidth=2, label="Edge of the high-risk region, classed as AHE"),
        Patch(facecolor="white", edgecolor=HATCH, hatch="//", label="No training case: extrapolated"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False)
    png = BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _axis(occupied: np.ndarray) -> np.ndarray:
    """Values that span the occupied cells and a margin, or all cells if none is occupied."""
    cells = np.flatnonzero(occupied) if occupied.any() else np.arange(CELLS)
    low, high = np.clip([cells[0] - MARGIN_CELLS, cells[-1] + 1 + MARGIN_CELLS], 0, CELLS)
    return np.linspace(low * CELL, high * CELL, 121)
