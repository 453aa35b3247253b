"""The page's tables, as text."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import pandas as pd

from hypo_torch.evaluation.report.groups import Metrics, each, groups_of, stored_watch, warning_meaning
from hypo_torch.evaluation.scores.alarms import caught_key
from hypo_torch.tasks.watch import Watch

RECORDS_SHOWN = 200
RISKIEST_SHOWN = 10

_SIDES = ("model", "baseline", "difference")
_COUNTS = "{cases:,} cases ({positives:,} positive) of {subjects:,} subjects."
PROTOCOLS = {
    "model": "Nested",
    "published_protocol": "Published protocol",
    "shuffled_labels": "Same, labels shuffled",
}


class Table(NamedTuple):
    """On the page, a folded one shows only its title until opened. A compact one has two lines a cell."""

    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    look: Literal["plain", "folded", "compact"] = "plain"


class _Score(NamedTuple):
    """A score of ``metrics.json``, and how to show it."""

    key: str
    digits: int = 3
    divisor: int = 1

    def shown(self, metrics: Metrics, side: str, between: str = " ") -> str:
        value, interval = metrics[side][self.key], metrics["intervals"][side][self.key]
        if value is None:
            return _number(None)
        text, *bounds = (_number(own / self.divisor, self.digits) for own in (value, *(interval or ())))
        return f"{text}{between}({' to '.join(bounds)})" if bounds else text


def score_tables(metrics: Metrics) -> list[Table]:
    groups, tables = groups_of(metrics), []
    if groups:
        caption = "In brackets: 95% intervals. Each group counts its own cases, time and episodes."
        if metrics["episodes"]:
            caption = f"Warning score: {warning_meaning(stored_watch(metrics))} {caption}"
        named = {"All cases": metrics} | {group.short_title: group.metrics for group in groups}
        tables.append(_side_by_side("At a glance", caption, named))
    how = f"Positive means “{metrics['classes'][1]}”. In brackets: 95% intervals, by bootstrap over subjects."
    tables.append(_scores("All cases", how, metrics, metrics))
    tables += [_scores(*group, metrics)._replace(look="folded") for group in groups]
    if outlook := metrics["outlook"]:
        tables.append(_outlook(outlook))
    tables += [
        _side_by_side(f"By {column}", "A group of few subjects has intervals that are too narrow.", own)
        for column, own in metrics["subgroups"].items()
        if own
    ]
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


def _named_scores(watch: Watch) -> dict[str, _Score]:
    caught = {
        f"Episodes caught at {rate:g} false alarm{'' if rate == 1 else 's'} {each(watch)}": rate
        for rate in watch.rates
    }
    return {
        "AUROC": _Score("auroc"),
        "AUPRC": _Score("auprc"),
        "Warning score": _Score("warning_score"),
        **{name: _Score(caught_key(rate, watch.unit)) for name, rate in caught.items()},
        "Episodes caught at the threshold": _Score("caught"),
        f"False alarms {each(watch)} at the threshold": _Score(
            "false_alarms_per_day", 2, watch.units_per_day
        ),
        "Median lead time (min)": _Score("median_lead_min", 1),
        "Brier score (lower is better)": _Score("brier"),
        "Accuracy": _Score("accuracy"),
        "Sensitivity": _Score("sensitivity"),
        "Specificity": _Score("specificity"),
        "Positive predictive value": _Score("ppv"),
    }


def _scores(title: str, caption: str, group: Metrics, run: Metrics) -> Table:
    rows = [
        [name, *(score.shown(group, side) for side in _SIDES)]
        for name, score in _named_scores(stored_watch(run)).items()
        if score.key == "auroc" or any(group[side][score.key] is not None for side in _SIDES)
    ]
    header = ["", run["model_name"], run["baseline_name"], "Difference"]
    return Table(title, f"{_COUNTS.format_map(group)} {caption}", header, rows)


def _side_by_side(title: str, caption: str, groups: Mapping[str, Metrics]) -> Table:
    """A row a group, with the main scores alone."""
    count, scores = "positives", {"AUROC": _Score("auroc")}
    if any(group["episodes"] for group in groups.values()):
        count, scores["warning score"] = "episodes", _Score("warning_score")
    rows = [
        [
            name,
            "{cases:,}\n{subjects:,} subject(s)".format_map(group),
            f"{group[count] or 0:,}",
            *(score.shown(group, side, "\n") for score in scores.values() for side in _SIDES),
        ]
        for name, group in groups.items()
    ]
    header = [text for name in scores for text in (f"Model's {name}", "Baseline's", "Difference")]
    return Table(title, caption, ["", "Cases", count.capitalize(), *header], rows, "compact")


def _outlook(scores: Metrics) -> Table:
    return Table(
        "Outlook",
        f"The forecast of the mean MAP over the horizon, on {scores['cases']:,} cases where that is known.",
        ["Inside the 80% band", "Mean absolute error of the median", "That of the baseline's MAP"],
        [
            [
                f"{scores['inside_band']:.1%}",
                *(f"{scores[f'{side}_error_mmhg']:.2f} mmHg" for side in ("model", "baseline")),
            ]
        ],
    )


def _protocols(runs: Mapping[str, Metrics]) -> Table:
    return Table(
        "Accuracy under three protocols",
        "The papers fit and score on the same cases, so only the nested score is honest.",
        ["", *PROTOCOLS.values()],
        [[name, *(_number(own[key]["accuracy"]) for key in PROTOCOLS)] for name, own in runs.items()],
    )


def _comparisons(runs: Mapping[str, Metrics]) -> Table:
    scores = [("model", "auroc"), ("baseline", "auroc"), ("model", "accuracy")]
    return Table(
        "Comparisons",
        "Variations on this run, each beside the baseline on its own cases.",
        ["", "Cases", "AUROC", "Baseline's AUROC", "Accuracy"],
        [
            [name, own["cases"], *(_Score(key).shown(own, side) for side, key in scores)]
            for name, own in runs.items()
        ],
    )


def _number(value: float | None, digits: int = 3) -> str:
    return "undefined" if value is None else f"{value:z.{digits}f}"
