import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.ppf import looped_ppf
from hypo_torch import HypoError
from hypo_torch.ops.ppf import ppf, ppf_window
from tests.devices import assert_follows_input_device

both_forms = pytest.mark.parametrize("causal", [False, True])


def noise(shape, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < missing, np.nan, rng.normal(80, 5, shape))


@both_forms
@pytest.mark.parametrize("missing", [0, 0.3, 0.9])
@pytest.mark.parametrize(("order", "window", "overlap"), [(1, 2, 0), (3, 30, 10), (15, 16, 0), (15, 40, 90)])
def test_a_polynomial_comes_back(order, window, overlap, missing, causal):
    x = np.polynomial.Chebyshev(np.ones(order + 1))(np.linspace(-1, 1, 500)) + 0 * noise(500, missing)
    np.testing.assert_allclose(ppf(x, order, window, overlap, causal=causal), x, atol=1e-9)


@given(st.integers(1, 5), st.integers(6, 25), st.integers(0, 30), st.integers(1, 150), st.floats(0, 0.8))
def test_it_agrees_with_a_loop_of_least_squares(order, window, overlap, length, missing):
    x = np.stack([noise(length), noise(length, missing), noise(length, 1)])
    expected = [looped_ppf(row, order, window, overlap) for row in x]
    np.testing.assert_allclose(ppf(x, order, window, overlap), expected, rtol=1e-7)


def test_the_second_line_starts_where_the_first_ends():
    # The first is the line through (0, 0), (1, 3), (2, 0), level at 1; the second has slope (1 + 2 * 7) / 5.
    np.testing.assert_allclose(ppf([0.0, 3, 0, 2, 8], 1, 2, 0), [1, 1, 1, 4, 7], atol=1e-6)


@pytest.mark.parametrize("end", [1, 9, 40, 77])
def test_the_causal_form_ignores_the_future(end):
    x = noise(120, 0.1)
    torch.testing.assert_close(
        ppf(x[:end], 3, 10, 4, causal=True), ppf(x, 3, 10, 4, causal=True)[:end], equal_nan=True
    )


def test_without_overlap_the_causal_form_meets_the_joins():
    x = noise(400)
    np.testing.assert_allclose(ppf(x, 3, 20, 0, causal=True)[200::20], ppf(x, 3, 20, 0)[200::20])


@both_forms
def test_float32_holds_under_an_offset_and_beside_a_bad_row(causal):
    x = torch.tensor(noise((2, 1, 300))).round().float()
    expected = ppf(x[0], 15, 40, 10, causal=causal)
    x[1, 0, ::3] = torch.inf
    smooth = ppf(x + 1e5, 15, 40, 10, causal=causal)
    torch.testing.assert_close(smooth[0] - 1e5, expected, atol=0.005, rtol=0)
    assert torch.equal(smooth.isnan(), x.isinf())


@both_forms
def test_tensors_follow_the_input(causal):
    assert_follows_input_device(ppf, torch.tensor(noise((2, 90), 0.05)), 3, 10, 4, causal=causal)


@pytest.mark.parametrize("shape", [(0,), (0, 50), (3, 0)])
def test_nothing_gives_nothing(shape):
    assert ppf(torch.zeros(shape), 3, 10, 2).shape == shape


@pytest.mark.parametrize(
    ("settings", "message"),
    [((16, 30, 0), "1 to 15"), ((3, 7.5, 0), "window"), ((3, 9, -1), "overlap"), ((5, 4, 1), "more than")],
)
def test_settings_that_give_no_fit_are_refused(settings, message):
    with pytest.raises(HypoError, match=message):
        ppf(noise(50), *settings)


def test_equation_21():
    assert [ppf_window(125, 40, 3), ppf_window(1000, 10, 3), ppf_window(1000, 10, 3, noise_sd=5)] == [
        31,
        30,
        45,
    ]
    with pytest.raises(HypoError, match="for a trend, choose the window"):
        ppf_window(1 / 60, 1 / 120, 3)
