"""Folds that keep each subject on one side."""

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable


def subject_folds(table: CaseTable, folds: int, seed: int) -> np.ndarray:
    """Each case's fold. Subjects are dealt at random, evenly by the highest label that each one has."""
    _check_classes(table)
    names, subject = np.unique(table.subject, return_inverse=True)
    highest = np.full(len(names), -1)
    np.maximum.at(highest, subject[table.labelled], table.label[table.labelled])
    labelled = int((highest >= 0).sum())
    if labelled < folds:
        remedy = f"Set trainer.folds={labelled}, or add subjects." if labelled >= 2 else "Add subjects."
        raise HypoError(f"{labelled} subject(s) with labelled cases are too few for {folds} folds.\n{remedy}")
    order = np.lexsort([np.random.default_rng(seed).random(len(names)), highest])
    fold = (order.argsort() % folds)[subject]
    for label in np.unique(table.label[table.labelled]):
        holders = table.labelled & (table.label == label)
        if len(np.unique(fold[holders])) < 2:
            raise HypoError(
                f"Label {label} occurs in {len(np.unique(subject[holders]))} subject(s), all in one fold, so "
                "that fold's training data would lack it.\nAdd subjects with that label."
            )
    return fold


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
