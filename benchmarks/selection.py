"""Leave-one-out SVMs beside scikit-learn, and whole searches, on simulated columns.

Run ``python -m benchmarks.selection [device=cuda]``. Launches are counted on the tests' pretend GPU.
"""

import sys
from contextlib import nullcontext
from functools import partial

import numpy as np
import torch
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.svm import SVC

from benchmarks.table import Row, show
from benchmarks.timing import best_time
from hypo_torch.models.selection import ExhaustiveSelector, ForwardSelector, GeneticSelector
from hypo_torch.ops.dispatch import use_reference
from hypo_torch.ops.leave_one_out import held_out_predictions, svm_loo_accuracy
from tests.launches import count_launches

GENERATIONS = 10
CASES, COLUMNS, SUBSETS = 40, 145, 100


def simulated(cases: int, columns: int, shift: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Normal noise, with the first ten columns moved by ``shift`` in the 40% of cases that are positive."""
    x, y = np.random.default_rng(0).normal(size=(cases, columns)), np.arange(cases) < 0.4 * cases
    x[y, :10] += shift
    return x, y.astype(int)


def rows(device: str) -> list[Row]:
    forward = partial(ForwardSelector, "linear", C=[1.0], device=device)
    searches = [
        ("Genetic", GeneticSelector(device=device), 40, 227),
        ("Genetic", GeneticSelector(device=device), 20, 227),
        ("Forward to 3, linear, C=1", forward(max_columns=3), 60, 71),
        ("Forward to 10, linear, C=1", forward(max_columns=10), 60, 71),
        ("Exhaustive", ExhaustiveSelector(device=device), 40, 15),
    ]
    table = [_loo_row(0.0, 1.0, 0.01, device), _loo_row(1.0, 10.0, 0.01, device)]
    for name, selector, cases, columns in searches:
        seconds, _ = best_time(partial(selector.fit, *simulated(cases, columns)), 1, device)
        work = f"{name}, {cases} cases, {columns} columns of noise"
        table.append(Row(work, ours_s=seconds, note=f"best_score_ {selector.best_score_:.3f}"))
    return table + [_launch_row(cases, fused) for cases in (40, 64) for fused in (True, False)]


def _launch_row(cases: int, fused: bool) -> Row:
    with count_launches() as counted, nullcontext() if fused else use_reference():
        GeneticSelector(generations=GENERATIONS, device="cuda").fit(*simulated(cases, 227))
    work = f"A generation, {cases} cases, {'fused' if fused else 'torch reference'}"
    launches, waits = counted.launches / GENERATIONS, counted.waits / GENERATIONS
    return Row(work, note=f"{launches:,.0f} launches, {waits:.0f} host waits")


def _loo_row(shift: float, C: float, gamma: float, device: str) -> Row:
    x, y = simulated(CASES, COLUMNS, shift)
    masks = np.random.default_rng(1).random((SUBSETS, COLUMNS)) < 0.5
    features, labels, chosen = (torch.tensor(values, device=device) for values in (x, y, masks))

    def peer() -> np.ndarray:
        svc = SVC(C=C, gamma=gamma)
        return np.array([cross_val_score(svc, x[:, mask], y, cv=LeaveOneOut()) for mask in masks])

    peer_s, right = best_time(peer, 1)
    ours_s, _ = best_time(lambda: svm_loo_accuracy(features, labels, chosen, C, gamma), 5, device)
    folds, ones = torch.arange(CASES, device=device), features.new_ones(SUBSETS)
    predicted = held_out_predictions(features, labels, folds, chosen, C * ones, gamma * ones)
    same = ((predicted == labels).cpu().numpy() == right).sum()
    work = f"{SUBSETS} subsets, {'informative' if shift else 'noise'}, C={C:g}, gamma={gamma:g}"
    return Row(work, "cross_val_score", peer_s, ours_s, f"{same:,} of {right.size:,} folds agree")


if __name__ == "__main__":
    device = dict(argument.split("=", 1) for argument in sys.argv[1:]).get("device", "cpu")
    show(rows(device), f"Simulated columns; ours on {device}. CPU times are of one thread.")
