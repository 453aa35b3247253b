"""Fitting a whole model, and cross-validating that fit."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.evaluation.decisions import Decision
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import baseline_risk
from hypo_torch.models.forecaster import Forecaster, fingerprints
from hypo_torch.models.learner import Learner
from hypo_torch.registry import construct


def fit_forecaster(table: CaseTable, settings: Mapping[str, Any], device: str) -> Forecaster:
    """Fit every step, from imputation to thresholds, on the labelled cases of ``table`` and nothing else."""
    table = table[table.labelled]
    decision = construct(Decision, "decision", settings["decision"])
    baseline = baseline_risk(table)
    is_baseline = settings["model"]["name"] == "baseline"
    learner, held_out = (None, baseline) if is_baseline else Learner.fit(table, settings, device)
    return Forecaster(
        settings,
        table.columns,
        learner,
        decision.threshold(table, held_out),
        decision.threshold(table, baseline),
        fingerprints(table.subject),
    )


def cross_validate(
    table: CaseTable,
    fold: np.ndarray,
    fit: Callable[[CaseTable], Forecaster],
    track: Callable[[np.ndarray], Iterable[int]] = iter,
) -> pd.DataFrame:
    """Predict each case with a model fitted on the other folds. Rows keep the table's order."""
    parts = []
    for held in track(np.unique(fold)):
        rows = np.flatnonzero(fold == held)
        parts.append(fit(table[fold != held]).predict(table[rows]).assign(fold=held).set_axis(rows))
    return pd.concat(parts).sort_index()
