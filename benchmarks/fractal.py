"""DFA and Higuchi's dimension of real intervals, beside antropy."""

from collections.abc import Callable

import antropy
import numpy as np
import torch
from torch import Tensor

from benchmarks.hrv import real_intervals_ms
from benchmarks.table import Row
from benchmarks.timing import best_times
from hypo_torch.ops.fractal import dfa, higuchi_dimension


def rows(device: str) -> list[Row]:
    windows = real_intervals_ms(1000, 1000)
    return [
        _row("DFA", dfa, antropy.detrended_fluctuation, windows, device),
        _row("Higuchi's dimension", higuchi_dimension, antropy.higuchi_fd, windows, device),
    ]


def _row(
    name: str,
    ours: Callable[[Tensor], Tensor],
    peer: Callable[[np.ndarray], float],
    windows: np.ndarray,
    device: str,
) -> Row:
    x = torch.tensor(windows, dtype=torch.float32, device=device)
    np.testing.assert_allclose(ours(x).cpu().numpy(), [peer(window) for window in windows], atol=1e-5)
    (peer_s, ours_s), _ = best_times([lambda: [peer(w) for w in windows], lambda: ours(x)], 5, device)
    return Row(f"{name}, 1,000 x 1,000 intervals", "antropy", peer_s, ours_s, "float32 in; antropy float64")
