"""Correlation sums against NeuroKit2, entropies against antropy, and memory on a long series."""

import resource
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from importlib import import_module
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import torch
import wfdb

from benchmarks.table import Row
from benchmarks.timing import best_time, best_times, data_folder
from hypo_torch.ops.dispatch import use_reference
from hypo_torch.ops.pairs import approximate_entropy, correlation_sums, sample_entropy

DELAY, MAX_DIM = 5, 15
RADII_MMHG = np.geomspace(1.5, 60, 24)


def rows(device: str) -> list[Row]:
    return [*correlation_rows(device), *entropy_rows(device), *memory_rows(device)]


def correlation_rows(device: str) -> list[Row]:
    peer_module = import_module("neurokit2.complexity.fractal_correlation")

    def peer(x: np.ndarray, dim: int) -> float:
        # NeuroKit2 takes no list of radii, so ours replace its own choice of them.
        with patch.object(peer_module, "_fractal_correlation_get_r", return_value=RADII_MMHG):
            return peer_module.fractal_correlation(x, delay=DELAY, dimension=dim)[0]

    def ours(x: torch.Tensor) -> torch.Tensor:
        return correlation_sums(x, DELAY, MAX_DIM, RADII_MMHG)

    map_mmhg = real_map_mmhg(7200)
    x = torch.from_numpy(map_mmhg).to(device)
    # NeuroKit2 returns only the slope through its sums. It is slow, so one run gives values and time.
    peer_s, slopes = best_time(lambda: [peer(map_mmhg, dim + 1) for dim in range(MAX_DIM)], 1)
    for sums, slope in zip(ours(x).cpu().numpy(), slopes, strict=True):
        fit = np.polyfit(np.log(RADII_MMHG[sums > 0]), np.log(sums[sums > 0]), 1)
        np.testing.assert_allclose(fit[0], slope, rtol=1e-9)
    work = "Correlation sums, 7,200 samples of MAP, 15 dimensions, 24 radii"
    whole_s, _ = best_time(lambda: ours(x), 5, device)
    # Samples that are not whole numbers take the slower float64 loop.
    fractional_s, _ = best_time(lambda: correlation_sums(x / 10, DELAY, MAX_DIM, RADII_MMHG / 10), 3, device)
    return [
        Row(work, "NeuroKit2", peer_s, whole_s, "whole mmHg, as recorded"),
        Row(work, "NeuroKit2", peer_s, fractional_s, "ours on samples and radii divided by 10"),
    ]


def entropy_rows(device: str) -> list[Row]:
    import antropy

    intervals_s = real_intervals_s(32, 2000)
    x = torch.from_numpy(intervals_s).to(device)

    def row(name, ours, peer) -> Row:
        works = [lambda: [peer(series) for series in intervals_s], lambda: ours(x)]
        np.testing.assert_allclose(works[1]().cpu(), works[0](), rtol=1e-9)
        (peer_s, ours_s), _ = best_times(works, 5, device)
        return Row(f"{name}, 32 series of 2,000 intervals", "antropy", peer_s, ours_s)

    return [
        row("Approximate entropy", approximate_entropy, antropy.app_entropy),
        row("Sample entropy", sample_entropy, antropy.sample_entropy),
    ]


def memory_rows(device: str) -> list[Row]:
    def row(path: str, max_dim: int) -> Row:
        # A forked child would inherit the peak that NeuroKit2 left behind; a fork server's does not.
        with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
            seconds, grown_mb = pool.submit(long_series_cost, device, path, max_dim).result()
        work = f"Correlation sums, 100,000 samples, max_dim={max_dim}, 24 radii, {path}"
        return Row(work, ours_s=seconds, note=f"peak memory grew by {grown_mb:.0f} MB, loading included")

    return [row("fused", 2)]


def long_series_cost(device: str, path: str, max_dim: int, samples: int = 100_000) -> tuple[float, float]:
    """Seconds, and MB of growth in peak RSS (on CUDA, tensor memory), loading the kernels included."""

    def peak_mb() -> float:
        if device != "cpu":
            return torch.cuda.max_memory_allocated() / 1e6
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6

    x = torch.from_numpy(real_map_mmhg(samples)).to(device)
    before_mb = peak_mb()
    with use_reference() if path == "reference" else nullcontext():
        seconds, _ = best_time(lambda: correlation_sums(x, DELAY, max_dim, RADII_MMHG), 1, device)
    return seconds, peak_mb() - before_mb


def real_map_mmhg(samples: int) -> np.ndarray:
    """The first readings of 1 Hz MAP in test set B, one record after another."""
    readings = np.empty(0)
    for header in sorted(data_folder("cinc2009/test-set-b").glob("*/*.hea")):
        values = wfdb.rdrecord(header.with_suffix(""), channel_names=["ABP Mean"]).p_signal[:, 0]
        readings = np.append(readings, values[values > 0])
        if len(readings) >= samples:
            break
    return readings[:samples]


def real_intervals_s(series: int, length: int) -> np.ndarray:
    """The first beat intervals of the first MIT-BIH records that have enough."""
    found = []
    for path in sorted(data_folder("mitdb").glob("*.atr")):
        notes = wfdb.rdann(str(path.with_suffix("")), "atr")
        beats = notes.sample[np.isin(notes.symbol, list("NLRBAaJSVrFejnE/fQ?"))]
        if len(beats) > length:
            found.append(np.diff(beats[: length + 1]) / notes.fs)
    assert len(found) >= series, f"Only {len(found)} records have {length} intervals."
    return np.stack(found[:series])
