"""Stretches of single stays: MAP and episodes above, risk and threshold below, alarms on both."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from hypo_torch.evaluation.report.chart import Axis, Chart, Figure
from hypo_torch.features.table import CaseTable
from hypo_torch.tasks.ahe import EARLIEST_MIN, LATEST_MIN, Ahe
from hypo_torch.tasks.episodes import inside_episodes

BEFORE_H, AFTER_H = 4, 2
RISKIEST_SHOWN = 3
WIDTH, HEIGHT = 854, 140


@dataclass(frozen=True)
class Timelines:
    """``cases`` are the predictions that have a risk, with the ``threshold`` that each was held to."""

    cases: pd.DataFrame
    table: CaseTable
    task: Ahe
    simulated: bool

    def examples(self) -> list[Figure]:
        """A success, a miss and a false alarm, where there is one. Each is the median of its kind."""
        if "alarm" in self.cases:
            episodes = self._episodes()
            false = self.cases[(self.cases["alarm"] == 1) & (self.cases["label"] == 0)]
            kinds = {
                "A caught episode": episodes[episodes["caught"] == 1],
                "A missed episode": episodes[episodes["caught"] == 0],
                "A false alarm": false,
            }
        else:
            called, label = self.cases["predicted"] == 1, self.cases["label"]
            kinds = {
                "A true positive": self.cases[called & (label == 1)],
                "A missed case": self.cases[~called & (label == 1)],
                "A false positive": self.cases[called & (label == 0)],
            }
        return [
            self._draw(
                title, f"Of {len(own):,}, the median by risk", own.sort_values("risk").iloc[len(own) // 2]
            )
            for title, own in kinds.items()
            if len(own)
        ]

    def riskiest(self) -> list[Figure]:
        peaks = self.cases.sort_values("risk", ascending=False).drop_duplicates("record").head(RISKIEST_SHOWN)
        return [
            self._draw(f"Risk {peak['risk']:.2f}", "The record's peak", peak) for _, peak in peaks.iterrows()
        ]

    def _episodes(self) -> pd.DataFrame:
        """Each episode that could be caught: its onset as ``t0_s``, and the highest risk in time to warn."""
        rows = [(name, onset_s) for name, own in self.table.timelines.items() for onset_s in own.onsets_s]
        pairs = pd.DataFrame(rows, columns=["record", "onset_s"]).merge(
            self.cases[["record", "t0_s", "risk", "alarm"]], on="record"
        )
        in_time = pairs[(pairs["onset_s"] - pairs["t0_s"]).between(60 * LATEST_MIN, 60 * EARLIEST_MIN)]
        episodes = in_time.groupby(["record", "onset_s"], as_index=False)[["risk", "alarm"]].max()
        return episodes.rename(columns={"onset_s": "t0_s", "alarm": "caught"})

    def _draw(self, title: str, choice: str, moment: pd.Series) -> Figure:
        record, at_h = moment["record"], moment["t0_s"] / 3600
        map_mmhg = self.table.timelines[record].map_mmhg
        hours = (np.arange(len(map_mmhg)) + 0.5) / 60
        start_h, end_h = max(at_h - BEFORE_H, 0), max(min(at_h + AFTER_H, hours[-1]), at_h + 0.25)
        shown = (hours >= start_h) & (hours <= end_h)
        cases = self.cases[self.cases["record"] == record].assign(hours=lambda own: own["t0_s"] / 3600)
        cases = cases[cases["hours"].between(start_h, end_h)].sort_values("hours")
        threshold, ceiling = cases["threshold"].iloc[0], self.task.ceiling_mmhg

        levels = np.r_[map_mmhg[shown], ceiling]
        pressure = Axis("MAP (mmHg)", np.nanmin(levels) - 5, np.nanmax(levels) + 5)
        above = Chart(Axis("", start_h, end_h), pressure, WIDTH, HEIGHT)
        risk = Axis("Risk", 0, float(np.clip(1.1 * max(cases["risk"].max(), threshold), 0.05, 1)))
        below = Chart(Axis("Hours from the record's start", start_h, end_h), risk, WIDTH, HEIGHT)
        spans = self.task.spans(torch.as_tensor(map_mmhg))
        inside = inside_episodes(spans, self.task.span_min).numpy()
        edges_h = np.flatnonzero(np.diff(inside, prepend=False, append=False)) / 60
        for chart in (above, below):
            chart.bands("episode", edges_h[::2], edges_h[1::2])
        above.level("guide", ceiling).line("map", hours[shown], map_mmhg[shown])
        below.level("threshold", threshold)

        key = {"map": "MAP", "guide": f"{ceiling:g} mmHg", "episode": "Episode"}
        if "alarm" in cases:
            # No line crosses a stretch that has no risk.
            gaps = np.flatnonzero(np.diff(cases["t0_s"]) > 60 * self.task.every_min) + 1
            below.line(
                "model", *(np.insert(cases[name].to_numpy(), gaps, np.nan) for name in ("hours", "risk"))
            )
            alarms_h = cases["hours"][cases["alarm"] == 1]
            for chart in (above, below):
                chart.bands("alarm", alarms_h, alarms_h)
            key |= {"model": "Risk", "alarm": "Alarm"}
        else:
            below.dots("model", cases["hours"], cases["risk"])
            key |= {"model dots": "Risk at T0"}
        caption = f"{'Simulated record' if self.simulated else 'Record'} {record}, at {at_h:.1f} h. {choice}."
        return Figure(title, caption, [above, below], key | {"threshold": "Threshold"})
