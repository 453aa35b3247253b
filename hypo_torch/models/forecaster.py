"""A trained model, whole: how its features are made, what it learned, and where it draws the line."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.learner import Learner
from hypo_torch.models.settings import ModelSettings

_RESULTS = ["risk", "predicted", "baseline_risk", "baseline_predicted", "baseline_calibrated_risk"]


@dataclass(frozen=True)
class Forecaster:
    """Turns cases into risks and decisions, beside the baseline's.

    Attributes:
        learner: None when the model is the baseline itself.
        subjects: A fingerprint of each training subject, to notice when one is scored again.
        simulated: Whether it learned from simulated data.
        search_accuracy: What its feature selection maximised, on the training cases. It is not saved.
    """

    settings: ModelSettings
    columns: Sequence[str]
    learner: Learner | None
    baseline: Baseline
    threshold: float
    baseline_threshold: float
    subjects: Sequence[str] = ()
    simulated: bool = False
    search_accuracy: float | None = None

    @cached_property
    def builder(self) -> CaseBuilder:
        return self.settings.new_builder()

    def predict(self, table: CaseTable) -> pd.DataFrame:
        """The cases with their risks and decisions, which are NaN for a case that has a ``reason``."""
        if tuple(table.columns) != tuple(self.columns):
            raise HypoError(
                "The model's columns do not follow from its feature settings: model.json was altered.\n"
                "Restore the model's folder, or train again."
            )
        usable = table[table.usable]
        results = (
            pd.DataFrame(self._results(usable))
            if len(usable)
            else pd.DataFrame(columns=_RESULTS, dtype=float)
        )
        return table.cases.join(results.set_axis(table.cases.index[table.usable]))

    def _results(self, table: CaseTable) -> dict[str, np.ndarray]:
        risk = self.baseline.risk(table)
        results = {
            "risk": risk,
            "predicted": np.where(risk >= self.threshold, 1, self.baseline.otherwise),
            "baseline_risk": risk,
            "baseline_predicted": np.where(risk >= self.baseline_threshold, 1, self.baseline.otherwise),
            "baseline_calibrated_risk": self.baseline.calibrated_risk(table),
        }
        if self.learner is None:
            return results
        classifier, inputs = self.learner.classifier, self.learner.inputs(table)
        shares = pd.DataFrame(classifier.predict_proba(inputs), columns=classifier.classes_)
        results["risk"] = risk = shares[1].to_numpy()
        results["predicted"] = np.where(risk >= self.threshold, 1, shares.drop(columns=1).idxmax(axis=1))
        if len(shares.columns) > 2:
            results |= {f"probability_{label}": shares[label].to_numpy() for label in shares}
        return results | classifier.details(inputs)

    def summary(self) -> dict[str, Any]:
        """What to say of it beside its scores."""
        summary = {
            "model_name": self.settings.model.name,
            "baseline_name": "MAP baseline" if self.baseline.column is None else "best single feature",
            "classes": list(self.builder.task.classes),
        }
        preparation = self.learner and self.learner.preparation
        if preparation and len(preparation.kept) < len(self.columns):
            summary["selected_columns"] = [self.columns[index] for index in preparation.kept]
        return summary

    def count_seen(self, subjects: Iterable[str]) -> int:
        """How many of these subjects have the name of one that it was trained on."""
        return len(set(fingerprints(subjects)) & set(self.subjects))


def fingerprints(subjects: Iterable[str]) -> list[str]:
    return sorted({hashlib.sha256(subject.encode()).hexdigest()[:12] for subject in set(subjects)})
