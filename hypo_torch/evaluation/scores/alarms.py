"""Alarms judged against the episodes that follow."""

import numpy as np
import torch
from torch import Tensor

from hypo_torch.evaluation.scores.bootstrap import Bootstrap, Scores, ratio
from hypo_torch.evaluation.scores.episodes import Episodes
from hypo_torch.evaluation.scores.grid import DAY_S, Curves, last_within, search, threshold_grid
from hypo_torch.ops.tiles import upload
from hypo_torch.tasks.watch import Watch

#: Below the rates that are scored, a curve takes one in so many of the grid's thresholds, and its last.
TAIL_STEP = 16


def caught_key(rate: float, unit: str) -> str:
    """The name of the share of episodes caught at a rate of false alarms."""
    return f"caught_at_{rate:g}_per_{unit}"


def score_names(watch: Watch) -> list[str]:
    return ["warning_score", *_limits_per_day(watch), "caught", "false_alarms_per_day", "median_lead_min"]


def _limits_per_day(watch: Watch) -> dict[str, float]:
    """The task's rates, and the one that every task is scored at."""
    own = {caught_key(rate, watch.unit): rate * watch.units_per_day for rate in watch.rates}
    return own | {caught_key(2, "day"): 2}


class AlarmScorer:
    """Scores the alarms of several models in every resample, on the cases that the bootstrap draws.

    Cases with no label can sound and catch, but are never false and add no time.

    Args:
        risks: For each model ``(cases,)``, in the order of the episodes' clock, like ``label``.

    Attributes:
        episodes: Those that count.
    """

    def __init__(
        self,
        bootstrap: Bootstrap,
        episodes: Episodes,
        label: np.ndarray,
        risks: list[np.ndarray],
        watch: Watch,
    ) -> None:
        counted, device = bootstrap.drawn, bootstrap.device
        self._bootstrap, self._watch = bootstrap, watch
        self.episodes = episodes = episodes.within_reach(counted)
        self._risks = np.stack(risks)
        self._risks[:, ~counted] = np.nan
        self._negative = counted & (label == 0)
        # A case stands for the same time in every group, however far apart that group's own lie.
        spacing_s = episodes.times.spacing_s(~np.isnan(risks[0]))
        self._days = bootstrap.total(bootstrap.scored) * spacing_s / DAY_S
        self._episode_count = bootstrap.total(episodes.first)
        self._episode_subject = upload(bootstrap.subject[episodes.first], device).long()
        self._searched = search(self._risks, list(_limits_per_day(watch).values()), self._rates)

    def scores(self, alarms: np.ndarray) -> list[Scores]:
        """Each model's, given the ``alarms`` at its stored threshold: ``(models, cases)``."""
        caught_at = self._caught_at_rates()
        return [
            {name: caught[model] for name, caught in caught_at.items()} | self._stored_scores(alarm)
            for model, alarm in enumerate(alarms)
        ]

    def curves(self) -> list[dict[str, np.ndarray]]:
        """Each model's ``false_alarms_per_day`` and share ``caught`` at a falling ``threshold``."""
        searched = self._searched
        lower = np.stack([threshold_grid(risk)[::TAIL_STEP] for risk in self._risks])
        lower = lower[:, (lower < searched.thresholds[:, -1:]).any(0)]
        shown, values = searched.thresholds, searched.values[:, :, :1]
        if lower.size:
            shown, values = Curves(shown, values).joined(lower, self._rates(lower, slice(1)))
        false, caught = values[:, :, 0].cpu().numpy()
        curves = {"threshold": shown, "false_alarms_per_day": false, "caught": caught}
        new = np.diff(shown, prepend=np.inf) != 0
        return [{name: rows[model, own] for name, rows in curves.items()} for model, own in enumerate(new)]

    def lead_min(self, alarm: np.ndarray) -> np.ndarray:
        """How long before each episode that counts the first of these alarms caught it; else NaN."""
        return self.episodes.lead_min(alarm & self._bootstrap.drawn)

    def _caught_at_rates(self) -> Scores:
        """The warning score, and the share caught at each rate: ``(models, resamples)``."""
        watch, limits = self._watch, _limits_per_day(self._watch)
        false, caught = self._searched.values
        caught = caught.where(false.isfinite(), torch.nan)
        shares = {
            name: caught.gather(-1, last_within(false, limit)[..., None])[..., 0]
            for name, limit in limits.items()
        }
        own = torch.stack([shares[caught_key(rate, watch.unit)] for rate in watch.rates])
        return {"warning_score": own.mean(0)} | shares

    def _rates(self, thresholds: np.ndarray, resamples: slice = slice(None)) -> Tensor:
        """False alarms a day, and the share of episodes caught: ``(2, models, resamples, thresholds)``."""
        weights, device = self._bootstrap.weights[resamples], self._bootstrap.device
        negative, subject, first, stop = (
            upload(array, device)
            for array in (self._negative, self._bootstrap.subject, self.episodes.first, self.episodes.stop)
        )
        false = weights.new_zeros(thresholds.size, weights.shape[1])
        # An alarm catches a range of episodes. It adds 1 at the range's start, and takes it off at its end.
        steps = torch.zeros(thresholds.size, len(self.episodes) + 1, dtype=torch.int32, device=device)
        one = steps.new_ones(())
        for row, case in self.episodes.times.alarms(self._risks, thresholds, self._watch.silence_min, device):
            false.index_put_((row, subject[case].long()), negative[case].double(), accumulate=True)
            steps.index_put_((row, torch.searchsorted(stop, case, right=True)), one, accumulate=True)
            steps.index_put_((row, torch.searchsorted(first, case, right=True)), -one, accumulate=True)
        found = steps.cumsum_(1)[:, :-1] > 0
        caught = torch.zeros_like(false).index_add_(1, self._episode_subject, found.double())
        counts = torch.stack([weights @ own.view(*thresholds.shape, -1).mT for own in (false, caught)])
        return ratio(counts, torch.stack([self._days, self._episode_count])[:, None, resamples, None])

    def _stored_scores(self, alarm: np.ndarray) -> Scores:
        bootstrap, lead_min = self._bootstrap, self.lead_min(alarm)
        shortest_first = lead_min.argsort()[: np.isfinite(lead_min).sum()]
        cases = self.episodes.first[shortest_first]
        counts = bootstrap.weights[:, upload(bootstrap.subject[cases], bootstrap.device).long()]
        return {
            "caught": ratio(counts.sum(1), self._episode_count),
            "false_alarms_per_day": ratio(bootstrap.total(alarm & self._negative), self._days),
            "median_lead_min": _median(lead_min[shortest_first], counts),
        }


def _median(rising: np.ndarray, counts: Tensor) -> Tensor:
    """The median when each value is repeated by a row of ``counts``; NaN where none is left."""
    total = counts.sum(1, keepdim=True)
    middle = torch.cat([(total - 1) // 2, total // 2], 1).clamp(min=0)
    at = torch.searchsorted(counts.cumsum(1).contiguous(), middle, right=True)
    return upload(np.append(rising, np.nan), counts.device)[at].mean(1)
