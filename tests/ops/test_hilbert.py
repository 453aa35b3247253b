import numpy as np
import pytest
import scipy.signal
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.ops.hilbert import band_envelopes, fast_size, hilbert
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda

BANDS = [(2, 6, 14, 20), (20, 26, 34, 40)]


@given(st.integers(1, 500))
def test_hilbert_agrees_with_scipy(samples):
    x = np.random.default_rng(samples).normal(size=(2, 3, samples))
    np.testing.assert_allclose(hilbert(x).numpy(), scipy.signal.hilbert(x), atol=1e-12)


def test_fast_sizes():
    assert [fast_size(n) for n in (1, 7, 13, 1000, 1001, 8993)] == [2, 8, 16, 1000, 1024, 9000]


@pytest.mark.parametrize("fs", [125, 249.89, 1000])
def test_each_band_gives_the_amplitude_of_its_own_carrier(fs):
    time_s = torch.arange(round(20.3 * fs), dtype=torch.float64) / fs
    swell = 2 + torch.sin(time_s)
    x = swell * torch.sin(2 * torch.pi * 10 * time_s) + 0.5 * torch.sin(2 * torch.pi * 30 * time_s)
    envelopes, stride = band_envelopes(x, fs, BANDS, 50)
    step_s = torch.arange(envelopes.shape[-1]) * stride / fs
    inner = (step_s > 1) & (step_s < 19)
    np.testing.assert_allclose(envelopes[0, inner], 2 + torch.sin(step_s[inner]), atol=0.01)
    np.testing.assert_allclose(envelopes[1, inner], 0.5, atol=0.01)


def test_a_drift_leaves_no_peak_at_the_ends():
    assert band_envelopes(torch.linspace(0, 1, 2000), 100, BANDS, 50)[0].max() < 1e-3


@pytest.mark.parametrize("check", [assert_follows_input_device, assert_runs_on_fake_cuda])
def test_devices(check):
    x = torch.linspace(0, 90, 2 * 499).sin().view(2, -1)
    check(hilbert, x)
    check(band_envelopes, x, 100, BANDS, 50)
