"""``hypo evaluate``: score a saved model on other records."""

from dataclasses import dataclass, replace

from hypo_torch import progress
from hypo_torch.bedside.decisions import decide
from hypo_torch.bedside.forecast import stored_decision
from hypo_torch.errors import HypoError
from hypo_torch.evaluation.folds.cross_validation import metrics_of
from hypo_torch.evaluation.report.summary import namesakes, score_summary
from hypo_torch.evaluation.report.tables import Table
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
    #: The keys under ``decision`` that are not null.
    decided: frozenset[str]
    seed: int
    stand_in: str | None


def evaluate(settings: EvaluateSettings) -> list[Table]:
    """Write the run, and return the tables that sum it up."""
    model = open_model(settings.run, settings.task, settings.output.path, settings.resources)
    decision = _decision(settings.decision, settings.decided, stored_decision(model))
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

    predictions = decide(model.predict(table), table, decision, settings.resources.device)
    seen = model.count_seen(table.subjects)
    metrics = (
        metrics_of(model, predictions, table, settings.seed, settings.resources.device, cohort.traits)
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
        progress.say(f"Warning: {namesakes(seen)}")
    return score_summary(metrics, f"scored with {settings.run}")


def _decision(asked: Decision, decided: frozenset[str], stored: Decision) -> Decision:
    """The model's own alarm settings, to which its threshold was fitted, with this run's ranking rule."""
    for name in sorted(decided - {"positives"}):
        value, own = getattr(asked, name), getattr(stored, name)
        # The config of a 0.1 run spells out the defaults.
        if value not in (own, getattr(Decision, name)):
            raise HypoError(
                f"decision.{name}={value} can have no effect: the model's threshold was fitted for {own}.\n"
                "Give it to hypo train."
            )
        if value != own:
            progress.say(f"Using the model's own decision.{name}={own}.")
    return replace(stored, positives=asked.positives)
