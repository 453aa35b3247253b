"""The default features: a long memory of MAP, and where the other vitals are heading.

They were chosen by cross-validation by patient. docs/methods/forecaster.md lists what else was tried.

Means are exponential with half-life ``<h>``, pass over missing minutes, and forget what is older than 2,048
minutes. Most need one minute within about 20 half-lives. For levels, trends and unrest, MAP is cut off at 40
and 110 mmHg. Low is at or under ``ceiling_mmhg``. With ``horizon_min`` at 30 or less, the columns of
``features.recent`` join these.

- ``map_level_<h>min``: mean of log MAP.
- ``map_trend_<h>min``: that level, less the one at the next longer half-life.
- ``map_deep_<h>min``, ``map_low_<h>min``, ``map_near_<h>min``, ``map_marginal_<h>min``: root of the share of
  time softly under the ceiling -5, +0, +5 and +10 mmHg.
- ``map_lowish_<h>min``: the same at +5 mmHg, three times softer.
- ``map_jitter_<h>min``: log of the mean change from minute to minute, in mmHg. It needs two minutes in a row.
- ``map_headroom_<h>min``: mean height above the ceiling, over (deviation + 2 mmHg).
- ``map_measured_<h>min``: exponentially weighted count of minutes with a MAP.
- ``map_episodes_<h>min``: root of the share of minutes that ended a span.
- ``map_since_episode``, ``map_since_dip``, ``map_since_low``: log minutes since a span, since 9 low minutes
  in 10, and since one.
- ``map_low_run``: log length of the present run of low minutes.
- ``<signal>_level``, ``<signal>_change``, ``<signal>_drift``: the mean at a half-life of 20 minutes; that at
  3 less that at 20; that at 20 less that at 180. They need a minute within the hour.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.features.feature_set import Batched, check_signals, softly_below, stack_signals
from hypo_torch.features.needs import Needs
from hypo_torch.features.recent import recent_columns
from hypo_torch.ops.exponential import exponential_means, exponential_sums
from hypo_torch.ops.windows import Ends, trailing_count, windows_ending_at
from hypo_torch.stays.batch import Batch
from hypo_torch.tasks.episodes import SPAN_MIN, ended_spans, minutes_since

#: Everything older than this is forgotten.
MEMORY_MIN = 2048
HALF_LIVES_MIN = (1, 3, 8, 20, 60, 180, 720)
#: Levels of MAP as steps from the ceiling, each with the softness of "below" it, both in mmHg.
LEVELS = {"deep": (-4.5, 2), "low": (0.5, 2), "near": (5.5, 2), "marginal": (10.5, 2), "lowish": (5, 6)}
#: Beyond these, a value is no more alarming or reassuring, and is often an artefact.
RANGES = {"map": (40, 110), "sbp": (50, 180), "dbp": (25, 100), "pp": (0, 120), "spo2": (85, 100)}
MAX_STEP_MMHG = 15
#: For a task that looks no further ahead than this, the last few minutes matter one by one.
SHORT_HORIZON_MIN = 30

Columns = dict[str, Tensor]


@dataclass(frozen=True)
class Bedside(Batched):
    """Columns ``map_...``, which need MAP alone, and ``<signal>_level``, ``_change`` and ``_drift``."""

    signals: Sequence[str] = ("sbp", "dbp", "pp", "hr", "resp", "spo2")
    ceiling_mmhg: float = 60.0
    horizon_min: int = 60

    def __post_init__(self) -> None:
        check_signals([*self.signals, "map"], "features.bedside.signals")
        require("map" not in self.signals, "features.bedside.signals", "without map, which is always used")

    @property
    def history_min(self) -> int:
        return MEMORY_MIN + SPAN_MIN

    @property
    def needs(self) -> Needs:
        return Needs()

    def of_batch(self, batch: Batch, ends: Ends) -> Columns:
        map_mmhg = batch["map"]
        bounded = map_mmhg.clamp(*RANGES["map"])
        columns = (
            self._course(map_mmhg, bounded, ends)
            | self._unrest(bounded, ends)
            | self._episodes(map_mmhg, ends)
            | self._other_vitals(batch, ends)
        )
        if self.horizon_min <= SHORT_HORIZON_MIN:
            columns |= recent_columns(map_mmhg, ends, self.ceiling_mmhg)
        values = torch.stack(list(columns.values())).masked_fill_(~batch.covers(ends), torch.nan)
        return dict(zip(columns, values, strict=True))

    def _course(self, map_mmhg: Tensor, bounded: Tensor, ends: Ends) -> Columns:
        """MAP's level at each half-life, how it differs from that at the next, and the share of time below
        each of ``LEVELS``. The root of a share tells a little hypotension from none."""
        step, softness = map_mmhg.new_tensor(list(LEVELS.values())).T[..., None, None]
        series = torch.cat([bounded.log()[None], softly_below(map_mmhg, self.ceiling_mmhg + step, softness)])
        means = exponential_means(series, ends, HALF_LIVES_MIN, MEMORY_MIN, same_gaps=True)
        levels, shares = means[0], means[1:].sqrt()
        columns = _named("map_level", HALF_LIVES_MIN, levels)
        columns |= _named("map_trend", HALF_LIVES_MIN[:-1], levels[:-1] - levels[1:])
        for level, own in zip(LEVELS, shares, strict=True):
            columns |= _named(f"map_{level}", HALF_LIVES_MIN, own)
        return columns

    def _unrest(self, map_mmhg: Tensor, ends: Ends) -> Columns:
        """How much MAP moves, how many such moves it lies above the ceiling, and how often it is measured."""
        half_lives, margin = (8, 60, 360), map_mmhg - self.ceiling_mmhg
        step = pad(map_mmhg.diff().abs().clamp(max=MAX_STEP_MMHG), (1, 0), value=torch.nan)
        (jitter,) = exponential_means(step[None], ends, half_lives, MEMORY_MIN)
        powers = torch.stack([margin, margin.square()])
        mean, square = exponential_means(powers, ends, half_lives, MEMORY_MIN, same_gaps=True)
        headroom = mean / ((square - mean.square()).clamp(min=0).sqrt() + 2)
        (measured,) = exponential_sums(~map_mmhg[None].isnan(), ends, (8,), MEMORY_MIN).float()
        return (
            _named("map_jitter", half_lives, (jitter + 0.2).log())
            | _named("map_headroom", half_lives, headroom.clamp(-3, 6))
            | _named("map_measured", (8,), measured)
        )

    def _episodes(self, map_mmhg: Tensor, ends: Ends) -> Columns:
        half_lives, low = (60, 360, 1440), map_mmhg <= self.ceiling_mmhg
        ended = ended_spans(map_mmhg, self.ceiling_mmhg)
        (shares,) = exponential_means(ended[None].float(), ends, half_lives, MEMORY_MIN)
        since = minutes_since(torch.stack([ended, trailing_count(low, 10) >= 9, low, ~low]))
        episode, dip, last_low, low_run = windows_ending_at(since, ends, 1).squeeze(-1)
        return _named("map_episodes", half_lives, shares.sqrt()) | {
            "map_since_episode": (episode.clamp(max=2000) + 10).log(),
            "map_since_dip": (dip.clamp(max=2000) + 10).log(),
            "map_since_low": (last_low.clamp(max=1000) + 1).log(),
            "map_low_run": (low_run.clamp(max=SPAN_MIN) + 1).log(),
        }

    def _other_vitals(self, batch: Batch, ends: Ends) -> Columns:
        if not self.signals:
            return {}
        values = stack_signals(batch, self.signals)
        for signal, own in zip(self.signals, values, strict=True):
            own.clamp_(*RANGES.get(signal, (0, torch.inf)))
        means = exponential_means(values, ends, (3, 20, 180), MEMORY_MIN)
        columns: Columns = {}
        for signal, (now, lately, usually) in zip(self.signals, means, strict=True):
            columns |= {
                f"{signal}_level": lately,
                f"{signal}_change": now - lately,
                f"{signal}_drift": lately - usually,
            }
        return columns


def _named(name: str, half_lives_min: Sequence[int], rows: Tensor) -> Columns:
    return {f"{name}_{half_life}min": row for half_life, row in zip(half_lives_min, rows, strict=True)}
