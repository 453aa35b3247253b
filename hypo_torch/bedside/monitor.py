"""Risks and alarms for one patient, as the vitals arrive."""

import math
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np
import torch

from hypo_torch.bedside.forecast import builder_at, stored_decision
from hypo_torch.errors import HypoError, require
from hypo_torch.features.sheet import FALLBACK_MIN
from hypo_torch.models.outlook.network import QUANTILES
from hypo_torch.models.storage import load_model
from hypo_torch.parts.building import Part
from hypo_torch.records.cases import Case
from hypo_torch.records.record import NUDGE_S, PLAUSIBLE, VITALS
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.hypotension import Hypotension

#: Of a gap, only this many minutes are reported one by one.
REPORTED_GAP_MIN = 60


class _Verdict(NamedTuple):
    t0_s: float
    risk: float | None
    alarm: bool
    reason: str


class Forecast(_Verdict):
    """The forecast at the end of a minute. It unpacks into ``t0_s``, ``risk``, ``alarm`` and ``reason``.

    ``risk`` is None where ``reason`` says why. Beside a risk, a model with an outlook gives quantiles of the
    mean MAP over the horizon.
    """

    map_p10: float | None = None
    map_p50: float | None = None
    map_p90: float | None = None


class Monitor:
    """Gives the risks and alarms of ``hypo predict`` one minute at a time, from a bounded history.

    The record starts with the minute of the first sample. A minute ends when a later time arrives, and its
    forecast is never revised. So a value is ignored, and counted in ``ignored``, if its minute has ended or
    if it is no later than the last value of the same vital. That covers samples that come late or twice.

    It keeps only the one-minute means that its features look back over, and refuses a model that needs beats
    or one-second trends. The first ``task.history_min`` minutes have no risk. Of a gap, the first 60 minutes
    are reported, each with its reason.

    Args:
        run: A ``Run`` or folder of ``train``, or ``"pretrained"``.
        task: What to ask of it, as for :func:`predict`.
        every_min: The minutes from one forecast to the next.

    Example:
        >>> monitor = Monitor("pretrained")
        >>> for minute in range(71):
        ...     forecasts = monitor.update(60 * minute, map=75 - 0.2 * minute, hr=90)
        >>> forecasts[-1].t0_s, forecasts[-1].risk > 0.1
        (4200.0, True)
    """

    def __init__(
        self,
        run: str | PathLike[str] = "pretrained",
        *,
        task: str | Mapping[str, Any] | None = None,
        every_min: int = 1,
    ) -> None:
        self._model = load_model(run, task=Part.from_argument(task, "task"))
        self._builder = builder_at(self._model, every_min)
        histories = [getattr(own, "history_min", None) or 0 for own in self._builder.feature_sets.values()]
        if not isinstance(asked := self._builder.task, Hypotension) or not all(histories):
            raise HypoError(
                f"{fspath(run)}: this model needs beats, fast trends, a whole record or listed cases.\n"
                "Use hypo predict, or train on features of the one-minute vitals, such as bedside."
            )
        self._task = asked
        self._history_min = max(*histories, asked.history_min, asked.span_min, asked.recent_min, FALLBACK_MIN)
        self._silence_s = 60 * stored_decision(self._model).silence_min
        self._means = np.empty((len(VITALS), 0), np.float32)
        self._sums, self._counts = np.zeros((2, len(VITALS)))
        self._latest_s = dict.fromkeys(VITALS, -math.inf)
        self._first_minute = self._minute = -1
        self._alarm_s = -math.inf
        self.ignored = 0

    def update(self, time_s: float, **vitals: float | None) -> list[Forecast]:
        """Take the values measured at one time, and return the forecasts of the minutes that this ends.

        Args:
            time_s: Seconds on a clock that starts at or before the record. With no vitals, only time passes.
            vitals: Any of ``map``, ``sbp``, ``dbp``, ``hr``, ``pulse``, ``resp``, ``spo2``, ``cuff_map``,
                ``cuff_sbp`` and ``cuff_dbp``. None, NaN and implausible values such as 0 mean no reading.
        """
        require(0 <= time_s < math.inf, "time_s", "a number of seconds from 0")
        require(vitals.keys() <= set(VITALS), "Each vital", f"one of {', '.join(VITALS)}")
        values = {vital: np.float32(math.nan if value is None else value) for vital, value in vitals.items()}
        minute = math.floor((time_s + NUDGE_S) / 60)
        if self._minute < 0:
            self._first_minute = self._minute = minute
        forecasts = self._end_minutes(minute - self._minute) if minute > self._minute else []
        for vital, value in values.items():
            if minute < self._minute or time_s <= self._latest_s[vital]:
                self.ignored += 1
            elif PLAUSIBLE[vital][0] <= value <= PLAUSIBLE[vital][1]:
                self._latest_s[vital] = time_s
                self._sums[VITALS.index(vital)] += value
                self._counts[VITALS.index(vital)] += 1
        return forecasts

    def _end_minutes(self, count: int) -> list[Forecast]:
        ended = np.full((len(VITALS), min(count, self._history_min + 1)), np.nan, np.float32)
        measured = self._counts > 0
        ended[measured, 0] = self._sums[measured] / self._counts[measured]
        held, means = self._means.shape[1], np.concatenate([self._means, ended], 1)
        origin = self._minute - held
        due = [
            end
            for end in range(held + 1, held + 1 + min(count, REPORTED_GAP_MIN))
            if (origin + end - self._first_minute - self._task.history_min) % self._task.every_min == 0
        ]
        self._means, self._minute = means[:, -self._history_min :], self._minute + count
        self._sums[:] = self._counts[:] = 0
        return self._forecasts(means, due, origin) if due else []

    def _forecasts(self, means: np.ndarray, due: list[int], origin: int) -> list[Forecast]:
        """Run the batch code on the history. ``due`` counts from its first minute, which is ``origin``."""
        readings = dict(zip(VITALS, torch.from_numpy(means), strict=True))
        readings["time_s"] = torch.from_numpy(60.0 * np.arange(means.shape[1]))
        stay = Stay("monitor", "monitor", 60.0 * means.shape[1], readings=readings)
        reasons = dict(zip(due, self._task.reasons(readings["map"])[due].tolist(), strict=True))
        results: dict[int, dict[str, float]] = {}
        if eligible := [end for end in due if not reasons[end]]:
            try:
                table = self._builder.table(stay, [Case(stay.name, t0_s=60.0 * end) for end in eligible])
                rows = self._model.predict(table).filter(["risk", *QUANTILES]).to_dict("records")
                results = dict(zip(eligible, rows, strict=True))
            except HypoError as error:  # Its features need a vital that has not come.
                reasons |= dict.fromkeys(eligible, str(error))
        return [self._forecast(60.0 * (origin + end), results.get(end, {}), reasons[end]) for end in due]

    def _forecast(self, t0_s: float, results: dict[str, float], reason: str) -> Forecast:
        risk = results.pop("risk", None)
        alarm = risk is not None and risk >= self._model.threshold and t0_s > self._alarm_s + self._silence_s
        if alarm:
            self._alarm_s = t0_s
        forecast = Forecast(t0_s, risk, alarm, reason)
        vars(forecast).update(results)
        return forecast
