"""The page's tables, as text."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

Metrics = Mapping[str, Any]

RECORDS_SHOWN = 200
RISKIEST_SHOWN = 10

_SCORES = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "caught_at_2_per_day": "Episodes caught at 2 false alarms a day",
    "caught": "Episodes caught at the threshold",
    "false_alarms_per_day": "False alarms a day at the threshold",
    "median_lead_min": "Median lead time (min)",
    "brier": "Brier score (lower is better)",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
}
_COUNTS = "{cases:,} cases ({positives:,} positive) of {subjects:,} subjects."


class Table(NamedTuple):
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def score_tables(metrics: Metrics) -> list[Table]:
    names = [metrics["model_name"], metrics["baseline_name"]]
    how = f"Positive means “{metrics['classes'][1]}”. In brackets: 95% intervals, by bootstrap over subjects."
    tables = [_scores("All cases", how, metrics, names)]
    if (subgroup := metrics["map_above_70"])["cases"]:
        tables.append(_scores("MAP above 70 mmHg at T0", "Here a warning is real news.", subgroup, names))
    if "confusion" in metrics:
        classes = metrics["classes"][: len(metrics["confusion"])]
        rows = [[name, *row] for name, row in zip(classes, metrics["confusion"], strict=True)]
        tables.append(
            Table("Classes", "A row for each true class, a column for each call.", ["", *classes], rows)
        )
    if "published_protocol" in metrics:
        tables.append(_protocols({metrics["model_name"]: metrics, **metrics.get("comparisons", {})}))
    if "comparisons" in metrics:
        tables.append(_comparisons(metrics["comparisons"]))
    if reasons := metrics.get("comparisons_left_out"):
        tables.append(Table("Comparisons left out", "", ["Comparison", "Reason"], list(reasons.items())))
    return tables


def left_out(records: pd.DataFrame) -> list[Table]:
    """The records that were not used in full, if there are any."""
    troubled = records[records["status"] != "ok"].sort_values("status", ascending=False, kind="stable")
    if troubled.empty:
        return []
    caption = f"{len(troubled):,} of {len(records):,} records. A partial one was used, but not all of it."
    if len(troubled) > RECORDS_SHOWN:
        caption += f" These are the first {RECORDS_SHOWN}; records.csv lists all."
    rows = troubled[["record", "status", "reason"]].head(RECORDS_SHOWN).to_numpy().tolist()
    return [Table("Left out", caption, ["Record", "Status", "Reason"], rows)]


def peaks(predictions: pd.DataFrame, count: int) -> pd.DataFrame:
    """The riskiest case of each of so many records, the highest first."""
    known = predictions[["record", "t0_s", "risk"]].dropna(subset="risk", ignore_index=True)
    rows = known.groupby("record", observed=True, sort=False)["risk"].idxmax()
    return known.loc[rows].nlargest(count, "risk")


def riskiest(predictions: pd.DataFrame) -> Table:
    rows = [
        [case.record, f"{case.t0_s / 3600:.2f}", _number(case.risk)]
        for case in peaks(predictions, RISKIEST_SHOWN).itertuples()
    ]
    return Table("Highest risks", "Each record's peak.", ["Record", "Hours from its start", "Risk"], rows)


def _scores(title: str, caption: str, metrics: Metrics, names: Sequence[str]) -> Table:
    rows = [
        [name, *(_score(metrics, side, key) for side in ("model", "baseline", "difference"))]
        for key, name in _SCORES.items()
        if key == "auroc" or any(metrics[side][key] is not None for side in ("model", "baseline"))
    ]
    return Table(title, f"{_COUNTS.format_map(metrics)} {caption}", ["", *names, "Difference"], rows)


def _protocols(runs: Mapping[str, Metrics]) -> Table:
    protocols = ("model", "published_protocol", "shuffled_labels")
    return Table(
        "Accuracy under three protocols",
        "The papers fit and score on the same cases, so only the nested score is honest.",
        ["", "Nested", "Published protocol", "Same, labels shuffled"],
        [[name, *(_number(own[key]["accuracy"]) for key in protocols)] for name, own in runs.items()],
    )


def _comparisons(runs: Mapping[str, Metrics]) -> Table:
    scores = [("model", "auroc"), ("baseline", "auroc"), ("model", "accuracy")]
    return Table(
        "Comparisons",
        "Variations on this run, each beside the baseline on its own cases.",
        ["", "Cases", "AUROC", "Baseline's AUROC", "Accuracy"],
        [[name, own["cases"], *(_score(own, *score) for score in scores)] for name, own in runs.items()],
    )


def _score(metrics: Metrics, side: str, key: str) -> str:
    digits = 1 if key in ("false_alarms_per_day", "median_lead_min") else 3
    text, interval = _number(metrics[side][key], digits), metrics["intervals"][side][key]
    return f"{text} ({_number(interval[0], digits)} to {_number(interval[1], digits)})" if interval else text


def _number(value: float | None, digits: int = 3) -> str:
    return "undefined" if value is None else f"{value:z.{digits}f}"
