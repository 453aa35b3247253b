"""The default features: a long memory of MAP, and where the other vitals are heading.

They were chosen by cross-validation by patient. docs/forecaster.md lists what else was tried.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.features.feature_set import check_signals, stack_signals
from hypo_torch.features.needs import Needs
from hypo_torch.ops.windows import exponential_means, exponential_sums, trailing_count, windows_before
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.episodes import ahe_spans, completed_spans, minutes_since

#: Everything older than this is forgotten.
HORIZON_MIN = 2048
SPAN_MIN = 30
HALF_LIVES_MIN = (1, 3, 8, 20, 60, 180, 720)
#: Levels of MAP as steps from the ceiling, each with the softness of "below" it, both in mmHg.
LEVELS = {"deep": (-4.5, 2), "low": (0.5, 2), "near": (5.5, 2), "marginal": (10.5, 2), "lowish": (5, 6)}
#: Beyond these, a value is no more alarming or reassuring, and is often an artefact.
RANGES = {"map": (40, 110), "sbp": (50, 180), "dbp": (25, 100), "pp": (0, 120), "spo2": (85, 100)}
MAX_STEP_MMHG = 15

Series = dict[str, Tensor]


@dataclass(frozen=True)
class Bedside:
    """Columns ``map_...``, which need MAP alone, and ``<signal>_level``, ``_change`` and ``_drift``."""

    signals: Sequence[str] = ("sbp", "dbp", "pp", "hr", "resp", "spo2")
    ceiling_mmhg: float = 60.0

    def __post_init__(self) -> None:
        check_signals([*self.signals, "map"], "features.bedside.signals")
        require("map" not in self.signals, "features.bedside.signals", "without map, which is always used")

    @property
    def history_min(self) -> int:
        return HORIZON_MIN + SPAN_MIN

    @property
    def needs(self) -> Needs:
        return Needs()

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        map_mmhg = stay.minutes["map"]
        bounded = map_mmhg.clamp(*RANGES["map"])
        series = (
            _course(bounded)
            | self._nearness(map_mmhg)
            | self._unrest(bounded)
            | self._episodes(map_mmhg)
            | self._other_vitals(stay)
        )
        values = windows_before(torch.stack(list(series.values())), minute, 1).squeeze(-1)
        return dict(zip(series, values, strict=True))

    def _nearness(self, map_mmhg: Tensor) -> Series:
        """The share of time below each level. Its root tells a little hypotension from none."""
        step, softness = map_mmhg.new_tensor(list(LEVELS.values())).T[..., None]
        shares = _means(
            torch.sigmoid((self.ceiling_mmhg + step - map_mmhg) / softness), HALF_LIVES_MIN
        ).sqrt()
        return {
            name: share
            for level, own in zip(LEVELS, shares, strict=True)
            for name, share in _named(f"map_{level}", HALF_LIVES_MIN, own).items()
        }

    def _unrest(self, map_mmhg: Tensor) -> Series:
        """How much MAP moves, how many such moves it lies above the ceiling, and how often it is measured."""
        half_lives, margin = (8, 60, 360), map_mmhg - self.ceiling_mmhg
        step = pad(map_mmhg.diff().abs().clamp(max=MAX_STEP_MMHG), (1, 0), value=torch.nan)
        jitter, mean, square = _means(torch.stack([step, margin, margin.square()]), half_lives)
        headroom = mean / ((square - mean.square()).clamp(min=0).sqrt() + 2)
        measured = exponential_sums(map_mmhg.isfinite().float(), (8,), HORIZON_MIN)
        return (
            _named("map_jitter", half_lives, (jitter + 0.2).log())
            | _named("map_headroom", half_lives, headroom.clamp(-3, 6))
            | _named("map_measured", (8,), measured)
        )

    def _episodes(self, map_mmhg: Tensor) -> Series:
        half_lives, low = (60, 360, 1440), map_mmhg <= self.ceiling_mmhg
        ended = completed_spans(
            ahe_spans(map_mmhg, ceiling_mmhg=self.ceiling_mmhg, minutes=SPAN_MIN), SPAN_MIN
        )
        return _named("map_episodes", half_lives, _means(ended.float(), half_lives).sqrt()) | {
            "map_since_episode": (minutes_since(ended).clamp(max=2000) + 10).log(),
            "map_since_dip": (minutes_since(trailing_count(low, 10) >= 9).clamp(max=2000) + 10).log(),
            "map_since_low": minutes_since(low).clamp(max=1000).log1p(),
            "map_low_run": minutes_since(~low).clamp(max=SPAN_MIN).log1p(),
        }

    def _other_vitals(self, stay: Stay) -> Series:
        series: Series = {}
        for signal in self.signals:
            values = stack_signals(stay, [signal])[0].clamp(*RANGES.get(signal, (0, torch.inf)))
            now, lately, usually = _means(values, (3, 20, 180))
            series |= {
                f"{signal}_level": lately,
                f"{signal}_change": now - lately,
                f"{signal}_drift": lately - usually,
            }
        return series


def _course(map_mmhg: Tensor) -> Series:
    """MAP's level at each half-life, and how it differs from that at the next."""
    levels = _means(map_mmhg.log(), HALF_LIVES_MIN)
    trends = [shorter - longer for shorter, longer in pairwise(levels)]
    return _named("map_level", HALF_LIVES_MIN, levels) | _named("map_trend", HALF_LIVES_MIN[:-1], trends)


def _means(x: Tensor, half_lives_min: Sequence[int]) -> Tensor:
    return exponential_means(x, half_lives_min, HORIZON_MIN)


def _named(name: str, half_lives_min: Sequence[int], rows: Tensor | list[Tensor]) -> Series:
    return {f"{name}_{half_life}min": row for half_life, row in zip(half_lives_min, rows, strict=True)}
