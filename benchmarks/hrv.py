"""Time-domain, spectral and Poincare HRV of real intervals, beside NeuroKit2."""

import numpy as np
import torch
from neurokit2 import hrv_frequency, hrv_time
from neurokit2.hrv.hrv_nonlinear import _hrv_nonlinear_poincare

from benchmarks.table import Row
from benchmarks.timing import best_time, data_folder
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.features.variability import hrv
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays

EXACT = {
    "mean_nn_ms": "HRV_MeanNN",
    "sdnn_ms": "HRV_SDNN",
    "rmssd_ms": "HRV_RMSSD",
    "pnn50_percent": "HRV_pNN50",
    "sd1_ms": "SD1",
    "sd2_ms": "SD2",
    "sd1_sd2": "SD1SD2",
}
#: NeuroKit2 interpolates with a quadratic spline and integrates over whole bins.
CLOSE = {"lf_ms2": "HRV_LF", "hf_ms2": "HRV_HF", "lf_hf": "HRV_LFHF"}


def real_intervals_ms(windows: int, length: int) -> np.ndarray:
    """``(windows, length)`` normal intervals of the first records of ``sddb``, joined end to end."""
    records = [r for r in find_records(data_folder("sddb"), ReadSettings()) if isinstance(r, Record)]
    found = np.empty(0)
    for outcome in read_stays(records, BeatSettings(), "cpu"):
        if outcome.stay:
            beats = outcome.stay.beats
            found = np.append(found, (1000 * beats["rr_s"][beats["normal"]]).round().numpy())
        if len(found) >= windows * length:
            return found[: windows * length].reshape(windows, length)
    raise SystemExit(f"$HYPO_DATA/sddb has under {windows * length} normal intervals.")


def neurokit(rr_ms: np.ndarray) -> dict[str, float]:
    intervals = {"RRI": rr_ms, "RRI_Time": rr_ms.cumsum() / 1000}
    # It integrates from the first bin inside a band to the last, so it needs half a bin more at each edge.
    half_hz = 500 / rr_ms.sum()
    bands = {"lf": (0.04 - half_hz, 0.15 + half_hz), "hf": (0.15 - half_hz, 0.4 + half_hz)}
    # It resamples at 100 Hz by default; 4 Hz is usual, and quicker.
    tables = hrv_time(intervals), hrv_frequency(intervals, normalize=False, interpolation_rate=4, **bands)
    return {**tables[0].iloc[0], **tables[1].iloc[0], **_hrv_nonlinear_poincare(rr_ms, out={})}


def rows(device: str) -> list[Row]:
    windows = real_intervals_ms(1000, 400)
    rr_ms = torch.tensor(windows, device=device)
    ours = {name: column.cpu().numpy() for name, column in hrv(rr_ms).items()}
    peer_s, theirs = best_time(lambda: [neurokit(window) for window in windows], repeats=1)
    for name, peer_name in EXACT.items():
        np.testing.assert_allclose(ours[name], [row[peer_name] for row in theirs], rtol=1e-9)
    apart = np.abs([ours[name] / [row[peer] for row in theirs] - 1 for name, peer in CLOSE.items()])
    # At one length in four its third Welch segment does not fit, and it ignores the last quarter.
    samples = np.ceil(4 * windows[:, 1:].sum(1) / 1000) + 1
    median, most = np.quantile(apart[:, samples % 4 != 2], [0.5, 0.95], axis=1).max(1)
    assert most < 0.15, f"One window in twenty has a band that differs by over {most:.1%}."
    ours_s, _ = best_time(lambda: hrv(rr_ms), device=device)
    note = f"Bands differ by {median:.1%} (median) where it reads the whole window; hrv_time does more"
    return [Row("Time, frequency and Poincare HRV, 1,000 x 400 intervals", "NeuroKit2", peer_s, ours_s, note)]
