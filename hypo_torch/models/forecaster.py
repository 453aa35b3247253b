"""A trained model, whole: how its features are made, what it learned, and where it draws the line."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.shards import blocks
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.settings import ModelSettings

_RESULTS = ["risk", "predicted", "baseline_risk", "baseline_predicted", "baseline_calibrated_risk"]
#: How many cases are read and predicted at once.
BLOCK_ROWS = 16384


@dataclass(frozen=True)
class FitNotes:
    """How a model's fit went. It is not saved with the model.

    Attributes:
        name: That of its training set.
        cases: How many it was given, copies included, and ``cases_used`` how many of them it learned from.
        selection_cases_used: How many its feature selection searched on.
        search_accuracy: What that search maximised.
        losses: For networks, lists of ``step``, ``training_loss`` and ``held_out_loss``.
        diverged: The networks that were left out of its ensemble.
    """

    name: str = ""
    cases: int = 0
    cases_used: int = 0
    selection_cases_used: int | None = None
    search_accuracy: float | None = None
    losses: Mapping[str, Sequence[float]] = field(default_factory=dict)
    diverged: Sequence[int] = ()


class Predictor(Protocol):
    """What was learned: a `Learner`, or an outlook under one definition."""

    @property
    def preparation(self) -> Preparation | None: ...

    def results(self, table: CaseTable, threshold: float) -> dict[str, np.ndarray]:
        """Each case's ``risk``, its ``predicted`` label, and any further columns of ``predictions.csv``."""


@dataclass(frozen=True)
class Forecaster:
    """Turns cases into risks and decisions, beside the baseline's.

    Attributes:
        learner: None when the model is the baseline itself.
        subjects: A fingerprint of each training subject, to notice when one is scored again.
        simulated: Whether it learned from simulated data.
    """

    settings: ModelSettings
    columns: Sequence[str]
    learner: Predictor | None
    baseline: Baseline
    threshold: float
    baseline_threshold: float
    subjects: Sequence[str] = ()
    simulated: bool = False
    notes: FitNotes = field(default_factory=FitNotes)

    @cached_property
    def builder(self) -> CaseBuilder:
        return self.settings.new_builder()

    def predict(self, table: CaseTable) -> pd.DataFrame:
        """The cases with their risks and decisions, which are NaN for a case that has a ``reason``."""
        return predict_by_fold(table, [self], np.zeros(len(table), np.int8))

    def _results(self, table: CaseTable) -> dict[str, np.ndarray]:
        risk = self.baseline.risk(table)
        results = {
            "risk": risk,
            "predicted": np.where(risk >= self.threshold, 1, self.baseline.otherwise),
            "baseline_risk": risk,
            "baseline_predicted": np.where(risk >= self.baseline_threshold, 1, self.baseline.otherwise),
            "baseline_calibrated_risk": self.baseline.calibrated_risk(table),
        }
        return results | self.learner.results(table, self.threshold) if self.learner else results

    def summary(self) -> dict[str, Any]:
        """What to say of it beside its scores."""
        summary = {
            "model_name": self.settings.model.name,
            "baseline_name": "MAP baseline" if self.baseline.column is None else "best single feature",
            "classes": list(self.builder.task.classes),
        }
        preparation = self.learner and self.learner.preparation
        if self.learner and (fixed := self.settings.fixed):
            summary["selected_columns"] = list(fixed.columns)
        elif preparation and len(preparation.kept) < len(self.columns):
            summary["selected_columns"] = [self.columns[index] for index in preparation.kept]
        return summary

    def count_seen(self, subjects: Iterable[str]) -> int:
        """How many of these subjects have the name of one that it was trained on."""
        return len(set(fingerprints(subjects)) & set(self.subjects))


def predict_by_fold(table: CaseTable, models: Sequence[Forecaster], fold: np.ndarray) -> pd.DataFrame:
    """`Forecaster.predict`, with each case given to the model at its ``fold``, a block of cases at a time."""
    if any(tuple(table.columns) != tuple(model.columns) for model in models):
        raise HypoError(
            "The model's columns do not follow from its feature settings: model.json was altered.\n"
            "Restore the model's folder, or train again."
        )
    results = {name: np.full(len(table), np.nan, "f4" if "predicted" in name else "f8") for name in _RESULTS}
    usable, table = table.usable, replace(table, hindsight=None)
    for index, model in enumerate(models):
        own = np.flatnonzero(usable & (fold == index))
        for rows in (own[block] for block in blocks(len(own), BLOCK_ROWS)):
            for name, column in model._results(table[rows]).items():
                if name not in results:
                    kind = np.asarray(column).dtype
                    results[name] = np.full(len(table), np.nan, kind if kind.kind == "f" else object)
                results[name][rows] = column
    return pd.concat(
        [table.cases, pd.DataFrame(results, table.cases.index, copy=False).infer_objects()], axis=1
    )


def fingerprints(subjects: Iterable[str]) -> list[str]:
    return sorted({hashlib.sha256(subject.encode()).hexdigest()[:12] for subject in set(subjects)})
