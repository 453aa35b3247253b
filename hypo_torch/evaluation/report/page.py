"""Puts the page together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from hypo_torch.evaluation.report.chart import Figure
from hypo_torch.evaluation.report.curves import curves
from hypo_torch.evaluation.report.losses import loss_curves
from hypo_torch.evaluation.report.summary import namesakes
from hypo_torch.evaluation.report.tables import left_out, riskiest, score_tables
from hypo_torch.evaluation.report.timelines import Timelines
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.tasks.hypotension import Hypotension

FAMILIES_SHOWN = 12


@dataclass(frozen=True)
class Report:
    """What a run has to show.

    Attributes:
        models: The one that made the predictions, or one for each value of their ``fold``.
        records: The content of ``records.csv``.
        metrics: That of ``metrics.json``; None where nothing was scored.
    """

    title: str
    table: CaseTable
    predictions: pd.DataFrame
    models: Sequence[Forecaster]
    records: pd.DataFrame
    simulated: bool
    metrics: Mapping[str, Any] | None = None
    importance: pd.DataFrame | None = None

    @property
    def summary(self) -> str:
        settings, cases = self.models[0].settings, self.predictions
        text = (
            f"Model {settings.model.name}, task {settings.task.name}: "
            f"{cases['risk'].count():,} risks in {cases['record'].nunique():,} record(s)."
        )
        if "fold" in cases:
            text += f" Each is out of fold, from {len(self.models)} folds by subject."
        return text

    @property
    def warnings(self) -> list[str]:
        metrics, warnings = self.metrics or {}, []
        if self.simulated:
            warnings.append("Simulated data. Nothing here says how the model does on patients.")
        elif self.models[0].simulated:
            warnings.append("This model was trained on simulated data.")
        if stand_in := metrics.get("stand_in"):
            warnings.append(f"Stand-in labels, not the task's true outcome: {stand_in}")
        if seen := metrics.get("subjects_seen_in_training"):
            warnings.append(namesakes(seen))
        return warnings

    def html(self) -> str:
        scores, drawn, records = [], [], left_out(self.records)
        if self.metrics is None:
            records.insert(0, riskiest(self.predictions))
        else:
            scores, drawn = score_tables(self.metrics), curves(self.predictions, self.metrics)
            drawn += loss_curves([model.notes for model in self.models])
        families = [] if self.importance is None else self.importance.head(FAMILIES_SHOWN).to_dict("records")
        templates = Environment(
            loader=PackageLoader("hypo_torch.evaluation.report", ""),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("page.html").render(
            report=self,
            scores=scores,
            curves=drawn,
            timelines=self._timelines(),
            families=families,
            records=records,
        )

    def _timelines(self) -> list[Figure]:
        task = self.models[0].builder.task
        if not isinstance(task, Hypotension):
            return []
        thresholds = [model.threshold for model in self.models]
        timelines = Timelines(self.predictions, thresholds, self.table, task, self.simulated)
        return timelines.riskiest() if self.metrics is None else timelines.examples()
