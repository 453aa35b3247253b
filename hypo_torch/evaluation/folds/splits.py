"""Folds that keep each subject on one side."""

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable


def subject_folds(table: CaseTable, folds: int, seed: int) -> np.ndarray:
    """Each case's fold. Subjects are dealt at random, evenly by the highest label that each one has."""
    _check_classes(table)
    subject, known = table.subject_in(table.subjects), table.labelled
    has = np.zeros((subject.max() + 1, table.label.max() + 1), bool)
    has[subject[known], table.label[known]] = True
    highest = np.where(has, np.arange(has.shape[1]), -1).max(1)
    labelled = int((highest >= 0).sum())
    if labelled < folds:
        remedy = f"Set trainer.folds={labelled}, or add subjects." if labelled >= 2 else "Add subjects."
        raise HypoError(f"{labelled} subject(s) with labelled cases are too few for {folds} folds.\n{remedy}")
    order = np.lexsort([np.random.default_rng(seed).random(len(has)), highest])
    fold = (order.argsort() % folds).astype(np.min_scalar_type(-folds))
    for label, holders in enumerate(has.T):
        if len(np.unique(fold[holders])) == 1:
            raise HypoError(
                f"Label {label} occurs in {holders.sum()} subject(s), all in one fold, so "
                "that fold's training data would lack it.\nAdd subjects with that label."
            )
    return fold[subject]


def _check_classes(table: CaseTable) -> None:
    labels = np.unique(table.label[table.labelled])
    if len(labels) == 0:
        raise HypoError(
            f"None of the {len(table)} cases has a label: the records do not show what came after T0.\n"
            "Give a label column in data.cases, or an earlier t0_s. If MAP is sparse, set data.hold_min."
        )
    if len(labels) == 1 or 1 not in labels:
        raise HypoError(
            f"All {table.labelled.sum()} labelled cases have label {' or '.join(map(str, labels))}. "
            "A model needs more than one class, with label 1 among them.\n"
            "Add records with the other outcome, or check the task's settings."
        )
