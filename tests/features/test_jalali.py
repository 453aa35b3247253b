import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch import HypoError
from hypo_torch.features.jalali import Jalali
from hypo_torch.features.series import Series
from tests import made_up


def columns(**vitals):
    return {name: x.item() for name, x in Jalali()(made_up.stay(**vitals), torch.tensor([300])).items()}


def test_the_circle_is_centred_on_the_papers_healthy_mean():
    found = columns(hr=[85, 87] * 150, sbp=[116] * 300)
    assert (found["circle_hr"], found["circle_sbp"], found["circle_distance"]) == (86, 116, 5)


def test_poincare_axes_are_the_spread_of_the_rotated_plot():
    vitals = made_up.vitals(0, minutes=300, episode=True)
    found, x = columns(**vitals), vitals["sbp"]
    across, along = np.std(np.array([[-1, 1], [1, 1]]) @ [x[:-1], x[1:]] / 2**0.5, axis=1, ddof=1)
    actual = [found[f"sbp_poincare_{measure}"] for measure in ("sd1", "sd2", "ratio")]
    assert actual == pytest.approx([across, along, across / along], rel=1e-5)


def test_the_deviation_is_the_distance_from_the_line_in_percent_of_the_mean():
    found = columns(hr=[90, 110] * 150, sbp=[120] * 300)
    assert found["hr_poincare_deviation"] == pytest.approx(20 / 2**0.5)
    assert found["sbp_poincare_deviation"] == 0
    assert np.isnan([found["hr_poincare_ratio"], found["response_delay_s"]]).all()


@given(st.integers(0, 280), st.sampled_from([-0.5, 0.5]))
def test_a_known_delay_is_found_to_a_sixth_of_a_step(delay_s, gain):
    walk = np.random.default_rng(delay_s).normal(0, 0.1, 18_300).cumsum()
    sbp, hr = (walk[start : start + 18_000].reshape(300, 60).mean(1) for start in (300, 300 - delay_s))
    hr[100:120] = np.nan
    found = columns(hr=80 + gain * hr, sbp=120 + sbp)
    assert found["response_delay_s"] == pytest.approx(delay_s, abs=10)
    assert found["response_correlation"] * np.sign(gain) > 0.6


def test_unrelated_signals_have_no_delay():
    assert np.isnan(columns(**made_up.vitals(0))["response_delay_s"])


def test_a_mostly_missing_window_gives_nothing():
    assert np.isnan(list(columns(**made_up.vitals(0, minutes=70)).values())).all()


def test_series_counts_lags_back_from_t0_and_leaves_gaps():
    found = Series(["hr"], window_min=4)(made_up.stay(hr=[61, np.nan, 63, 64]), torch.tensor([3]))
    assert list(found) == ["hr_lag1", "hr_lag2", "hr_lag3", "hr_lag4"]
    np.testing.assert_array_equal(torch.cat(list(found.values())), [63, np.nan, 61, np.nan])


def test_a_value_stands_for_five_seconds_after_it_and_none_before():
    stay = made_up.stay(step_s=1, hr=[np.nan] * 50 + [70] + [np.nan] * 9)
    found = Series(["hr"], window_min=1, step_s=1)(stay, torch.tensor([1]))
    assert [name for name, x in found.items() if x == 70] == [f"hr_lag{lag}" for lag in range(5, 11)]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [(Jalali, {"max_delay_steps": 76}), (Jalali, {"window_min": 1}), (Series, {"signals": ["ecg"]})],
)
def test_bad_settings_are_named(kind, settings):
    with pytest.raises(HypoError, match=next(iter(settings))):
        kind(**settings)
