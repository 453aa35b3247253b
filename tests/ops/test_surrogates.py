import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from hypo_torch import HypoError
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.ops.surrogates import phase_surrogates, surrogate_test
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from tests.devices import assert_follows_input_device


def linear(rows, length=500):
    return torch.tensor(lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(rows, length))))


def time_asymmetry(x):
    return (x.diff() ** 3).nanmean(-1)


@given(st.integers(8, 200), st.integers(0, 1000))
def test_surrogates_are_new_series_with_the_same_mean_and_periodogram(length, seed):
    x = linear(1, length)[0] + 80
    surrogates = phase_surrogates(x, 3, seed)
    np.testing.assert_allclose(abs(np.fft.rfft(surrogates)), [abs(np.fft.rfft(x))] * 3, atol=1e-9)
    np.testing.assert_allclose(surrogates.mean(-1), x.mean())
    assert torch.pdist(torch.cat([x[None], surrogates])).min() > 0.01


def test_a_linear_gaussian_process_is_rejected_about_one_time_in_twenty():
    result = surrogate_test(linear(200), count=39)
    assert 0.01 <= (result.p_value <= 0.05).double().mean() <= 0.1
    assert result.z_score.std() == pytest.approx(1, abs=0.2)


def test_the_logistic_map_is_rejected():
    x = [0.3]
    for _ in range(1000):
        x.append(4 * x[-1] * (1 - x[-1]))
    result = surrogate_test(x, time_asymmetry)
    assert result.p_value == 0.02
    assert result.z_score < -5


def test_bad_rows_give_nan_and_change_no_other():
    x = linear(5)
    x[0, 50:60], x[1], x[2], x[3, 200:] = torch.inf, 70.1, torch.nan, torch.nan
    assert phase_surrogates(x, 2)[0].isnan().equal(x[0].isinf().expand(2, -1))
    result = surrogate_test(x)
    assert result.p_value.isnan().tolist() == [False, True, True, True, False]
    torch.testing.assert_close([field[4] for field in result], list(surrogate_test(x[4])))


@pytest.mark.parametrize("length", [0, 1, 5])
def test_a_short_series_has_no_verdict(length):
    assert surrogate_test(torch.arange(float(length))).p_value.isnan()


def test_a_statistic_that_the_spectrum_fixes_has_no_verdict():
    assert surrogate_test(linear(3), lambda x: x.var(-1)).p_value.isnan().all()


def test_float32_holds_under_a_large_offset():
    x = linear(2)
    expected = surrogate_test(x).z_score.float()
    torch.testing.assert_close(surrogate_test((x + 1e4).float()).z_score, expected, atol=0.02, rtol=0)


def test_tensors_follow_the_input():
    assert_follows_input_device(surrogate_test, linear(2), count=5)


@pytest.mark.parametrize("arguments", [{"count": 0}, {"statistic": torch.std}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(HypoError, match=next(iter(arguments))):
        surrogate_test(linear(2), **arguments)


def test_rounding_alone_explains_the_rejections_of_real_map(data):
    records = find_records(data / "cinc2009/test-set-b", ReadSettings())
    stays = [outcome.stay for outcome in read_stays(records, BeatSettings(), "cpu")]
    real = torch.stack([stay.trends(1)["map"][28_800:36_000] for stay in stays])
    linear_twin = phase_surrogates(real, 1, seed=7)[:, 0]
    rejected = {
        name: int((surrogate_test(x).p_value <= 0.05).sum())
        for name, x in {"real": real, "linear": linear_twin, "rounded": linear_twin.round()}.items()
    }
    print(rejected)
    assert rejected["linear"] <= 4
    assert min(rejected["real"], rejected["rounded"]) >= 36
