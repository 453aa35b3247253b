"""The papers' way of scoring, which fits and scores on the same cases, and labels to expose it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster


def published_accuracy(model: Forecaster, table: CaseTable) -> float:
    """The leave-one-out accuracy that the model's search maximised; with no search, that on its own cases."""
    if model.notes.search_accuracy is not None:
        return model.notes.search_accuracy
    return float(np.mean((model.predict(table)["predicted"] == table.label)[table.labelled]))


def with_shuffled_labels(table: CaseTable, seed: Sequence[int]) -> CaseTable:
    label = table.label.copy()
    label[table.labelled] = np.random.default_rng(seed).permutation(label[table.labelled])
    return replace(table, cases=table.cases.assign(label=label), copies=None)
