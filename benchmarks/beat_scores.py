"""Detected beats against reference beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hypo_torch.records.record import BEAT_SYMBOLS

TOLERANCE_S = 0.15


class BeatScore(NamedTuple):
    """Counts of matched, false and missed beats. A share of no beats is 0."""

    matched: int
    false: int
    missed: int

    @property
    def error(self) -> float:
        return (self.false + self.missed) / max(1, self.matched + self.missed)

    @property
    def sensitivity(self) -> float:
        return self.matched / max(1, self.matched + self.missed)

    @property
    def predictivity(self) -> float:
        return self.matched / max(1, self.matched + self.false)


def score_beats(detected_s: ArrayLike, annotated_s: ArrayLike, symbols: Sequence[str]) -> BeatScore:
    """Match detections one to one, within 150 ms, to the beats among a record's WFDB annotations.

    Ventricular flutter and fibrillation, from ``[`` to ``]`` or the record's end, are left out.
    """
    annotated_s, symbol = np.asarray(annotated_s, dtype=float), np.asarray(symbols, dtype=str)
    is_mark = np.isin(symbol, ["[", "]"])
    scored_after_mark = np.append(True, symbol[is_mark] == "]")
    detected, reference = (
        np.sort(times[scored_after_mark[np.searchsorted(annotated_s[is_mark], times)]])
        for times in (np.asarray(detected_s, dtype=float), annotated_s[np.isin(symbol, BEAT_SYMBOLS)])
    )
    matched = _count_matches(detected, reference)
    return BeatScore(matched, len(detected) - matched, len(reference) - matched)


def _count_matches(detected_s: np.ndarray, reference_s: np.ndarray) -> int:
    """Give each reference beat the earliest free detection in reach, which matches as many as can be."""
    reach_s = TOLERANCE_S + 1e-9  # Exactly 150 ms matches, however it was rounded.
    firsts = np.searchsorted(detected_s, reference_s - reach_s).tolist()
    stops = np.searchsorted(detected_s, reference_s + reach_s).tolist()
    matched = free = 0
    for first, stop in zip(firsts, stops, strict=True):
        free = max(free, first)
        if free < stop:
            matched += 1
            free += 1
    return matched


def gross(scores: Sequence[BeatScore]) -> BeatScore:
    """The counts of all records together."""
    return BeatScore(*(sum(counts) for counts in zip(*scores, strict=True)))


def score_2014(scores: Sequence[BeatScore]) -> float:
    """The 2014 Challenge's score, 0 to 100: the mean of gross and per-record sensitivity and predictivity."""
    total = gross(scores)
    per_record = np.mean([score.sensitivity + score.predictivity for score in scores])
    return 25 * (total.sensitivity + total.predictivity + float(per_record))
