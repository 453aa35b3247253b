import antropy
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn.functional import pad

from hypo_torch import HypoError
from hypo_torch.ops.fractal import dfa, higuchi_dimension
from tests.devices import assert_follows_input_device

both = pytest.mark.parametrize("measure", [dfa, higuchi_dimension])


def noise(*shape):
    return torch.tensor(np.random.default_rng(0).normal(size=shape))


@pytest.mark.parametrize("length", [58, 333, 2000])
def test_defaults_agree_with_antropy(length):
    x = torch.stack([noise(length), noise(length).cumsum(0)])
    np.testing.assert_allclose(dfa(x), [antropy.detrended_fluctuation(r) for r in x.numpy()], atol=1e-6)
    np.testing.assert_allclose(higuchi_dimension(x), [antropy.higuchi_fd(r) for r in x.numpy()], atol=1e-6)


@pytest.mark.parametrize("missing", [0, 0.05])
def test_white_and_brownian_noise(missing):
    x = torch.stack([noise(20, 4000), noise(20, 4000).cumsum(-1)])
    x[..., np.random.default_rng(1).random(4000) < missing] = torch.nan
    assert dfa(x).mean(-1).tolist() == pytest.approx([0.5, 1.5], abs=0.04)
    assert dfa(x, [16, 32, 64, 128]).mean(-1).tolist() == pytest.approx([0.5, 1.5], abs=0.04)
    assert higuchi_dimension(x).mean(-1).tolist() == pytest.approx([2, 1.5], abs=0.01)


@both
def test_float32_holds_under_a_large_offset(measure):
    x = (noise(3000).cumsum(0) * 8).round()
    assert measure((x + 1e6).float()).item() == pytest.approx(measure(x).item(), abs=1e-5)


@both
@settings(max_examples=25, derandomize=True, deadline=None)
@given(length=st.integers(0, 300), before=st.integers(0, 400), after=st.integers(0, 400))
def test_padding_changes_nothing(measure, length, before, after):
    x = noise(length)
    torch.testing.assert_close(measure(pad(x, (before, after), value=torch.nan)), measure(x), equal_nan=True)


@both
def test_bad_rows_are_nan_and_change_no_other(measure):
    x = noise(6, 500)
    x[1], x[2], x[3, 15:], x[4, 50:450], x[5, 7] = 0.1, torch.nan, torch.nan, torch.nan, torch.inf
    found = measure(x)
    assert found[1:5].isnan().all()
    torch.testing.assert_close(found[0], measure(x[0]))
    torch.testing.assert_close(found[5], measure(x[5].nan_to_num(posinf=torch.nan)))
    assert_follows_input_device(measure, x)


def test_scales_that_do_not_fit_give_nan():
    assert dfa(noise(899), [13, 300]).isnan()
    assert dfa(noise(900), [13, 300]).isfinite()


def test_bad_settings_are_named():
    with pytest.raises(HypoError, match="scales must be"):
        dfa(noise(100), [2, 4])
    with pytest.raises(HypoError, match="kmax must be"):
        higuchi_dimension(noise(100), kmax=1)
