"""The papers' way of scoring, which fits and scores on the same cases, and labels to expose it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster


def published_accuracy(model: Forecaster, table: CaseTable) -> float:
    """The leave-one-out accuracy that the model's search maximised; with no search, that on its own cases."""
    if model.search_accuracy is not None:
        return model.search_accuracy
    return float(np.mean(model.predict(table)["predicted"] == table.label))


def with_shuffled_labels(table: CaseTable, seed: Sequence[int]) -> CaseTable:
    table = table[table.labelled]
    label = np.random.default_rng(seed).permutation(table.label)
    return replace(table, cases=table.cases.assign(label=label), copies=None)
