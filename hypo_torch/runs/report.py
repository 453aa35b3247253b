"""Writes ``report.html``, and ``importance.csv`` where there are labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch.evaluation.report.page import Report
from hypo_torch.evaluation.scores.importance import permutation_importance
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.folder import RunFolder
from hypo_torch.text import printable


def write_report(
    folder: RunFolder,
    cohort: Cohort,
    table: CaseTable,
    models: Sequence[Forecaster],
    predictions: pd.DataFrame,
    metrics: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> None:
    """``models`` holds the one that made the predictions, or one for each value of their ``fold``."""
    if not folder.output.report:
        return
    importance = None
    if metrics is not None:
        fold = np.broadcast_to(predictions.get("fold", 0), len(table))
        importance = permutation_importance(table, models, fold, seed)
        if len(importance):
            folder.write_csv("importance.csv", importance)
    title, records = f"hypo {folder.output.command}", cohort.log.frame()
    report = Report(title, table, predictions, models, records, cohort.simulated, metrics, importance)
    folder.write("report.html", printable(report.html()))
