"""``hypo predict``: risk over time and alarms, for records that need no labels."""

from dataclasses import dataclass

import pandas as pd

from hypo_torch import progress
from hypo_torch.bedside.forecast import builder_at, forecast, with_ineligible_times, with_plain_types
from hypo_torch.evaluation.report.summary import risk_summary
from hypo_torch.evaluation.report.tables import Table
from hypo_torch.models.storage import load_model
from hypo_torch.parts.building import Part
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.folder import Output, RunFolder
from hypo_torch.runs.report import write_report
from hypo_torch.runs.resources import Resources
from hypo_torch.runs.saved_model import open_model, warn_of_mismatches


@dataclass(frozen=True)
class PredictSettings:
    """``conf/predict.yaml`` describes each setting."""

    output: Output
    resources: Resources
    cohort: CohortSettings
    run: str
    task: Part
    every_min: int | None


def predict(settings: PredictSettings) -> list[Table]:
    """Write the run, and return the table that sums it up."""
    model = open_model(settings.run, settings.task, settings.output.path, settings.resources)
    builder = builder_at(model, settings.every_min)
    folder = RunFolder(settings.output)
    cohort = Cohort(settings.cohort, settings.resources, model.settings.beats, model.settings.task, folder)
    table = cohort.table(builder)
    if not cohort.writes:
        return []
    predictions = forecast(model, table, settings.resources.device)

    folder.write_predictions("predictions.csv", with_ineligible_times(predictions, table, builder))
    called = predictions["alarm" if table.continuous else "predicted"] == 1
    folder.write_csv("alarms.csv", predictions.loc[called, ["record", "subject", "t0_s", "risk", "map_mmhg"]])
    write_report(folder, cohort, table, [model], predictions)
    folder.finish(cohort.log.frame(), cohort.simulated)
    warn_of_mismatches(model, table, cohort.simulated)
    return [risk_summary(predictions, called, model.threshold, cohort.simulated)]


def predict_in_memory(
    run: str, task: Part | None, every_min: int | None, settings: CohortSettings, resources: Resources
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of ``predictions.csv`` and the reasons of ``records.csv``, with nothing written or said."""
    model = load_model(run, resources.device, task)
    builder = builder_at(model, every_min)
    with progress.muted():
        cohort = Cohort(settings, resources, model.settings.beats, model.settings.task)
        table = cohort.table(builder)
    predictions = with_ineligible_times(forecast(model, table, resources.device), table, builder)
    return with_plain_types(predictions), cohort.log.reasons()
