"""Piecewise polynomial fitting beside a NumPy loop of least-squares fits, on real one-minute vitals."""

import numpy as np
import torch

from benchmarks.table import Row
from benchmarks.timing import best_time, data_folder
from hypo_torch.ops.ppf import ppf

SERIES, MINUTES = 1000, 600
ORDER, WINDOW, OVERLAP = 3, 30, 10


def looped_ppf(x: np.ndarray, order: int, window: int, overlap: int) -> np.ndarray:
    """The fit of one series, a segment at a time."""
    reach = window + overlap
    powers = np.vander(np.arange(reach + 1) / reach, order + 1, increasing=True)
    smooth = np.full(len(x), np.nan)
    for start in range(0, len(x), window):
        samples = x[start : start + reach + 1]
        known = np.isfinite(samples)
        free = np.isnan(smooth[start])
        anchor, design = (0, powers[: len(samples)]) if free else (smooth[start], powers[: len(samples), 1:])
        fit = anchor + design @ np.linalg.lstsq(design[known], samples[known] - anchor)[0]
        smooth[start : start + window + 1] = np.where(known, fit, np.nan)[: window + 1]
    return smooth


def real_series() -> np.ndarray:
    """Every ten-hour stretch of heart rate and pressure in the 2009 Challenge's training set."""
    import wfdb

    stretches = []
    for header in sorted(data_folder("cinc2009/train").glob("*.hea")):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        for name, values in zip(record.sig_name, record.p_signal.T, strict=True):
            if name == "HR" or name.startswith("ABP"):
                stretches.append(values[: len(values) // MINUTES * MINUTES].reshape(-1, MINUTES))
    series = np.concatenate(stretches)
    return np.where(series > 0, series, np.nan)


def rows(device: str) -> list[Row]:
    series = real_series()
    missing = np.isnan(series).mean(-1)
    return [
        _row("none missing", series[missing == 0][:SERIES], device),
        _row("each with gaps", series[(missing > 0) & (missing < 0.5)][:SERIES], device),
    ]


def _row(kind: str, series: np.ndarray, device: str) -> Row:
    batch = torch.tensor(series, device=device)

    def peer() -> np.ndarray:
        return np.stack([looped_ppf(x, ORDER, WINDOW, OVERLAP) for x in series])

    def ours() -> torch.Tensor:
        return ppf(batch, ORDER, WINDOW, OVERLAP)

    np.testing.assert_allclose(ours().cpu(), peer(), rtol=1e-6)
    work = f"PPF, {len(series):,} series of {MINUTES} minutes, {kind}"
    return Row(work, "NumPy lstsq loop", best_time(peer, 2)[0], best_time(ours, 10, device)[0])
