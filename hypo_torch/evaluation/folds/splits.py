"""Folds that keep each subject on one side."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable


class Split(NamedTuple):
    """``fold`` is each case's place among ``names``. Only a case that can have no risk may have -1."""

    fold: np.ndarray
    names: Sequence[str | int]

    @property
    def named(self) -> pd.Categorical:
        """The name of each case's fold."""
        return pd.Categorical.from_codes(self.fold, pd.Index(self.names))


def subject_folds(table: CaseTable, folds: int, seed: int) -> np.ndarray:
    """Each case's fold. Subjects are dealt at random, evenly by the highest label that each one has."""
    subject, has = _labels_by_subject(table)
    highest = np.where(has, np.arange(has.shape[1]), -1).max(1)
    labelled = int((highest >= 0).sum())
    if labelled < folds:
        remedy = f"Set trainer.folds={labelled}, or add subjects." if labelled >= 2 else "Add subjects."
        raise HypoError(f"{labelled} subject(s) with labelled cases are too few for {folds} folds.\n{remedy}")
    order = np.lexsort([np.random.default_rng(seed).random(len(has)), highest])
    fold = (order.argsort() % folds).astype(np.min_scalar_type(-folds))
    _check_spread(has, fold, range(folds), "Add subjects with that label.")
    return fold[subject]


def given_split(table: CaseTable, folds: Mapping[str, str]) -> Split:
    """The split in which each subject has the fold of this name. A fold with no usable case is none."""
    subject, has = _labels_by_subject(table)
    own = [folds.get(name) for name in table.subjects]
    names = sorted(
        {folds[name] for name in table.cases["subject"][table.usable].unique()}, key=_natural_order
    )
    fold = pd.Index(names).get_indexer(pd.Index(own)).astype(np.min_scalar_type(-len(names)))
    _check_spread(has, fold, names, "In data.subjects, put a subject with that label in another fold.")
    whole = all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names)
    return Split(fold[subject], [int(name) for name in names] if whole else names)


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Puts site 9 before site 10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name))], name


def _labels_by_subject(table: CaseTable) -> tuple[np.ndarray, np.ndarray]:
    """Each case's subject, and the labels that each subject has: ``(subjects, labels)``."""
    _check_classes(table)
    subject, known = table.subject_in(table.subjects), table.labelled
    has = np.zeros((subject.max() + 1, table.label.max() + 1), bool)
    has[subject[known], table.label[known]] = True
    return subject, has


def _check_spread(has: np.ndarray, fold: np.ndarray, names: Sequence[str | int], remedy: str) -> None:
    for label, holders in enumerate(has.T):
        if len(only := np.unique(fold[holders])) == 1:
            raise HypoError(
                f"Label {label} occurs in {holders.sum()} subject(s), all in one fold ({names[only[0]]}), so "
                f"that fold's training data would lack it.\n{remedy}"
            )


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
