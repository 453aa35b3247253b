"""A saved model's risks and alarms on new stays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from hypo_torch.bedside.decisions import decide
from hypo_torch.errors import require
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.settings import Decision
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.task import UNKNOWN


def builder_at(model: Forecaster, every_min: int | None) -> CaseBuilder:
    """The model's builder, with its cases ``every_min`` apart instead of as in training."""
    task = model.builder.task
    if every_min is None or not isinstance(task, Ahe):
        return model.builder
    require(isinstance(every_min, int) and every_min >= 1, "every_min", "a whole number from 1")
    return replace(model.builder, task=replace(task, every_min=every_min))


def stored_decision(model: Forecaster) -> Decision:
    """The settings to which its threshold was fitted. A ranking rule belongs to one set of cases."""
    return replace(model.settings.decision, positives=None)


def forecast(model: Forecaster, table: CaseTable, device: str = "cpu") -> pd.DataFrame:
    """The predictions for a table's cases and, for whole stays, their alarms."""
    return decide(model.predict(table), table, stored_decision(model), device)


def with_ineligible_times(predictions: pd.DataFrame, table: CaseTable, builder: CaseBuilder) -> pd.DataFrame:
    """Add a row with no risk, and the reason, for each time on the grid that was not eligible."""
    if not (table.continuous and isinstance(task := builder.task, Ahe)):
        return predictions
    parts = [predictions]
    for record, subject in predictions.groupby("record")["subject"].first().items():
        reason = task.reasons(torch.from_numpy(table.timelines[record].map_mmhg))
        minute = np.arange(task.history_min, len(reason), task.every_min)
        minute = minute[reason[minute] != ""]
        rows = {"record": record, "subject": subject, "t0_s": 60.0 * minute, "reason": reason[minute]}
        parts.append(pd.DataFrame(rows).assign(label=UNKNOWN, alarm=0, baseline_alarm=0))
    return pd.concat([part for part in parts if len(part)]).sort_values(["record", "t0_s"], ignore_index=True)
