import math

import neurokit2 as nk
import pytest
import torch

from hypo_torch.ops.lyapunov import lyapunov_exponent
from tests.attractors import LORENZ_STEP, henon, logistic, lorenz, noise, sine


@pytest.mark.parametrize(
    ("x", "delay", "dim", "exponent", "error"),
    [
        (henon(), 1, 2, 0.42, 0.02),
        (logistic(), 1, 1, math.log(2), 0.02),
        (sine(), 7, 2, 0, 0.001),
        (lorenz(), 3, 3, 0.906 * LORENZ_STEP, 0.25 * LORENZ_STEP),
        (henon().where(noise(4000) < 1.6, torch.nan), 1, 2, 0.42, 0.03),
    ],
)
def test_known_exponents(x, delay, dim, exponent, error):
    assert lyapunov_exponent(x, delay, dim).exponent.item() == pytest.approx(exponent, abs=error)


def test_the_region_ends_before_the_curve_levels_off():
    found = lyapunov_exponent(henon(), 1, 2)
    fitted = int(found.region.sum())
    assert found.region[:fitted].all()
    assert found.divergence[:fitted].diff().min() > 0.3
    assert found.divergence[40:].diff().abs().max() < 0.15


def test_the_curve_has_neurokits_slope():
    x = henon(1000)
    expected, _ = nk.complexity_lyapunov(x.numpy(), delay=1, dimension=2, separation=10, len_trajectory=6)
    found = lyapunov_exponent(x, 1, 2, steps=5, theiler=10)
    assert found.region.all()
    assert found.exponent.item() == pytest.approx(expected, abs=0.005)


def test_each_row_takes_its_own_dimension():
    x = henon(500)
    found = lyapunov_exponent(x.expand(4, -1), 1, torch.tensor([2, 4, torch.nan, 1e9])).exponent
    torch.testing.assert_close(
        found[:2], torch.stack([lyapunov_exponent(x, 1, dim).exponent for dim in (2, 4)])
    )
    assert found[2:].isnan().all()
