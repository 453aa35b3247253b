"""A small network judges every candidate, and a larger one those that it leaves in doubt."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import torch
from safetensors.numpy import load_file
from torch import Tensor

from hypo_torch.beats.qrs.learned.evidence import evidence
from hypo_torch.beats.qrs.learned.peaks import Peaks, find_peaks, flat_indices, with_sides

WEIGHTS = Path(__file__).with_name("weights.safetensors")
#: A candidate is in doubt if its log odds lie within this of even.
DOUBT = 3.0
NETWORKS, LAYERS = 2, 3
#: Of two candidates this near, only the likelier can be a beat.
REFRACTORY_S = 0.19

Network = Sequence[tuple[Tensor, Tensor]]
"""Each layer's weights ``(inputs, outputs)`` and bias."""


def learned_beats(ecg: Tensor, fs: float) -> Tensor:
    """The seconds of the QRS complexes in finite samples ``(rows, time)``: ``(rows, n)``, among NaNs."""
    peaks = find_peaks(ecg, fs)
    first, second = load_networks(WEIGHTS, ecg.device)
    logits = first_log_odds(peaks, first)
    doubtful = flat_indices(logits.abs() < DOUBT)
    if len(doubtful):
        logits.view(-1).index_copy_(0, doubtful, forward(second, evidence(peaks, logits, doubtful)))
    close, rises = peaks.time_s.diff() < REFRACTORY_S, logits.diff() > 0
    loses = (close & rises)[:, 1:] | (close & ~rises)[:, :-1]
    return peaks.time_s[:, 1:-1].where((logits[:, 1:-1] > 0) & ~loses, math.nan)


def first_log_odds(peaks: Peaks, network: Network) -> Tensor:
    """That each candidate is a beat, by its traits and its neighbours'; -inf for padding."""
    logits, chosen = torch.full_like(peaks.time_s, -math.inf), flat_indices(peaks.height > 0)
    if len(chosen):
        logits.view(-1).index_copy_(0, chosen, forward(network, with_sides(peaks.traits, chosen)))
    return logits


def forward(network: Network, features: Tensor) -> Tensor:
    """The log odds ``(n,)`` for ``(n, features)``."""
    for weight, bias in network[:-1]:
        features = torch.addmm(bias, features, weight).relu_()
    weight, bias = network[-1]
    return torch.addmv(bias, features, weight[:, 0])


def load_networks(path: Path, device: torch.device) -> list[Network]:
    """The first network and the second."""
    tensors = {name: torch.from_numpy(array).to(device) for name, array in _arrays(path).items()}
    return [
        [(tensors[f"{stage}.{layer}.weight"], tensors[f"{stage}.{layer}.bias"]) for layer in range(LAYERS)]
        for stage in range(NETWORKS)
    ]


@cache
def _arrays(path: Path) -> dict[str, np.ndarray]:
    return load_file(path)
