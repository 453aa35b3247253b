import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.signal import welch

from hypo_torch.ops.spectrum import band_powers


def test_it_agrees_with_scipys_spline_and_welch():
    rng = np.random.default_rng(0)
    time_s = np.append(0, rng.uniform(0.6, 1, 1100).cumsum())
    time_s *= 900 / time_s[-1]
    x = rng.normal(size=len(time_s))
    even = CubicSpline(time_s, x, bc_type="natural")(np.arange(1800) / 2)
    _, density = welch(even, fs=2, nperseg=600, nfft=1200)
    expected = [np.trapezoid(density[low : high + 1], dx=1 / 600) for low, high in [(24, 90), (90, 240)]]
    power, span_s = band_powers(
        torch.tensor(time_s)[None], torch.tensor(x)[None], [(0.04, 0.15), (0.15, 0.4)], torch.tensor([2.0])
    )
    np.testing.assert_allclose(power[0], expected, rtol=2e-3)
    np.testing.assert_allclose(span_s, 900)
