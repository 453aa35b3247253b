"""``hypo evaluate``: score a saved model on other records."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hypo_torch import progress
from hypo_torch.bedside.decisions import Decision
from hypo_torch.bedside.forecast import stored_decision
from hypo_torch.errors import HypoError, require
from hypo_torch.evaluation.report.summary import show_results
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.parts.building import construct
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.folder import RunFolder
from hypo_torch.runs.report import write_report
from hypo_torch.runs.saved_model import open_model, warn_of_mismatches


def evaluate(config: Mapping[str, Any]) -> None:
    require(isinstance(config["seed"], int) and config["seed"] >= 0, "seed", "a whole number from 0")
    model = open_model(config)
    decision = _decision(config["decision"], stored_decision(model))
    folder = RunFolder(config)
    cohort = Cohort(config, model.settings, folder)
    table = cohort.table(model.builder)
    if not cohort.writes:
        return
    if not table.labelled.any():
        raise HypoError(
            f"None of the {len(table)} cases has a label: the records do not show what came after T0.\n"
            "Give a label column in data.cases, or use hypo predict. If MAP is sparse, set data.hold_min."
        )

    predictions = decision.apply(model.predict(table), table)
    seen = model.count_seen(table.subject)
    metrics = (
        summarise(predictions, table, config["seed"], decision.silence_min)
        | model.summary()
        | {
            "simulated": cohort.simulated,
            "stand_in": config["stand_in"] or table.stand_in or None,
            "subjects_seen_in_training": seen,
        }
    )
    folder.write_predictions("predictions.csv", predictions)
    folder.write_json("metrics.json", metrics)
    write_report(config, folder, cohort, table, [model], predictions, metrics)
    cohort.finish_run()
    warn_of_mismatches(model, table, cohort.simulated)
    if seen:
        progress.say(
            f"Warning: {seen} of these subjects have the name of a training subject. They flatter it."
        )
    show_results(metrics, f"scored with {config['run']}")


def _decision(given: Mapping[str, Any], stored: Decision) -> Decision:
    """The model's own alarm settings, to which its threshold was fitted, with this run's ranking rule."""
    asked = construct(Decision, "decision", given)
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
