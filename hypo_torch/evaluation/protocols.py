"""The papers' way of scoring, which fits and scores on the same cases, and what it makes of pure chance."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.progress import Track


def published_accuracy(model: Forecaster, table: CaseTable) -> float:
    """The leave-one-out accuracy that the model's search maximised; with no search, that on its own cases."""
    if model.search_accuracy is not None:
        return model.search_accuracy
    return float(np.mean(model.predict(table)["predicted"] == table.label))


def flattering_scores(
    model: Forecaster,
    table: CaseTable,
    fit: Callable[[CaseTable], Forecaster],
    shuffles: int,
    seed: int,
    track: Track,
) -> dict[str, Any]:
    """The published protocol's accuracy with the true labels, and with labels that mean nothing."""
    table, rng = table[table.labelled], np.random.default_rng(seed)
    runs = []
    for _ in track(range(shuffles), "Repeating on shuffled labels", shuffles):
        shuffled = replace(table, cases=table.cases.assign(label=rng.permutation(table.label)), copies=None)
        runs.append(published_accuracy(fit(shuffled), shuffled))
    return {
        "published_protocol": {"accuracy": published_accuracy(model, table)},
        "shuffled_labels": {"accuracy": float(np.mean(runs)), "runs": runs},
    }
