import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from hypo_torch.ops.filters import band_pass, leaky_mean, lms_cancel, moving_mean
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda

NOISE = 5 * np.random.default_rng(0).normal(size=(2, 600))


@given(st.sampled_from([125, 249.89, 360, 1000]), st.sampled_from([50, 60]), st.floats(0.001, 0.1))
def test_the_notch_equals_lms_sample_by_sample(fs, hz, step):
    weights, errors = np.zeros(2), []
    for n, sample in enumerate(NOISE[0]):
        reference = np.array([np.cos(2 * np.pi * hz * n / fs), np.sin(2 * np.pi * hz * n / fs)])
        errors.append(sample - weights @ reference)
        weights += 2 * step * errors[-1] * reference
    np.testing.assert_allclose(lms_cancel(torch.tensor(NOISE), fs, hz, step)[0], errors, atol=1e-9)


@pytest.mark.parametrize("samples", [1, 20, 600])
def test_band_pass_agrees_with_scipy(samples):
    x, taps = NOISE[:, :samples], signal.firwin(101, 15, fs=250) - signal.firwin(101, 5, fs=250)
    expected = ndimage.convolve1d(x, taps, mode="nearest")
    np.testing.assert_allclose(band_pass(torch.tensor(x), 250, 5, 15, 0.4), expected, atol=1e-9)


def test_means():
    assert moving_mean(torch.tensor([3.0, 6, 9, 0]), 1).tolist() == [3, 6, 5, 3]
    assert leaky_mean(torch.tensor([8.0, 0, 14]), 0.25).tolist() == [8, 6, 8]


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (band_pass, (250, 5, 15, 0.4)),
        (moving_mean, (3,)),
        (leaky_mean, (0.1,)),
        (lms_cancel, (250, 50, 0.01)),
    ],
)
def test_devices(function, args):
    x = torch.tensor(NOISE).float()
    assert_follows_input_device(function, x, *args)
    assert_runs_on_fake_cuda(function, x, *args)
