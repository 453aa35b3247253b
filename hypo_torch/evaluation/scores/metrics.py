"""Scores of a model and of the baseline on the same cases, with intervals by bootstrap over subjects."""

import math
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.bedside.alarms import CaseTimes
from hypo_torch.evaluation.scores.alarms import AlarmScorer, score_names
from hypo_torch.evaluation.scores.bootstrap import Bootstrap, Scores
from hypo_torch.evaluation.scores.calibration import Calibration
from hypo_torch.evaluation.scores.calls import call_scores, confusion
from hypo_torch.evaluation.scores.episodes import Episodes
from hypo_torch.evaluation.scores.hindsight import QUIET_MIN, minutes_since_episode
from hypo_torch.evaluation.scores.outlook import has_outlook, outlook_scores
from hypo_torch.evaluation.scores.ranking import ranking_scores
from hypo_torch.features.table import CaseTable
from hypo_torch.tasks.hypotension import Hypotension
from hypo_torch.tasks.task import UNKNOWN, Task
from hypo_torch.tasks.watch import MapZone, Watch


class Side(NamedTuple):
    """Where the columns of the model or of the baseline are found in a table of predictions."""

    risk: str
    predicted: str
    probability: str


SIDES = {
    "model": Side("risk", "predicted", "risk"),
    # The baseline ranks on a fixed scale that is no probability, and would lose unfairly on it.
    "baseline": Side("baseline_risk", "baseline_predicted", "baseline_calibrated_risk"),
}


def is_scored(predictions: pd.DataFrame) -> np.ndarray:
    return ((predictions["label"] != UNKNOWN) & predictions["risk"].notna()).to_numpy()


def summarise(
    predictions: pd.DataFrame,
    table: CaseTable,
    seed: int = 0,
    watch: Watch | None = None,
    device: str = "cpu",
    traits: pd.DataFrame | None = None,
    task: Task | None = None,
) -> dict[str, Any]:
    """The content of ``metrics.json``, from the predictions for the cases of ``table``.

    Args:
        traits: A row for each subject, by name, and a column of text for each way to group them.
        task: It says where the episodes lie, and how far an outlook reaches.
    """
    watch = watch or Watch()
    cases = ScoredCases.of(predictions, table, watch, device)
    overall, details = Group(cases, np.ones(len(predictions), dtype=bool), seed, device).in_detail()

    def summary(member: np.ndarray) -> dict[str, Any]:
        return deepcopy(overall) if member.all() else Group(cases, member, seed, device).summary()

    zones = dict.fromkeys([MapZone(70), *watch.zones])
    metrics = overall | details | {"watch": asdict(watch)} | dict.fromkeys([*QUIET_MIN, "outlook"])
    metrics |= {zone.key: summary(zone.holds(cases["map_mmhg"])) for zone in zones}
    if isinstance(task, Hypotension) and table.timelines:
        quiet_min = minutes_since_episode(cases.predictions, table.timelines, task)
        metrics |= {name: summary(quiet_min >= least) for name, least in QUIET_MIN.items()}
        if has_outlook(predictions):
            metrics["outlook"] = outlook_scores(predictions, is_scored(predictions), table.timelines, task)
    metrics["subgroups"] = {
        column: {value: summary(member) for value, member in cases.split_by(trait)}
        for column, trait in (() if traits is None else traits.items())
    }
    return metrics


@dataclass(frozen=True)
class ScoredCases:
    """What all groups share. ``episodes`` is None where alarms cannot be counted.

    Attributes:
        subject: Each case's, as an index of ``subject_names``.
        alarms: Those of each side at its stored threshold, ``(sides, cases)``.
    """

    predictions: pd.DataFrame
    subject: np.ndarray
    subject_names: pd.Index
    episodes: Episodes | None
    alarms: np.ndarray
    watch: Watch

    @classmethod
    def of(cls, predictions: pd.DataFrame, table: CaseTable, watch: Watch, device: str) -> Self:
        episodes, alarms = None, np.zeros((len(SIDES), len(predictions)), dtype=bool)
        if table.continuous:
            times = CaseTimes(predictions)
            predictions, episodes = predictions.iloc[times.order], Episodes.of(times, table.timelines, watch)
            called = np.stack([predictions[side.predicted] == 1 for side in SIDES.values()])
            alarms = times.sounded(called, watch.silence_min, device)
        subject, names = pd.factorize(predictions["subject"])
        return cls(predictions, subject.astype(np.int32), names, episodes, alarms, watch)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.predictions[column].to_numpy()

    def split_by(self, trait: pd.Series) -> Iterator[tuple[str, np.ndarray]]:
        """Each value that these subjects have, and a mask of its cases."""
        own = trait.reindex(self.subject_names.astype(str)).astype("category").cat.remove_unused_categories()
        code = own.cat.codes.to_numpy()[self.subject]
        return ((str(value), code == index) for index, value in enumerate(own.cat.categories))


