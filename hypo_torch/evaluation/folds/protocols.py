"""The papers' way of scoring, which fits and scores on the same cases, and labels to expose it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.learner import Learner
from hypo_torch.models.selection.selector import CPU_CASES, draw_cases
from hypo_torch.models.svm import SVM
from hypo_torch.ops.leave_one_out import held_out_predictions


def published_accuracy(model: Forecaster, table: CaseTable) -> float:
    """An SVM's leave-one-out accuracy on the columns selected; else the model's accuracy on its cases."""
    if model.notes.search_accuracy is not None:
        return model.notes.search_accuracy
    if isinstance(own := model.learner, Learner) and own.fixed and isinstance(own.classifier, SVM):
        return _leave_one_out(own, own.classifier, table)
    return float(np.mean((model.predict(table)["predicted"] == table.label)[table.labelled]))


def with_shuffled_labels(table: CaseTable, seed: Sequence[int]) -> CaseTable:
    label = table.label.copy()
    label[table.labelled] = np.random.default_rng(seed).permutation(label[table.labelled])
    return replace(table, cases=table.cases.assign(label=label), copies=None)


def _leave_one_out(learner: Learner, svm: SVM, table: CaseTable) -> float:
    """What a search would score for the learner's columns: on a draw of cases, a subject at a time."""
    rows, subject = np.flatnonzero(table.labelled), table.subject_in(table.subjects)
    rows = rows[draw_cases(table.label[rows], subject[rows], CPU_CASES, np.random.default_rng(svm.seed))]
    x = torch.as_tensor(learner.inputs(table[rows])).double()
    labels, folds = (
        torch.tensor(np.unique(own[rows], return_inverse=True)[1], device=x.device)
        for own in (table.label, subject)
    )
    gamma = x.new_tensor([svm.gamma_for(x)]) if svm.kernel == "rbf" else None
    every_column = torch.ones_like(x[:1], dtype=torch.bool)
    predicted = held_out_predictions(x, labels, folds, every_column, x.new_tensor([svm.C]), gamma)
    return float((predicted == labels).double().mean())
