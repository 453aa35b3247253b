"""One model on one table of cases: cross-validated, scored, and then fitted on everyone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from hypo_torch.errors import require
from hypo_torch.evaluation.decisions import Decision
from hypo_torch.evaluation.metrics import summarise
from hypo_torch.evaluation.protocols import flattering_scores
from hypo_torch.evaluation.splits import subject_folds
from hypo_torch.evaluation.validation import cross_validate, fit_forecaster
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.learner import Settings
from hypo_torch.progress import Track, silently
from hypo_torch.registry import construct


class Findings(NamedTuple):
    model: Forecaster
    predictions: pd.DataFrame
    metrics: dict[str, Any]
    fold_models: list[Forecaster]


@dataclass(frozen=True)
class Study:
    """``conf/trainer/default.yaml`` describes each setting."""

    folds: int = 5
    shuffles: int = 0
    shifts_mmhg: Sequence[float] = ()

    def __post_init__(self) -> None:
        require(self.folds >= 2, "trainer.folds", "at least 2")
        require(self.shuffles >= 0, "trainer.shuffles", "0 or more")

    def run(self, table: CaseTable, settings: Settings, device: str, track: Track = silently) -> Findings:
        seed, decision = settings["seed"], construct(Decision, "decision", settings["decision"])
        fit = partial(fit_forecaster, settings=settings, device=device, track=track)
        fold_models: list[Forecaster] = []

        def fit_fold(training: CaseTable) -> Forecaster:
            fold_models.append(fit(training))
            return fold_models[-1]

        predictions = decision.apply(
            cross_validate(table, subject_folds(table, self.folds, seed), fit_fold, track), table
        )
        (model,) = (fit(everyone) for everyone in track([table], "Fitting on all subjects", 1))
        metrics = summarise(predictions, table, seed, decision.silence_min) | model.summary()
        if self.shuffles:
            metrics |= flattering_scores(model, table, fit, self.shuffles, seed, track)
        return Findings(model, predictions, metrics, fold_models)
