"""Alarms judged against the episodes that follow."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hypo_torch.bedside.alarms import CaseTimes
from hypo_torch.features.table import Timeline
from hypo_torch.tasks.ahe import SILENCE_MIN
from hypo_torch.tasks.task import UNKNOWN

DAY_S = 86_400
#: The most thresholds that are tried, and the most cases times thresholds that are held at once.
THRESHOLDS, TILE = 256, 4_000_000


def alarm_curve(
    predictions: pd.DataFrame,
    timelines: Mapping[str, Timeline],
    risk_column: str = "risk",
    silence_min: float = SILENCE_MIN,
) -> pd.DataFrame:
    """A row a ``threshold``, the highest first, with ``false_alarms_per_day`` and the share ``caught``."""
    return AlarmScorer(predictions, timelines, risk_column, silence_min).curve()


def last_within(false_alarms_per_day: np.ndarray, limit: float) -> int:
    """The last row of a curve before it first passes the limit.

    A lower threshold can give fewer false alarms, when an earlier true alarm silences a false one. Such a
    dip is luck, so the rows after the first excess are never chosen.
    """
    return int((np.maximum.accumulate(false_alarms_per_day)[1:] <= limit).sum())


class AlarmScorer:
    """Scores one side's alarms under any weighting of the records. An undefined score is NaN.

    Cases with no risk are left out. Those with no label can sound and catch, but are never false and add no
    time. ``alarm_column`` names the alarms at the stored threshold.

    Attributes:
        subjects: The subject of each record, in the order that weights take.
        lead_min: How long before each episode that counts the first of those alarms caught it; else NaN.
    """

    def __init__(
        self,
        predictions: pd.DataFrame,
        timelines: Mapping[str, Timeline],
        risk_column: str,
        silence_min: float,
        alarm_column: str | None = None,
    ) -> None:
        cases = predictions[predictions[risk_column].notna()]
        times = CaseTimes(cases["record"], cases["t0_s"])
        cases = cases.iloc[times.order]
        label, risk = cases["label"].to_numpy(), cases[risk_column].to_numpy(float)
        self.subjects = cases["subject"].to_numpy()[times.starts]
        self._days = np.add.reduceat(label != UNKNOWN, times.starts) * times.spacing_s / DAY_S
        self._record, stretch, lead_min = times.before([timelines[name].onsets_s for name in times.names])

        def judge(alarm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """For each row of alarms, every record's false ones and every episode's lead time."""
            leads = np.where(alarm[:, stretch], lead_min, np.nan)
            false = np.add.reduceat(alarm & (label == 0), times.starts, axis=1)
            return false, np.fmax.reduce(leads, axis=-1, initial=np.nan)

        self._thresholds = _thresholds(risk)
        tiles = np.array_split(self._thresholds, math.ceil(len(self._thresholds) / max(TILE // len(risk), 1)))
        false, leads = zip(
            *(judge(times.alarms(risk >= tile[:, None], silence_min)) for tile in tiles), strict=True
        )
        self._false, self._caught = np.concatenate(false).astype(float), np.isfinite(np.concatenate(leads))
        stored = cases[alarm_column].to_numpy() == 1 if alarm_column else np.zeros(len(cases), dtype=bool)
        self._stored_false, self.lead_min = (rows[0] for rows in judge(stored[None]))

    def curve(self) -> pd.DataFrame:
        false, caught = self._rates(self._false, self._caught, np.ones(len(self.subjects)))
        return pd.DataFrame({"threshold": self._thresholds, "false_alarms_per_day": false, "caught": caught})

    def __call__(self, weight: np.ndarray) -> dict[str, float]:
        """The scores when each record counts a whole number of times."""
        false, caught = self._rates(self._false, self._caught, weight)
        found = np.isfinite(self.lead_min)
        stored_false, stored_caught = self._rates(self._stored_false, found, weight)
        leads = self.lead_min[found].repeat(weight[self._record[found]].astype(int))
        return {
            "caught_at_2_per_day": math.nan if np.isnan(false[0]) else float(caught[last_within(false, 2)]),
            "caught": float(stored_caught),
            "false_alarms_per_day": float(stored_false),
            "median_lead_min": float(np.median(leads)) if len(leads) else math.nan,
        }

    def _rates(self, false: np.ndarray, caught: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, ...]:
        days, episodes = self._days @ weight, weight[self._record]
        return false @ weight / (days or np.nan), caught @ episodes / (episodes.sum() or np.nan)


def _thresholds(risk: np.ndarray) -> np.ndarray:
    """Falling thresholds, the first above every risk. They crowd at the top, where alarms are rare."""
    levels = np.sort(risk)[::-1]
    if len(levels) > THRESHOLDS:
        levels = levels[np.rint(np.linspace(0, 1, THRESHOLDS) ** 3 * (len(levels) - 1)).astype(int)]
    return np.r_[np.nextafter(np.float32(levels[0]), np.float32(np.inf)), np.unique(levels)[::-1]]
