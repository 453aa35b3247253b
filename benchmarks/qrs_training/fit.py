"""Label the candidates of many frames, and fit the two networks to them."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from benchmarks.beat_scores import TOLERANCE_S
from benchmarks.qrs_training.examples import real_example, shortened, simulated_example
from benchmarks.qrs_training.recordings import Recording
from hypo_torch.beats.qrs.hilbert import coarse_factor, coarsen
from hypo_torch.beats.qrs.learned.evidence import evidence
from hypo_torch.beats.qrs.learned.judge import Network, first_log_odds, forward
from hypo_torch.beats.qrs.learned.peaks import SIDE, Peaks, find_peaks, flat_indices, with_sides

RATES_HZ = (62.5, 125, 360, 128, 250, 100, 360, 125, 200, 250, 128, 360, 80, 500, 128, 150)
BATCHES, BATCH_FRAMES = 480, 48
#: One frame in so many is simulated.
SIMULATED_EVERY = 4
SIMULATED = -1
#: Each network's hidden widths, and its training steps.
FIRST, SECOND = ((24, 16), 10_000), ((64, 32), 14_000)
#: Wider than the detector's, which gives the second network more to learn from.
TRAINING_DOUBT = 4.0
STEP_ROWS = 512


class Batch(NamedTuple):
    peaks: Peaks
    is_beat: Tensor
    folds: list[int]
    """Of each frame's patient."""


def make_batch(recordings: Sequence[Recording], number: int) -> Batch:
    rng, fs = np.random.default_rng(number), RATES_HZ[number % len(RATES_HZ)]
    examples = [simulated_example(fs, rng) for _ in range(BATCH_FRAMES // SIMULATED_EVERY)]
    folds = [SIMULATED] * len(examples)
    while len(examples) < BATCH_FRAMES:
        recording = recordings[rng.integers(len(recordings))]
        # A record with one lead has half as much to teach.
        if rng.random() < len(recording.leads) / 2 and (example := real_example(recording, fs, rng)):
            examples.append(example)
            folds.append(recording.fold)
    # One simulated frame and one real one are short.
    examples[0], examples[-1] = shortened(examples[0], fs, rng), shortened(examples[-1], fs, rng)
    frames, factor = torch.from_numpy(np.stack([e.ecg for e in examples])).float(), coarse_factor(fs)
    peaks = find_peaks(coarsen(frames, factor), fs / factor)
    rows = zip(peaks.time_s.numpy(), peaks.height.numpy(), examples, strict=True)
    labels = np.stack([_labels(time_s, height, example.beat_s) for time_s, height, example in rows])
    return Batch(peaks, torch.from_numpy(labels), folds)


def _labels(time_s: np.ndarray, height: np.ndarray, beat_s: np.ndarray) -> np.ndarray:
    """Each reference beat claims the candidate in reach that is highest for its distance."""
    near = (np.searchsorted(time_s[SIDE:], beat_s)[:, None] + SIDE + np.arange(-2, 2)).clip(
        max=len(time_s) - 1
    )
    distance_s = abs(time_s[near] - beat_s[:, None])
    claim = np.where(distance_s < TOLERANCE_S, height[near] * np.exp(-((distance_s / 0.08) ** 2)), 0)
    labels = np.zeros(len(time_s), bool)
    labels[near[np.arange(len(near)), claim.argmax(1)][claim.any(1)]] = True
    return labels


def fit_networks(batches: Sequence[Batch], without_fold: int | None) -> list[Network]:
    """The second network learns from the candidates that the first leaves in doubt."""
    torch.manual_seed(0)
    allowed = [torch.tensor([[fold != without_fold] for fold in batch.folds]) for batch in batches]
    features, labels = [], []
    for (peaks, is_beat, _), rows in zip(batches, allowed, strict=True):
        chosen = flat_indices(rows & (peaks.height > 0))
        features.append(with_sides(peaks.traits, chosen))
        labels.append(is_beat.take(chosen))
    first = _fit(torch.cat(features), torch.cat(labels).float(), *FIRST)
    features, labels = [], []
    for (peaks, is_beat, _), rows in zip(batches, allowed, strict=True):
        logits = first_log_odds(peaks, first)
        chosen = flat_indices(rows & (logits.abs() < TRAINING_DOUBT))
        features.append(evidence(peaks, logits, chosen))
        labels.append(is_beat.take(chosen))
    return [first, _fit(torch.cat(features), torch.cat(labels).float(), *SECOND)]


def _fit(features: Tensor, labels: Tensor, widths: Sequence[int], steps: int) -> Network:
    deviation, mean = torch.std_mean(features[:: 1 + len(features) // 100_000], 0)
    deviation += 0.02
    features.sub_(mean).div_(deviation)
    network = [
        ((torch.randn(a, b) / a**0.5).requires_grad_(), torch.zeros(b, requires_grad=True))
        for a, b in pairwise([features.shape[1], *widths, 1])
    ]
    groups = [{"params": [w for w, _ in network]}, {"params": [b for _, b in network], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.006, total_steps=steps, pct_start=0.1)
    losses = []
    for _ in range(steps):
        rows = torch.randint(len(labels), (STEP_ROWS,))
        loss = binary_cross_entropy_with_logits(
            forward(network, features.index_select(0, rows)), labels[rows]
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    print(f"{len(labels):,} candidates of {features.shape[1]} features: loss {np.mean(losses[-300:]):.4f}")
    (weight, bias), *rest = [(weight.detach(), bias.detach()) for weight, bias in network]
    # The scaling of the features moves into the first layer.
    return [(weight / deviation[:, None], bias - (mean / deviation) @ weight), *rest]


def save_networks(networks: Sequence[Network], path: Path) -> None:
    tensors = {
        f"{stage}.{number}.{name}": tensor
        for stage, network in enumerate(networks)
        for number, layer in enumerate(network)
        for name, tensor in zip(("weight", "bias"), layer, strict=True)
    }
    save_file(tensors, path)
