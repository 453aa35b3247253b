import numpy as np
import torch

from hypo_torch.stays.stay import Stay
from tests import made_up


def beats(time_s, **columns):
    time_s = torch.tensor(time_s, dtype=torch.float64)
    values = {
        name: torch.tensor(columns.get(name, np.nan)).expand(len(time_s))
        for name in ("hr", "sbp", "dbp", "map")
    }
    return {"time_s": time_s, "minute": ((time_s + 3) // 60).long(), **values}


def test_readings_become_minute_means_without_the_implausible_ones():
    stay = made_up.stay(step_s=20, map=[70, 80, 90, 2, 60, 340, np.nan, np.nan, np.nan, 65])
    np.testing.assert_array_equal(stay.minutes["map"], [80, 60, np.nan, 65])
    assert stay.minutes["hr"].isnan().all()


def test_heart_rate_counts_beats_a_minute():
    alternating = beats(np.arange(50.0), hr=[40.0, 120.0] * 25)
    np.testing.assert_allclose(Stay("a", "a", 60, alternating).minutes["hr"], [60])


def test_beats_win_and_the_monitor_fills_in_where_they_are_too_few():
    monitor = made_up.stay(map=[90, 91, 92]).readings
    stay = Stay("a", "a", 180, beats([*range(50), 70, 71], map=55.0), monitor)
    assert stay.minutes["map"].tolist() == [55, 91, 92]


def test_a_beat_counts_in_the_minute_that_made_it_certain():
    late = beats([50.0, 51, 52, 53, 54], map=70.0) | {"minute": torch.ones(5, dtype=torch.long)}
    np.testing.assert_array_equal(Stay("a", "a", 120, late).minutes["map"], [np.nan, 70])


def test_a_shift_neither_fills_a_gap_nor_makes_one():
    stay = made_up.stay(map=[8, 12, 70, 249, 255], hr=[60] * 5)
    np.testing.assert_array_equal(stay.shifted(3).minutes["map"], [np.nan, 15, 73, 250, np.nan])
    np.testing.assert_array_equal(stay.shifted(-8).minutes["map"], [np.nan, 10, 62, 241, np.nan])
    assert stay.shifted(3).minutes["hr"].tolist() == [60] * 5
    assert Stay("a", "a", 60, beats(np.arange(50.0), map=8.0)).shifted(3).minutes["map"].isnan().all()


def test_a_shifted_line_stops_at_the_edge_of_the_plausible():
    line = {"time_s": torch.arange(60.0).double(), "map": torch.full((60,), 22.0)}
    assert Stay("a", "a", 60.0, line=line).shifted(-15).minutes["map"].tolist() == [10]
