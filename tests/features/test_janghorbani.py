import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hypo_torch import HypoError
from hypo_torch.features.janghorbani import Janghorbani
from hypo_torch.features.janghorbani_chaos import JanghorbaniChaos
from tests import made_up


def columns(feature_set, minute=120, step_s=1, **vitals):
    found = feature_set(made_up.stay(step_s=step_s, **vitals), torch.tensor([minute]))
    return {name: column.item() for name, column in found.items()}


def test_every_column_agrees_with_numpy_and_scipy():
    vitals = made_up.vitals(0, minutes=150, episode=True)
    found = columns(Janghorbani(step_s=60), minute=140, step_s=60, **vitals)
    series = {name: np.float32(values[20:140]).astype(float) for name, values in vitals.items()}
    hr = series["hr"]
    series |= {"hr_change": abs(np.diff(hr)), "eco": hr * (series["sbp"] - series["dbp"]) / series["map"]}
    for name in ("sbp", "dbp", "map"):
        series |= {f"hr_times_{name}": hr * series[name], f"hr_over_{name}": hr / series[name]}
    for name in ("sbp", "dbp", "map", "eco"):
        runs = np.lib.stride_tricks.sliding_window_view(series[name], 30)
        series[f"{name}_slope"] = np.polyfit(range(30), runs.T, 1)[0]
    names = ["min", "max", "mean", "variance", "skewness", "p5", "p10", "p50", "p90", "p95"]
    names += ["p5to10", "p10to50", "p50to90", "p90to95"]
    expected = {}
    for name, x in series.items():
        levels = np.percentile(x, [5, 10, 50, 90, 95])
        values = [x.min(), x.max(), x.mean(), x.var(ddof=1), stats.skew(x), *levels, *np.diff(levels)]
        expected |= {f"{name}_{statistic}_60s": value for statistic, value in zip(names, values, strict=True)}
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-10)


@given(st.floats(-0.4, 0.4), st.integers(0, 6000))
def test_a_ramp_has_its_slope_in_mmhg_a_minute_across_a_gap(slope, gap):
    ramp = 100 + slope * np.arange(7200) / 60
    ramp[gap : gap + 1200] = np.nan
    found = columns(Janghorbani(), map=ramp)
    assert [found["map_slope_min_1s"], found["map_slope_max_1s"]] == pytest.approx([slope] * 2, abs=1e-4)


def test_a_slow_heart_still_has_successive_differences():
    every_other_second = np.tile([30, np.nan, 34, np.nan], 1800)
    assert columns(Janghorbani(), hr=every_other_second)["hr_change_mean_1s"] == pytest.approx(2, abs=1e-3)


def test_a_constant_has_no_spread_slope_or_skewness():
    found = columns(Janghorbani(), map=[70.1] * 7200)
    assert found["map_variance_1s"] == found["map_slope_max_1s"] == 0
    assert np.isnan([found["map_skewness_1s"], found["map_slope_skewness_1s"]]).all()


def test_a_mostly_missing_window_gives_nothing():
    assert np.isnan(list(columns(Janghorbani(), step_s=60, **made_up.vitals(0)).values())).all()


@pytest.mark.parametrize("settings", [{"step_s": 7}, {"step_s": 0}, {"step_s": 120}, {"slope_min": 120}])
def test_bad_settings_are_named(settings):
    with pytest.raises(HypoError, match=f"features.janghorbani.{next(iter(settings))}"):
        Janghorbani(**settings)


def test_a_limit_cycle_has_dimension_one():
    found = columns(JanghorbaniChaos(), map=80 + 10 * np.sin(np.arange(7200) * 0.031))
    assert found["map_correlation_dimension"] == pytest.approx(1, abs=0.15)
    assert found["map_higuchi_dimension"] == pytest.approx(1, abs=0.02)
    assert found["map_min_embedding"] <= 2


def test_noise_fills_every_dimension():
    found = columns(JanghorbaniChaos(), map=np.random.default_rng(0).normal(80, 5, 7200))
    assert found["map_higuchi_dimension"] == pytest.approx(2, abs=0.02)
    assert found["map_correlation_dimension"] > 6


@pytest.mark.parametrize("map_mmhg", [[70] * 7200, np.linspace(60, 90, 600)])
def test_flat_or_short_map_has_no_dimension(map_mmhg):
    assert np.isnan(list(columns(JanghorbaniChaos(), map=map_mmhg).values())).all()