class Group:
    """The scores on some of the cases. It has its own resamples, days and episodes."""

    def __init__(self, cases: ScoredCases, member: np.ndarray, seed: int, device: str) -> None:
        self._cases, self._members = cases, int(member.sum())
        self._scored = scored = member & is_scored(cases.predictions)
        # A subject with no label at all can still have an episode to catch.
        drawn = scored if cases.episodes is None else member & ~np.isnan(cases["risk"])
        self._bootstrap = bootstrap = Bootstrap(cases.subject, drawn, scored, seed, device)
        self._positive = cases["label"] == 1
        self._calibrations = {
            name: Calibration(bootstrap, self._positive, cases[side.probability])
            for name, side in SIDES.items()
        }
        self._alarms = None
        if cases.episodes is not None and scored.any():
            risks = [cases[side.risk] for side in SIDES.values()]
            self._alarms = AlarmScorer(bootstrap, cases.episodes, cases["label"], risks, cases.watch)

    def summary(self) -> dict[str, Any]:
        """Counts, both sides' scores, their difference, and an interval for each."""
        cases, scored, scores = self._cases, self._scored, self._scores()
        model, baseline = torch.stack([torch.stack(list(own.values())) for own in scores]).cpu()
        metrics: dict[str, Any] = {}
        intervals = {}
        for name, rows in {"model": model, "baseline": baseline, "difference": model - baseline}.items():
            metrics[name] = dict(zip(scores[0], _defined(rows[:, 0].tolist()), strict=True))
            intervals[name] = dict(zip(scores[0], _intervals(rows[:, 1:]), strict=True))
        for name, side in SIDES.items():
            metrics[name]["correct"] = int((scored & (cases["label"] == cases[side.predicted])).sum())
        return metrics | {
            "intervals": intervals,
            "cases": int(scored.sum()),
            "positives": int((scored & self._positive).sum()),
            "subjects": int((self._bootstrap.cases_each > 0).sum()),
            "episodes": len(self._alarms.episodes) if self._alarms else None,
            "unscored_cases": self._members - int(scored.sum()),
        }

    def in_detail(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The summary, and what curves are drawn from."""
        details: dict[str, Any] = {}
        label = self._cases["label"][self._scored]
        if label.max(initial=0) > 1:
            details["confusion"] = confusion(label, self._cases["predicted"][self._scored])
        details["calibration"] = {name: own.bins() for name, own in self._calibrations.items()}
        if self._alarms is None:
            return self.summary(), details | {"alarm_curve": None, "lead_times_min": None}
        curves = ({name: _defined(own) for name, own in curve.items()} for curve in self._alarms.curves())
        leads = (
            np.sort(own[np.isfinite(own)]).tolist() for own in map(self._alarms.lead_min, self._cases.alarms)
        )
        return self.summary(), details | {
            "alarm_curve": dict(zip(SIDES, curves, strict=True)),
            "lead_times_min": dict(zip(SIDES, leads, strict=True)),
        }

    def _scores(self) -> list[Scores]:
        cases, bootstrap = self._cases, self._bootstrap
        nothing = bootstrap.weights.new_full((len(bootstrap.weights),), math.nan)
        undefined = dict.fromkeys(score_names(cases.watch), nothing)
        alarms = self._alarms.scores(cases.alarms) if self._alarms else [undefined] * len(SIDES)
        return [
            ranking_scores(bootstrap, self._positive, cases[side.risk])
            | call_scores(bootstrap, cases["label"], cases[side.predicted])
            | self._calibrations[name].scores()
            | own
            for (name, side), own in zip(SIDES.items(), alarms, strict=True)
        ]


def _intervals(resampled: Tensor) -> list[list[float] | None]:
    """For each row, the middle 95% of the resamples in which its score is defined."""
    bounds = resampled.nanquantile(resampled.new_tensor([0.025, 0.975]), dim=1).T.tolist()
    return [None if math.isnan(own[0]) else own for own in bounds]


def _defined(scores: Iterable[float]) -> list[float | None]:
    return [None if math.isnan(value) else float(value) for value in scores]
