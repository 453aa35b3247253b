"""One model on one table of cases: cross-validated by subject, scored, and fitted on everyone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.bedside.decisions import decide
from hypo_torch.errors import require
from hypo_torch.evaluation.folds.fitting import Fitter
from hypo_torch.evaluation.folds.protocols import published_accuracy, with_shuffled_labels
from hypo_torch.evaluation.folds.splits import Split, given_split, subject_folds
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import FitNotes, Forecaster, predict_by_fold
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.training_set import TrainingSet
from hypo_torch.ops.memory import on_device_or_host


class Fitted(NamedTuple):
    """The split, the folds' models, that of everyone, and each of shuffled labels with its table."""

    split: Split
    fold_models: list[Forecaster]
    model: Forecaster
    fooled: list[tuple[Forecaster, CaseTable]]


class Findings(NamedTuple):
    """The ``fold`` of ``predictions`` is a place among ``fold_models``. ``split`` has its name."""

    model: Forecaster
    predictions: pd.DataFrame
    metrics: dict[str, Any]
    fold_models: list[Forecaster]
    split: Split

    @property
    def fits(self) -> list[FitNotes]:
        """How each fold's fit went, and last that on everyone; none if the model is the baseline."""
        return [model.notes for model in (*self.fold_models, self.model) if model.learner]


@dataclass(frozen=True)
class CrossValidation:
    """``conf/trainer/default.yaml`` describes each setting."""

    folds: int = 5
    shuffles: int = 0
    shifts_mmhg: Sequence[float] = ()

    def __post_init__(self) -> None:
        require(self.folds >= 2, "trainer.folds", "at least 2")
        require(self.shuffles >= 0, "trainer.shuffles", "0 or more")

    def fit(
        self,
        table: CaseTable,
        settings: ModelSettings,
        fitter: Fitter,
        given: Mapping[str, str] | None = None,
    ) -> Fitted:
        """``given`` names each subject's fold, in place of ``folds`` that are dealt at random."""
        seed = settings.seed
        split = (
            Split(subject_folds(table, self.folds, seed), range(self.folds))
            if given is None
            else given_split(table, given)
        )
        trainings = [
            TrainingSet.without(table, split.fold == held, f"fold {name}")
            for held, name in enumerate(split.names)
        ]
        shuffled = [
            TrainingSet.whole(with_shuffled_labels(table, [seed, turn]), f"shuffle {turn}")
            for turn in range(self.shuffles)
        ]
        models = fitter([*trainings, TrainingSet.whole(table), *shuffled], settings)
        folds = len(trainings)
        fooled = [(model, own.table) for model, own in zip(models[folds + 1 :], shuffled, strict=True)]
        return Fitted(split, models[:folds], models[folds], fooled)

    def run(
        self,
        table: CaseTable,
        settings: ModelSettings,
        fitter: Fitter | None = None,
        given: Mapping[str, str] | None = None,
        traits: pd.DataFrame | None = None,
    ) -> Findings:
        """Fit, and score out of fold: on all cases, and in the subjects' groups by each of ``traits``."""
        fitter, seed, decision = fitter or Fitter(), settings.seed, settings.decision
        split, fold_models, model, fooled = self.fit(table, settings, fitter, given)
        predictions = predict_by_fold(table, fold_models, split.fold).assign(fold=split.fold)
        predictions = decide(predictions, table, decision, fitter.device)
        metrics = metrics_of(model, predictions, table, seed, fitter.device, traits)
        if self.shuffles:
            runs = [published_accuracy(*own) for own in fooled]
            metrics["published_protocol"] = {"accuracy": published_accuracy(model, table)}
            metrics["shuffled_labels"] = {"accuracy": float(np.mean(runs)), "runs": runs}
        return Findings(model, predictions, metrics, fold_models, split)


def metrics_of(
    model: Forecaster,
    predictions: pd.DataFrame,
    table: CaseTable,
    seed: int,
    device: str,
    traits: pd.DataFrame | None,
) -> dict[str, Any]:
    """The scores of these predictions, with what the model says of itself."""
    watch, task = model.settings.watch, model.builder.task
    score = partial(summarise, predictions, table, seed, watch, traits=traits, task=task)
    return on_device_or_host(score, device) | model.summary()
