import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hypo_torch.ops.statistics import median_and_mad, moments, quantiles, robust_slope
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda


def gappy(seed):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((3, 60)) < 0.3, np.nan, rng.gamma(2, 5, (3, 60)))


@given(st.integers(0, 1000))
def test_statistics_agree_with_scipy(seed):
    x = gappy(seed)
    omit = {"axis": -1, "nan_policy": "omit"}
    expected = [np.nanmean(x, -1), np.nanstd(x, -1, ddof=1), stats.skew(x, **omit), stats.kurtosis(x, **omit)]
    np.testing.assert_allclose(np.stack(moments(torch.tensor(x))), expected, rtol=1e-8)
    expected = [np.nanmedian(x, -1), stats.median_abs_deviation(x, **omit)]
    np.testing.assert_allclose(np.stack(median_and_mad(torch.tensor(x))), expected)
    shares = [0, 0.05, 0.9, 1]
    np.testing.assert_allclose(quantiles(torch.tensor(x), shares), np.nanquantile(x, shares, axis=-1).T)


def test_a_constant_has_no_shape_and_no_slope():
    constant = torch.full((30,), 71.3)
    np.testing.assert_array_equal(moments(constant), [constant[0], 0, np.nan, np.nan])
    assert robust_slope(constant) == 0


def test_too_few_samples_give_nan_and_leave_other_rows_alone():
    x = torch.full((3, 10), torch.nan)
    x[1, :2], x[2] = 5, torch.arange(10)
    np.testing.assert_allclose(robust_slope(x), [np.nan, np.nan, 1], rtol=1e-6)
    np.testing.assert_array_equal(median_and_mad(x)[0], [np.nan, 5, 4.5])
    assert all(value[0].isnan() for value in moments(x))


def test_the_slope_ignores_a_flush():
    x = 80 - 0.2 * np.arange(60) + np.random.default_rng(0).normal(0, 0.5, 60)
    x[-4:] = 250
    assert np.polyfit(np.arange(60), x, 1)[0] > 0.5
    assert robust_slope(torch.tensor(x)).item() == pytest.approx(-0.2, abs=0.02)


@pytest.mark.parametrize("check", [assert_follows_input_device, assert_runs_on_fake_cuda])
@pytest.mark.parametrize("function", [moments, median_and_mad, robust_slope])
def test_devices(check, function):
    check(function, torch.tensor(gappy(0)))
