"""The short tables with which a run ends."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from hypo_torch.evaluation.report.groups import groups_of, stored_watch, warning_meaning
from hypo_torch.evaluation.report.tables import PROTOCOLS, Table
from hypo_torch.evaluation.scores.hindsight import QUIET_MIN

_SHOWN_RECORDS = 10
# People search their logs for the word warning.
_WARNING_SCORE = "Mean caught"
_SCORES = {"auprc": "AUPRC", "accuracy": "Accuracy", "sensitivity": "Sens.", "specificity": "Spec."}
# Where nearly every case is negative, accuracy says little and alarms say more.
_ALARM_SCORES = {"auprc": "AUPRC", "brier": "Brier", "warning_score": _WARNING_SCORE}
_ALARM_SCORES_OF_0_1 = {"auprc": "AUPRC", "brier": "Brier", "caught_at_2_per_day": "Caught at 2/day"}


def score_summary(metrics: Mapping[str, Any], how: str) -> list[Table]:
    """The model beside the baseline. ``how`` says in a few words how the risks came about."""
    title = "{cases} cases ({positives} positive) of {subjects} subjects".format_map(metrics)
    if metrics["stand_in"]:
        title = f"Stand-in ({metrics['stand_in']}): {title}"
    if metrics["simulated"]:
        title = f"Simulated data: {title}"
    runs = {metrics["model_name"]: metrics, **metrics.get("comparisons", {})}
    scores = _SCORES
    if metrics["episodes"]:
        scores = _ALARM_SCORES if "warning_score" in metrics["model"] else _ALARM_SCORES_OF_0_1
    rows = [
        _row(metrics["model_name"], metrics, "model", scores),
        _row(metrics["baseline_name"], metrics, "baseline", scores),
    ]
    for name, own in metrics.get("comparisons", {}).items():
        rows.append(_row(name, own, "model", scores))
        if own["cases"] != metrics["cases"]:
            rows.append(_row(f"  baseline on its {own['cases']}", own, "baseline", scores))
    tables = [Table(f"{title}, {how}", "", ["", "AUROC (95%)", *scores.values()], rows)]

    if metrics.get("fresh"):
        tables.append(_gains(metrics))
    if "published_protocol" in metrics:
        title = "Accuracy. The papers fit and score on the same cases, so only the nested score is honest."
        rows = [[name, *(own[key]["accuracy"] for key in PROTOCOLS)] for name, own in runs.items()]
        tables.append(Table(title, "", ["", *PROTOCOLS.values()], rows))
    return tables


def risk_summary(predictions: pd.DataFrame, called: pd.Series, threshold: float, simulated: bool) -> Table:
    """The riskiest records. ``called`` marks the predictions that sounded."""
    records = predictions.assign(called=called).groupby("record", observed=True)
    rows = records.agg(times=("risk", "count"), highest=("risk", "max"), alarms=("called", "sum"))
    return Table(
        f"{'Simulated data: ' if simulated else ''}{called.sum()} alarm(s) in {len(rows)} record(s), "
        f"at a risk of {threshold:.3f} or more. For research only.",
        "",
        ["Record", "Times", "Highest risk", "Alarms"],
        list(
            rows.set_axis(rows.index.astype(str))
            .sort_index()
            .nlargest(_SHOWN_RECORDS, "highest")
            .itertuples()
        ),
    )


def namesakes(count: int) -> str:
    return (
        f"{count} of these subjects have the name of a training subject. "
        "If they are the same patients, they flatter it."
    )


def _gains(metrics: Mapping[str, Any]) -> Table:
    """What the model adds to the baseline, overall and in each of the task's groups."""
    title = f"By group. Fresh cases have no episode in the {QUIET_MIN['fresh'] / 60:g} hours before."
    scores = {"auroc": "AUROC"}
    if metrics["episodes"]:
        title += f"\n{_WARNING_SCORE}: {warning_meaning(stored_watch(metrics))}"
        scores["warning_score"] = _WARNING_SCORE
    groups = {"All cases": metrics} | {group.short_title: group.metrics for group in groups_of(metrics)}
    rows = [
        [name, score, own["model"][key], own["baseline"][key], _gain(own, key)]
        for key, score in scores.items()
        for name, own in groups.items()
    ]
    return Table(title, "", ["", "Score", "Model", "Baseline", "Gain (95%)"], rows)


def _gain(metrics: Mapping[str, Any], score: str) -> str | None:
    gain, interval = metrics["difference"][score], metrics["intervals"]["difference"][score]
    return (
        "{:+z.3f} ({:+z.2f} to {:+z.2f})".format(gain, *interval) if gain is not None and interval else None
    )


def _row(name: str, metrics: Mapping[str, Any], side: str, scores: Iterable[str]) -> list[object]:
    auroc, interval = metrics[side]["auroc"], metrics["intervals"][side]["auroc"]
    shown = "{:.3f} ({:.2f}-{:.2f})".format(auroc, *interval) if auroc is not None and interval else auroc
    return [name, shown, *(metrics[side][score] for score in scores)]
