import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.ops import windows
from hypo_torch.ops.windows import (
    Ends,
    bin_means,
    forward_count,
    trailing_count,
    windows_before,
    windows_ending_at,
)
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda

NAN = float("nan")


@given(st.lists(st.booleans(), max_size=40), st.integers(1, 50))
def test_counts_equal_a_plain_loop(marks, width):
    mask = torch.tensor(marks, dtype=torch.bool)
    places = range(len(marks))
    assert forward_count(mask, width).tolist() == [sum(marks[i : i + width]) for i in places]
    assert trailing_count(mask, width).tolist() == [sum(marks[max(0, i - width + 1) : i + 1]) for i in places]


def test_a_window_stops_before_its_end_and_is_missing_outside_the_series():
    cut = windows_before(torch.tensor([1.0, 2, 3]), torch.tensor([0, 1, 3, 4]), 2)
    np.testing.assert_array_equal(cut, [[NAN, NAN], [NAN, 1], [2, 3], [3, NAN]])


def test_tiles_change_no_window(monkeypatch):
    monkeypatch.setattr(windows, "TILE_SAMPLES", 25)
    sums = windows.over_windows(
        lambda w: {"sum": w.sum(-1)}, torch.ones(2, 50).cumsum(-1), torch.arange(4, 50), 4
    )
    assert sums["sum"].tolist() == [[4 * end - 6 for end in range(4, 50)]] * 2


def test_each_window_comes_from_its_own_row():
    cut = windows_ending_at(torch.tensor([[1.0, 2], [3, 4]]), Ends(*torch.tensor([[1, 0, 1], [1, 3, 2]])), 2)
    np.testing.assert_array_equal(cut, [[NAN, 3], [2, NAN], [3, 4]])


def test_bin_means_pass_over_missing_values_and_thin_bins():
    values, index = torch.tensor([1.0, 3, NAN, 7, 9, 9]), torch.tensor([0, 0, 0, 1, -1, 3])
    np.testing.assert_array_equal(bin_means(values, index, 3), [2, 7, NAN])
    np.testing.assert_array_equal(bin_means(values, index, 3, least=2), [2, NAN, NAN])


@pytest.mark.parametrize("check", [assert_follows_input_device, assert_runs_on_fake_cuda])
def test_devices(check):
    x, index = torch.rand(2, 40), torch.arange(40)
    check(forward_count, x > 0.5, 5)
    check(windows_before, x, index, 7)
    check(bin_means, x, index // 4, 10)
