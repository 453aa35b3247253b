from math import inf, nan

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d

from hypo_torch.ops.peaks import (
    bridge_gaps,
    marked_neighbours,
    positions,
    running_median,
    sliding_max,
    windows_at,
)
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda


@given(st.integers(1, 60), st.integers(0, 20))
def test_sliding_max_agrees_with_scipy(samples, radius):
    x = np.random.default_rng(samples).normal(size=(2, samples))
    np.testing.assert_array_equal(sliding_max(torch.tensor(x), radius), maximum_filter1d(x, 2 * radius + 1))


def test_running_median_skips_nan():
    assert running_median(torch.tensor([1, 9, 2, nan, 5]), 1).tolist() == [1, 2, 2, 2, 5]


def test_positions():
    mask = torch.tensor([[0, 1, 1], [0, 0, 0], [1, 0, 0]]).bool()
    assert positions(mask).tolist() == [[1, 2], [-1, -1], [0, -1]]


def test_marked_neighbours():
    before, after = marked_neighbours(torch.arange(5.0), torch.tensor([0, 1, 0, 1, 0]).bool())
    np.testing.assert_array_equal(before, [nan, nan, 1, 1, 3])
    np.testing.assert_array_equal(after, [1, 3, 3, nan, nan])


def test_windows_are_nan_outside_their_own_row():
    windows = windows_at(torch.arange(8.0).view(2, 4), torch.tensor([[1, 3], [-1, 0]]), 2)
    np.testing.assert_array_equal(windows, [[[1, 2], [3, nan]], [[nan, 4], [4, 5]]])


@given(st.integers(1, 30), st.floats(0, 1))
def test_bridge_gaps_agrees_with_numpy(samples, share):
    rng = np.random.default_rng(samples)
    x = rng.normal(size=(4, samples))
    x = np.where(rng.random(x.shape) < share, rng.choice([nan, inf], x.shape), x)
    for row, bridged in zip(x, bridge_gaps(torch.tensor(x)), strict=True):
        (known,) = np.isfinite(row).nonzero()
        expected = np.interp(np.arange(samples), known, row[known]) if len(known) else 0
        np.testing.assert_allclose(bridged, expected, atol=1e-12)


@pytest.mark.parametrize("check", [assert_follows_input_device, assert_runs_on_fake_cuda])
def test_devices(check):
    x = torch.arange(40.0).sin().view(2, -1)
    check(sliding_max, x, 3)
    check(running_median, x, 2)
    check(marked_neighbours, x, x > 0)


def test_ops_whose_shapes_depend_on_data_follow_the_input_device():
    x = torch.tensor([[nan, 1, nan, 3], [1, 2, 3, nan]])
    assert_follows_input_device(positions, x > 1)
    assert_follows_input_device(bridge_gaps, x)
    assert_follows_input_device(windows_at, x, torch.tensor([[-1], [1]]), 2)
