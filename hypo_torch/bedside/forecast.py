"""A saved model's risks and alarms on new stays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from pandas.api.types import union_categoricals

from hypo_torch.bedside.decisions import decide
from hypo_torch.errors import require
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.settings import Decision
from hypo_torch.tasks.hypotension import Hypotension
from hypo_torch.tasks.task import UNKNOWN


def builder_at(model: Forecaster, every_min: int | None) -> CaseBuilder:
    """The model's builder, with its cases ``every_min`` apart instead of as in training."""
    task = model.builder.task
    if every_min is None or not isinstance(task, Hypotension):
        return model.builder
    require(isinstance(every_min, int) and every_min >= 1, "every_min", "a whole number from 1")
    return replace(model.builder, task=task.every(every_min))


def stored_decision(model: Forecaster) -> Decision:
    """The settings to which its threshold was fitted. A ranking rule belongs to one set of cases."""
    return replace(model.settings.decision, positives=None)


def forecast(model: Forecaster, table: CaseTable, device: str = "cpu") -> pd.DataFrame:
    """The predictions for a table's cases and, for whole stays, their alarms."""
    return decide(model.predict(table), table, stored_decision(model), device)


def with_ineligible_times(predictions: pd.DataFrame, table: CaseTable, builder: CaseBuilder) -> pd.DataFrame:
    """Add a row with no risk, and the reason, for each time on the grid that was not eligible."""
    if not (table.continuous and isinstance(task := builder.task, Hypotension)):
        return predictions
    firsts = predictions[["record", "subject"]].drop_duplicates("record")
    found = [_ineligible(task, table.timelines[record].map_mmhg) for record in firsts["record"]]
    minutes, reasons = zip(*found, strict=True)
    added = firsts.iloc[np.arange(len(firsts)).repeat([len(own) for own in minutes])].assign(
        t0_s=60.0 * np.concatenate(minutes),
        reason=union_categoricals(reasons),
        label=np.int8(UNKNOWN),
        alarm=np.int8(0),
        baseline_alarm=np.int8(0),
    )
    parts = [part for part in (predictions, added) if len(part)]
    # Text stays small only if both parts have the same categories, and it sorts in their order.
    for name in ("record", "reason"):
        texts = sorted({text for part in parts for text in part[name].unique()})
        parts = [
            part.assign(**{name: part[name].astype("category").cat.set_categories(texts)}) for part in parts
        ]

    def joined(name: str) -> pd.Series:
        return pd.concat([part.filter([name]) for part in parts], ignore_index=True)[name]

    # A column at a time, so that a large table is copied only once.
    order = np.lexsort((joined("t0_s"), joined("record").cat.codes))
    return pd.DataFrame({name: joined(name).array.take(order) for name in predictions}, copy=False)


def with_plain_types(predictions: pd.DataFrame) -> pd.DataFrame:
    """For a user's own code: text instead of categories, 64 bits a number, and NaN for an unknown label."""
    types = {name: own.cat.categories.dtype for name, own in predictions.select_dtypes("category").items()}
    types |= dict.fromkeys(predictions.select_dtypes("integer"), np.int64)
    types |= dict.fromkeys(predictions.select_dtypes("floating"), np.float64)
    plain = predictions.astype(types)
    return plain.assign(label=plain["label"].where(plain["label"] != UNKNOWN))


def _ineligible(task: Hypotension, map_mmhg: np.ndarray) -> tuple[np.ndarray, pd.Categorical]:
    """The minutes on one record's grid that are not eligible, and why."""
    reason = task.reasons(torch.tensor(map_mmhg))
    minute = np.arange(task.history_min, len(reason), task.every_min)
    minute = minute[reason[minute] != ""]
    return minute, pd.Series(reason[minute], dtype=str).astype("category").array
