import neurokit2 as nk
import pytest
import torch
import wfdb

from hypo_torch import HypoError
from hypo_torch.ops.dimension import correlation_dimension
from hypo_torch.ops.embedding import mutual_information_delay
from hypo_torch.ops.scaling import slope_within
from tests.attractors import henon, lorenz, noise, sine


@pytest.mark.parametrize(
    ("x", "delay", "dimension", "knees"),
    [(henon(), 1, 1.22, [2]), (lorenz(), 3, 2.05, [2, 3]), (sine(), 7, 1, [1, 2])],
)
def test_known_dimensions(x, delay, dimension, knees):
    found = correlation_dimension(x, delay)
    assert found.dimension.item() == pytest.approx(dimension, abs=0.07)
    assert found.min_embedding.item() in knees
    assert found.saturated


def test_gaps_leave_the_dimension():
    x = henon().where(noise(4000) < 1.6, torch.nan)
    assert correlation_dimension(x, 1).dimension.item() == pytest.approx(1.22, abs=0.07)


@pytest.mark.parametrize("x", [noise(), noise(240), (3 * noise()).round()])
def test_noise_never_saturates(x):
    found = correlation_dimension(x, 1)
    assert not found.saturated
    assert found.dimension > 6
    assert found.slopes[0].item() == pytest.approx(1, abs=0.15)


def test_the_region_shows_what_was_fitted():
    found = correlation_dimension(henon(), 1)
    region = found.region[2]
    points = torch.stack([found.radii[region], found.sums[2, region]]).log()
    covariance = points.cov()
    assert region.sum() == 8
    torch.testing.assert_close(found.slopes[2], covariance[0, 1] / covariance[0, 0])


def test_radii_lie_between_the_steps_of_rounded_values():
    radii = correlation_dimension((3 * noise()).round() + 80, 1).radii
    assert radii[0] == 1.5
    assert (radii.frac() == 0.5).all()
    assert (radii.diff() > 0).all()


def test_the_theiler_window_keeps_a_random_walk_from_looking_simple():
    x = noise(3000).cumsum(0).unfold(0, 30, 1).mean(-1)
    without, default = (correlation_dimension(x, 30, theiler=theiler).dimension for theiler in (0, None))
    assert without < 1.5 < 2.5 < default


def test_given_radii_are_used_and_checked():
    radii = torch.logspace(-2, -1, 6, dtype=torch.float64)
    found = correlation_dimension(henon(), 1, max_dim=2, radii=radii)
    assert torch.equal(found.radii, radii)
    assert found.slopes[1].item() == pytest.approx(1.22, abs=0.07)
    with pytest.raises(HypoError, match="radii must be positive and increasing"):
        correlation_dimension(henon(), 1, radii=radii.flip(0))


def test_real_pressure_in_whole_mmhg_has_a_dimension(data):
    record = wfdb.rdrecord(str(data / "cinc2009/test-set-b/201b/201bn"), channel_names=["ABP Mean"])
    x = record.p_signal[-7200:, 0]
    found = correlation_dimension(x, mutual_information_delay(x))
    assert found.radii[0].item() == pytest.approx(1.5)
    assert 1 < found.dimension < 10


def test_the_slope_over_the_same_radii_is_neurokits():
    x = henon(1000)
    expected, info = nk.fractal_correlation(x.numpy(), delay=1, dimension=2, radius="nolds")
    found = correlation_dimension(x, 1, max_dim=2, theiler=0, radii=info["Radius"])
    whole = slope_within(found.radii.log(), found.sums[1].log(), found.radii > 0)
    assert whole.item() == pytest.approx(expected)
