"""One model on one table of cases: cross-validated by subject, scored, and fitted on everyone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.bedside.decisions import decide
from hypo_torch.errors import require
from hypo_torch.evaluation.folds.fitting import fit_forecaster
from hypo_torch.evaluation.folds.protocols import published_accuracy, with_shuffled_labels
from hypo_torch.evaluation.folds.splits import subject_folds
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.settings import ModelSettings

#: Fits a model to each table. The tables are made on demand, since each is nearly as large as the cohort.
FitAll = Callable[[Sequence[Callable[[], CaseTable]], ModelSettings], list[Forecaster]]


def fit_in_turn(trainings: Sequence[Callable[[], CaseTable]], settings: ModelSettings) -> list[Forecaster]:
    return [fit_forecaster(training(), settings, "cpu") for training in trainings]


class Findings(NamedTuple):
    model: Forecaster
    predictions: pd.DataFrame
    metrics: dict[str, Any]
    fold_models: list[Forecaster]


@dataclass(frozen=True)
class CrossValidation:
    """``conf/trainer/default.yaml`` describes each setting."""

    folds: int = 5
    shuffles: int = 0
    shifts_mmhg: Sequence[float] = ()

    def __post_init__(self) -> None:
        require(self.folds >= 2, "trainer.folds", "at least 2")
        require(self.shuffles >= 0, "trainer.shuffles", "0 or more")

    def run(self, table: CaseTable, settings: ModelSettings, fit_all: FitAll = fit_in_turn) -> Findings:
        seed, decision = settings.seed, settings.decision
        fold = subject_folds(table, self.folds, seed)
        # No case is in the fold after the last, so its model learns from everyone.
        trainings = [partial(table.__getitem__, fold != held) for held in range(self.folds + 1)]
        shuffled = [partial(with_shuffled_labels, table, [seed, turn]) for turn in range(self.shuffles)]
        models = fit_all([*trainings, *shuffled], settings)
        fold_models, (model, *fooled) = models[: self.folds], models[self.folds :]

        predictions = decide(out_of_fold(table, fold, fold_models), table, decision)
        metrics = summarise(predictions, table, seed, decision.silence_min) | model.summary()
        if self.shuffles:
            runs = [published_accuracy(own, cases()) for own, cases in zip(fooled, shuffled, strict=True)]
            metrics["published_protocol"] = {"accuracy": published_accuracy(model, table[table.labelled])}
            metrics["shuffled_labels"] = {"accuracy": float(np.mean(runs)), "runs": runs}
        return Findings(model, predictions, metrics, fold_models)


def out_of_fold(table: CaseTable, fold: np.ndarray, models: Sequence[Forecaster]) -> pd.DataFrame:
    """Predict each case with the model that its fold was held out of. Rows keep the table's order."""
    parts = [
        model.predict(table[fold == held]).assign(fold=held).set_axis(np.flatnonzero(fold == held))
        for held, model in enumerate(models)
    ]
    return pd.concat(parts).sort_index()
