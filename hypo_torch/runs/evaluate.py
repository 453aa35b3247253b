"""``hypo evaluate``: score a saved model on other records."""

from dataclasses import dataclass, replace

from hypo_torch import progress
from hypo_torch.bedside.decisions import decide
from hypo_torch.bedside.forecast import stored_decision
from hypo_torch.errors import HypoError
from hypo_torch.evaluation.report.summary import score_summary
from hypo_torch.evaluation.report.tables import Table
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.models.settings import Decision
from hypo_torch.parts.building import Part
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.folder import Output, RunFolder
from hypo_torch.runs.report import write_report
from hypo_torch.runs.resources import Resources
from hypo_torch.runs.saved_model import open_model, warn_of_mismatches


@dataclass(frozen=True)
class EvaluateSettings:
    """``conf/evaluate.yaml`` describes each setting."""

    output: Output
    resources: Resources
    cohort: CohortSettings
    run: str
    task: Part
    decision: Decision
    seed: int
    stand_in: str | None


def evaluate(settings: EvaluateSettings) -> list[Table]:
    """Write the run, and return the tables that sum it up."""
    model = open_model(settings.run, settings.task, settings.output.path, settings.resources)
    decision = _decision(settings.decision, stored_decision(model))
    folder = RunFolder(settings.output)
    cohort = Cohort(settings.cohort, settings.resources, model.settings.beats, model.settings.task, folder)
    table = cohort.table(model.builder)
    if not cohort.writes:
        return []
    if not table.labelled.any():
        raise HypoError(
            f"None of the {len(table)} cases has a label: the records do not show what came after T0.\n"
            "Give a label column in data.cases, or use hypo predict. If MAP is sparse, set data.hold_min."
        )

    predictions = decide(model.predict(table), table, decision, cohort.stages.device)
    seen = model.count_seen(table.subjects)
    metrics = (
        summarise(
            predictions,
            table,
            settings.seed,
            model.settings.watch,
            cohort.stages.device,
            traits=cohort.traits,
            task=model.builder.task,
        )
        | model.summary()
        | cohort.metrics
        | {
            "simulated": cohort.simulated,
            "stand_in": settings.stand_in or table.stand_in or None,
            "subjects_seen_in_training": seen,
        }
    )
    folder.write_predictions("predictions.csv", predictions)
    folder.write_json("metrics.json", metrics)
    write_report(folder, cohort, table, [model], predictions, metrics, settings.seed)
    folder.finish(cohort.log.frame(), cohort.simulated)
    warn_of_mismatches(model, table, cohort.simulated)
    if seen:
        progress.say(
            f"Warning: {seen} of these subjects have the name of a training subject. "
            "If they are the same patients, they flatter it."
        )
    return score_summary(metrics, f"scored with {settings.run}")


def _decision(asked: Decision, stored: Decision) -> Decision:
    """The model's own alarm settings, to which its threshold was fitted, with this run's ranking rule."""
    for name in ("false_alarms_per_day", "silence_min"):
        value, own = getattr(asked, name), getattr(stored, name)
        if value not in (own, getattr(Decision, name)):
            raise HypoError(
                f"decision.{name}={value} can have no effect: the model's threshold was fitted for {own}.\n"
                "Give it to hypo train."
            )
        if value != own:
            progress.say(f"Using the model's own decision.{name}={own}.")
    return replace(stored, positives=asked.positives)
