"""Stretches of single stays: MAP, outlook and episodes above, risk and threshold below, alarms on both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from hypo_torch.bedside.alarms import CaseTimes
from hypo_torch.evaluation.report.chart import Axis, Chart, Figure
from hypo_torch.evaluation.report.tables import peaks
from hypo_torch.evaluation.scores.episodes import Episodes
from hypo_torch.evaluation.scores.outlook import has_outlook
from hypo_torch.features.table import CaseTable
from hypo_torch.models.outlook.network import QUANTILES
from hypo_torch.tasks.hypotension import Hypotension

#: How many horizons a timeline shows before and after its moment.
BEFORE, AFTER = 4, 2
RISKIEST_SHOWN = 3
WIDTH, HEIGHT = 854, 140


@dataclass(frozen=True)
class Timelines:
    """``cases`` are the predictions. Each was held to the one of ``thresholds`` that its ``fold`` names."""

    cases: pd.DataFrame
    thresholds: Sequence[float]
    table: CaseTable
    task: Hypotension
    simulated: bool

    def examples(self) -> list[Figure]:
        """A success, a miss and a false alarm, where there is one. Each is the median of its kind."""
        cases = self.cases[["record", "t0_s", "risk"]]
        label, known = self.cases["label"], cases["risk"].notna()
        if "alarm" in self.cases:
            episodes = self._episodes()
            kinds = {
                "A caught episode": episodes[episodes["caught"]],
                "A missed episode": episodes[~episodes["caught"]],
                "A false alarm": cases[(self.cases["alarm"] == 1) & (label == 0)],
            }
        else:
            called = self.cases["predicted"] == 1
            kinds = {
                "A true positive": cases[called & (label == 1)],
                "A missed case": cases[known & ~called & (label == 1)],
                "A false positive": cases[called & (label == 0)],
            }
        return [
            self._draw(
                title, f"Of {len(own):,}, the median by risk", own.sort_values("risk").iloc[len(own) // 2]
            )
            for title, own in kinds.items()
            if len(own)
        ]

    def riskiest(self) -> list[Figure]:
        return [
            self._draw(f"Risk {peak['risk']:.2f}", "The record's peak", peak)
            for _, peak in peaks(self.cases, RISKIEST_SHOWN).iterrows()
        ]

    def _episodes(self) -> pd.DataFrame:
        """Each episode that could be caught: its onset as ``t0_s``, and the highest risk in time to warn."""
        times = CaseTimes(self.cases)
        risk, alarm = (self.cases[name].to_numpy()[times.order] for name in ("risk", "alarm"))
        episodes = Episodes.of(times, self.table.timelines, self.task.watch).within_reach(~np.isnan(risk))
        return pd.DataFrame(
            {
                "record": times.names[episodes.record],
                "t0_s": episodes.onset_s,
                "risk": episodes.highest(risk),
                "caught": np.isfinite(episodes.lead_min(alarm == 1)),
            }
        )

    def _draw(self, title: str, choice: str, moment: pd.Series) -> Figure:
        record, at_h = moment["record"], moment["t0_s"] / 3600
        map_mmhg = self.table.timelines[record].map_mmhg
        # However short the horizon, a whole span must fit.
        horizon_h = max(self.task.horizon_min, self.task.span_min) / 60
        start_h = max(at_h - BEFORE * horizon_h, 0)
        end_h = max(min(at_h + AFTER * horizon_h, len(map_mmhg) / 60), at_h + horizon_h / 4)
        cases = self.cases[self.cases["record"] == record].assign(hours=lambda own: own["t0_s"] / 3600)
        cases = cases[cases["hours"].between(start_h, end_h) & cases["risk"].notna()].sort_values("hours")

        above, map_key = self._pressure(Axis("", start_h, end_h), map_mmhg, cases)
        below, risk_key = self._risk(Axis("Hours from the record's start", start_h, end_h), cases)
        key = map_key | {"episode": "Episode"} | risk_key
        inside = self.task.inside(torch.as_tensor(map_mmhg)).numpy()
        edges_h = np.flatnonzero(np.diff(inside, prepend=False, append=False)) / 60
        for chart in (above, below):
            chart.bands("episode", edges_h[::2], edges_h[1::2])
            if "alarm" in cases:
                alarms_h = cases["hours"][cases["alarm"] == 1]
                chart.bands("alarm", alarms_h, alarms_h)
                key["alarm"] = "Alarm"
        caption = f"{'Simulated record' if self.simulated else 'Record'} {record}, at {at_h:.1f} h. {choice}."
        return Figure(title, caption, [above, below], key)

    def _pressure(
        self, time: Axis, map_mmhg: np.ndarray, cases: pd.DataFrame
    ) -> tuple[Chart, dict[str, str]]:
        hours = (np.arange(len(map_mmhg)) + 0.5) / 60
        shown = (hours >= time.low) & (hours <= time.high)
        ceiling, key = self.task.ceiling_mmhg, {"map": "MAP"}
        zones = [(low, high) for low, high in self.task.watch.zones if high is not None]
        fan = self._lines(cases, *QUANTILES) if has_outlook(cases) else []

        levels = np.concatenate([map_mmhg[shown], [ceiling], *zones, *fan[1:]])
        chart = Chart(time, Axis("MAP (mmHg)", np.nanmin(levels) - 5, np.nanmax(levels) + 5), WIDTH, HEIGHT)
        for low, high in zones:
            chart.ribbon("zone", [time.low, time.high], [low, low], [high, high])
            key["zone"] = f"{low:g} to {high:g} mmHg"
        if fan:
            at_h, p10, p50, p90 = fan
            chart.ribbon("fan", at_h, p10, p90)
            (chart.line if "alarm" in cases else chart.dots)("median", at_h, p50)
            key["fan"] = f"Outlook: mean MAP of the next {self.task.horizon_min} min, median and 80% band"
        chart.level("guide", ceiling).line("map", hours[shown], map_mmhg[shown])
        return chart, key | {"guide": f"{ceiling:g} mmHg"}

    def _risk(self, time: Axis, cases: pd.DataFrame) -> tuple[Chart, dict[str, str]]:
        threshold = self.thresholds[cases["fold"].iloc[0] if "fold" in cases else 0]
        risk = Axis("Risk", 0, float(np.clip(1.1 * max(cases["risk"].max(), threshold), 0.05, 1)))
        chart = Chart(time, risk, WIDTH, HEIGHT).level("threshold", threshold)
        if "alarm" in cases:
            return chart.line("model", *self._lines(cases, "risk")), {
                "model": "Risk",
                "threshold": "Threshold",
            }
        key = {"model dots": "Risk at T0", "threshold": "Threshold"}
        return chart.dots("model", cases["hours"], cases["risk"]), key

    def _lines(self, cases: pd.DataFrame, *columns: str) -> list[np.ndarray]:
        """The hours and these columns, with a NaN in each stretch that has no case: no line crosses it."""
        gaps = np.flatnonzero(np.diff(cases["t0_s"]) > 60 * self.task.every_min) + 1
        return [np.insert(cases[name].to_numpy(float), gaps, np.nan) for name in ("hours", *columns)]
