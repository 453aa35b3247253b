import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.features.bedside import Bedside
from tests import made_up

BRISK = Bedside(ceiling_mmhg=65, horizon_min=15)


def test_values_worked_out_by_hand():
    columns = BRISK(made_up.stay(map=[90, 60, 100, np.nan, 80, 75]), torch.tensor([6]))
    expected = {
        "now": np.log(75),
        "measured": np.log(5),
        "change_1min": np.log(75 / 80),
        "change_5min": np.log(75 / 90),
        "low_5min": np.log(60),
        "high_5min": np.log(100 / 75),
        "rise_15min": np.log(100 / 60) ** 0.5,
        "fall_15min": np.log(90 / 60) ** 0.5,
        "rank_15min": 1 / 5,
        "dips_30min": 1,
        "closeness10": np.exp(-1),
        "headroom_15min": np.arcsinh(10 / (1 + np.std([90, 60, 100, 80, 75]))),
    }
    assert {name: columns[f"map_recent_{name}"].item() for name in expected} == pytest.approx(
        expected, abs=1e-5
    )
    assert columns["map_recent_change_2min"].isnan()
    assert not any("recent" in name for name in Bedside()(made_up.stay(map=[80.0]), torch.tensor([1])))


@given(st.integers(0, 100), st.integers(1, 299))
def test_cutting_a_record_changes_no_earlier_value(seed, cut):
    course = made_up.vitals(seed, 300, episode=True)["map"]
    course[np.random.default_rng(seed).random(300) < 0.2] = np.nan
    minute = torch.arange(max(cut - 5, 0), cut + 1)
    whole, early = (BRISK(made_up.stay(map=own), minute) for own in (course, course[:cut]))
    torch.testing.assert_close(early, whole, rtol=0, atol=0, equal_nan=True)
