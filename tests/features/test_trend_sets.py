import numpy as np
import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.features.ema import Ema
from hypo_torch.features.jousset import Jousset
from hypo_torch.features.sheet import recent_map
from hypo_torch.ops.windows import Ends
from tests import made_up


def at(feature_set, stay, minute):
    return {name: column.item() for name, column in feature_set(stay, torch.tensor([minute])).items()}


def test_jousset_on_a_falling_line():
    columns = at(Jousset(), made_up.stay(map=100 - 0.1 * np.arange(300)), 200)
    expected = {
        "map_mean_30min": 81.55,
        "map_median_120min": 86.05,
        "map_mad_120min": 3.0,
        "map_slope_30min": -0.1,
        "map_skewness_120min": 0,
        "map_kurtosis_120min": -1.2,
        "earlier_episode": 0,
    }
    assert {name: columns[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert np.isnan(columns["hr_mean_30min"])


def test_an_episode_is_earlier_once_it_has_been_seen_whole():
    stay = made_up.stay(map=np.repeat([80, 50, 80], [100, 27, 800]))
    assert Jousset()(stay, torch.tensor([126, 127, 700, 740]))["earlier_episode"].tolist() == [0, 1, 1, 0]


def test_ema_is_half_way_one_half_life_after_a_step():
    columns = at(Ema(), made_up.stay(map=np.repeat([90, 50], [600, 20])), 620)
    assert columns["map_ema_20min"] == pytest.approx(70, abs=1e-3)
    assert columns["below70_ema_20min"] == pytest.approx(0.5, abs=1e-3)


def test_the_baseline_is_the_mean_of_five_minutes_or_else_the_latest_value():
    course = torch.tensor([99, 70, 72, np.nan, 74, 80] + [np.nan] * 70)
    ends = Ends.in_one_row(torch.tensor([0, 6, 20, 65, 66]))
    np.testing.assert_array_equal(recent_map(course[None], ends, 5), [np.nan, 74, 80, 80, np.nan])


def test_an_unknown_signal_is_refused():
    with pytest.raises(HypoError, match=r"features\.ema\.signals must be a list of some of hr, sbp"):
        Ema(signals=["cvp"])
