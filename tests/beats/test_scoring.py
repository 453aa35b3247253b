import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from benchmarks.beat_scores import BeatScore, score_2014, score_beats


def test_matches_are_one_to_one_within_150_ms():
    score = score_beats([0.95, 1.05, 2.15, 3.16], [1, 2, 3, 4], ["N", "V", "N", "N"])
    assert score == BeatScore(matched=2, false=2, missed=2)
    assert score.error == 1


def test_flutter_and_other_marks_are_left_out():
    symbols = ["+", "N", "[", "!", "]", "N", "~", "["]
    assert score_beats([1, 3, 3.5, 5, 8], range(8), symbols) == (2, 0, 0)


ticks = st.lists(st.integers(0, 60), max_size=12)


@given(ticks, ticks)
def test_matches_as_many_as_an_optimal_assignment(detected, reference):
    detected_s, reference_s = 0.04 * np.array(detected), 0.04 * np.array(reference)
    close = abs(detected_s[:, None] - reference_s) <= 0.15
    most = close[linear_sum_assignment(close, maximize=True)].sum()
    assert score_beats(detected_s, reference_s, ["N"] * len(reference)).matched == most


def test_2014_score_averages_gross_and_per_record_shares():
    expected = 25 * (100 / 110 + 100 / 110 + (1 + 0.5) / 2 + (0.9 + 1) / 2)
    assert score_2014([BeatScore(90, 10, 0), BeatScore(10, 0, 10)]) == pytest.approx(expected)
