import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from hypo_torch.ops.exponential import exponential_means, exponential_sums
from hypo_torch.ops.windows import Ends
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda


def means_of(x, half_lives, horizon):
    """`(half_lives, time)`, each up to and with its own sample."""
    ends = Ends.in_one_row(torch.arange(1, len(x) + 1))
    return exponential_means(x[None, None], ends, half_lives, horizon)[0]


def test_means_agree_with_pandas():
    rng, half_lives = np.random.default_rng(0), [160, 0.5, 2, 20]
    x = np.where(rng.random(900) < 0.2, np.nan, rng.normal(80, 10, 900))
    expected = [pd.Series(x).ewm(halflife=half_life).mean() for half_life in half_lives]
    np.testing.assert_allclose(means_of(torch.tensor(x), half_lives, 1024), expected, rtol=1e-9)


@settings(max_examples=40, derandomize=True)
@given(st.integers(1, 200), st.sampled_from([32, 48, 64, 112]), st.permutations([0.001, 0.7, 9, 500]))
def test_sums_equal_a_convolution(length, horizon, half_lives):
    rng = np.random.default_rng(length)
    x, row, end = rng.normal(size=(2, 3, length)), rng.integers(3, size=50), rng.integers(length, size=50) + 1
    kernels = [0.5 ** (np.arange(horizon) / half_life) for half_life in half_lives]
    expected = np.array([[[np.convolve(own, kernel) for own in rows] for rows in x] for kernel in kernels])
    sums = exponential_sums(torch.tensor(x), Ends(torch.tensor(row), torch.tensor(end)), half_lives, horizon)
    np.testing.assert_allclose(sums, expected[..., row, end - 1], atol=1e-12)


@pytest.mark.parametrize("start", [0, 5, 15])
def test_a_lone_sample_stands_until_it_weighs_a_millionth_or_passes_the_horizon(start):
    x = torch.full((100,), torch.nan).index_fill(0, torch.tensor(start), 7)
    means = means_of(x, [1, 500], 64)
    assert [own.isfinite().nonzero().flatten().tolist() for own in means] == [
        list(range(start, start + length)) for length in (20, 64)
    ]
    assert means[means.isfinite()].unique().tolist() == [7]


def test_means_depend_on_the_horizon_alone_to_the_last_bit():
    x = torch.randn(500, generator=torch.Generator().manual_seed(0))
    assert torch.equal(means_of(x, [3, 90], 64)[:, 100:], means_of(x[37:], [3, 90], 64)[:, 63:])


@pytest.mark.parametrize("check", [assert_follows_input_device, assert_runs_on_fake_cuda])
def test_devices(check):
    check(
        exponential_means, torch.rand(2, 3, 70), Ends(torch.arange(3), torch.tensor([1, 40, 70])), [2, 5], 32
    )
