"""Whether risks mean what they say: the Brier score, and mean risk against outcome in bins."""

import numpy as np
import torch

from hypo_torch.evaluation.scores.bootstrap import Bootstrap, Scores, ratio
from hypo_torch.ops.tiles import upload

BINS = 10


class Calibration:
    """Scores one side's risks in every resample. Each array is ``(cases,)``.

    The bins hold equal numbers of cases, as far as ties allow: most risks are small, and bins of equal width
    would put nearly all of them in the first.
    """

    def __init__(self, bootstrap: Bootstrap, positive: np.ndarray, risk: np.ndarray) -> None:
        scored = risk[bootstrap.scored].astype(float, copy=False)
        shares = np.arange(1, BINS) / BINS
        edges = upload(
            np.quantile(scored, shares, overwrite_input=True) if len(scored) else shares, bootstrap.device
        )
        sums = []
        for tile in bootstrap.tiles(4 * BINS):
            own, outcome = tile.take(risk).double(), tile.take(positive).double()
            cell = torch.searchsorted(edges, own)
            terms = None, own, outcome, (own - outcome) ** 2
            sums.append(torch.cat([tile.sums(cell, BINS, values) for values in terms], 1))
        # One product for all tiles, so that they cannot change its rounding.
        self._totals = (bootstrap.weights @ torch.cat(sums)).view(-1, 4, BINS)

    def bins(self) -> dict[str, list[float]]:
        """For each bin that has ``cases``, its ``mean_risk`` and the ``observed`` share."""
        totals = self._totals[0].cpu().numpy()
        cases, risk, positives, _ = totals[:, totals[0] > 0]
        columns = {"cases": cases.astype(int), "mean_risk": risk / cases, "observed": positives / cases}
        return {name: column.tolist() for name, column in columns.items()}

    def scores(self) -> Scores:
        cases, risk, positives, squares = self._totals.unbind(1)
        return {
            "brier": ratio(squares.sum(1), cases.sum(1)),
            "calibration_error": ratio((risk - positives).abs().sum(1), cases.sum(1)),
        }
