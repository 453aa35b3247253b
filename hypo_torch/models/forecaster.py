"""A trained model, whole: how its features are made, what it learned, and where it draws the line."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable, Recipe
from hypo_torch.models.baseline import baseline_risk
from hypo_torch.models.learner import Learner

#: The parts of a training config that a model keeps.
SETTINGS = ("beats", "task", "features", "model", "decision", "seed")


@dataclass(frozen=True)
class Forecaster:
    """Turns cases into risks and decisions, beside the baseline's.

    Attributes:
        learner: None when the model is the baseline itself.
        subjects: A fingerprint of each training subject, to notice when one is scored again.
        simulated: Whether it learned from simulated data.
    """

    settings: Mapping[str, Any]
    columns: Sequence[str]
    learner: Learner | None
    threshold: float
    baseline_threshold: float
    subjects: Sequence[str] = ()
    simulated: bool = False

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe.from_settings(self.settings)

    def predict(self, table: CaseTable) -> pd.DataFrame:
        """The cases with their risks and decisions, which are NaN for a case that has a ``reason``."""
        if tuple(table.columns) != tuple(self.columns):
            raise HypoError(
                "The model's columns do not follow from its feature settings: model.json was altered.\n"
                "Restore the model's folder, or train again."
            )
        baseline = np.where(table.usable, baseline_risk(table), np.nan)
        risk = baseline.copy()
        if self.learner and table.usable.any():
            risk[table.usable] = self.learner.probabilities(table.values[table.usable])[:, -1]
        return table.cases.assign(
            risk=risk,
            predicted=np.where(table.usable, risk >= self.threshold, np.nan),
            baseline_risk=baseline,
            baseline_predicted=np.where(table.usable, baseline >= self.baseline_threshold, np.nan),
        )

    def count_seen(self, subjects: Iterable[str]) -> int:
        """How many of these subjects have the name of one that it was trained on."""
        return len(set(fingerprints(subjects)) & set(self.subjects))


def fingerprints(subjects: Iterable[str]) -> list[str]:
    return sorted({hashlib.sha256(subject.encode()).hexdigest()[:12] for subject in set(subjects)})
