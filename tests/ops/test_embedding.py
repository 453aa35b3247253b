import neurokit2 as nk
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

from hypo_torch import HypoError
from hypo_torch.ops import embedding
from hypo_torch.ops.dimension import correlation_dimension
from hypo_torch.ops.embedding import false_neighbours_dimension, mutual_information_delay
from hypo_torch.ops.lyapunov import lyapunov_exponent
from tests.attractors import henon, logistic, lorenz, noise, sine
from tests.devices import assert_follows_input_device, assert_runs_on_fake_cuda

MEASURES = {
    "delay": lambda x, delay: mutual_information_delay(x),
    "fnn": lambda x, delay: false_neighbours_dimension(x, delay, max_dim=4),
    "dimension": lambda x, delay: correlation_dimension(x, delay, max_dim=4).dimension,
    "lyapunov": lambda x, delay: lyapunov_exponent(x, delay, 2).exponent,
}
every_measure = pytest.mark.parametrize("measure", MEASURES.values(), ids=list(MEASURES))


def test_mutual_information_is_scikit_learns():
    x = lorenz()
    level = np.digitize(x, np.linspace(x.min().item(), x.max().item(), 17)[1:-1])
    expected = [mutual_info_score(level[:-lag], level[lag:]) for lag in range(1, 9)]
    assert embedding.mutual_information(x[None], 8, 16)[0].tolist() == pytest.approx(expected)


def test_the_delay_is_the_first_minimum():
    assert mutual_information_delay(sine(6000) + 0.2 * noise(6000)) == 7  # A quarter of the period.
    assert mutual_information_delay(lorenz()) in (3, 4)  # About 0.17 time units.
    assert mutual_information_delay(noise().cumsum(0), max_delay=3) == 3


@pytest.mark.parametrize(
    ("x", "delay", "dimension"),
    [(logistic(), 1, 1), (henon(), 1, 2), (sine(), 7, 2), (lorenz(), 3, 3), (noise(), 1, 10)],
)
def test_false_neighbours_find_known_dimensions(x, delay, dimension):
    assert false_neighbours_dimension(x, delay) == dimension


def test_ties_do_not_make_rounded_noise_look_simple():
    assert false_neighbours_dimension((3 * noise()).round(), 1) == 10


def test_false_shares_are_neurokits():
    x = lorenz()[:900]
    _, info = nk.complexity_dimension(x.numpy(), delay=3, dimension_max=4, method="fnn", window=10)
    shares = embedding.false_shares(x[None], torch.tensor([3]), 4, torch.tensor([10]), 1000)
    assert shares[0].tolist() == pytest.approx(info["f3"][:4], abs=0.005)


def test_tiles_find_the_neighbours_of_the_full_matrix(monkeypatch):
    monkeypatch.setattr(embedding, "TILE_DISTANCES", 700)
    vectors, time = noise(600).view(2, 3, 100), torch.arange(100)
    theiler = torch.tensor([0, 9])
    full = torch.cdist(vectors.mT, vectors.mT)
    full[(time[:, None] - time).abs() <= theiler[:, None, None]] = torch.inf
    distance, neighbour = embedding.nearest_neighbours(vectors, time, theiler)
    torch.testing.assert_close((distance[:, -1], neighbour[:, -1]), tuple(full.min(-1)))


def test_a_few_averaged_samples_do_not_hide_the_step():
    x = (3 * noise()).round()
    x[::100] += 0.01
    assert embedding.quantisation_step(x[None]) == 1
    assert embedding.quantisation_step(noise()[None]) == 0


@every_measure
def test_bad_rows_are_nan_and_change_no_other(measure):
    good = henon(500)
    sparse = good.where(torch.arange(500) < 20, torch.nan)
    rows = torch.stack([good, torch.full_like(good, 70.1), good * torch.nan, sparse, good * torch.inf])
    found = measure(rows[None], 1)[0]
    torch.testing.assert_close(found[0], measure(good, 1))
    assert found[1:].isnan().all()


@pytest.mark.parametrize("name", ["fnn", "dimension", "lyapunov"])
def test_each_row_takes_its_own_delay(name):
    measure, x = MEASURES[name], lorenz()[:600]
    found = measure(x.expand(4, -1), torch.tensor([1, 4, torch.nan, 900]))
    torch.testing.assert_close(found[:2], torch.stack([measure(x, 1), measure(x, 4)]))
    assert found[2:].isnan().all()
    with pytest.raises(HypoError, match=r"A delay of 900 .* the series has 600"):
        measure(x, 900)
    with pytest.raises(HypoError, match="delay must be a whole number"):
        measure(x, 0)
    with pytest.raises(HypoError, match="one a row"):
        measure(x, torch.tensor([1, 2]))


@every_measure
def test_float32_holds_under_an_offset(measure):
    x = (henon(1000) * 1000).round()
    assert measure((x + 1e6).float(), 1).item() == pytest.approx(measure(x, 1).item(), rel=1e-3)


@every_measure
@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, 1e6, np.nan, np.inf]), min_size=6, max_size=90))
def test_coarse_short_series_give_no_infinity(measure, values):
    assert not measure(values, 1).isinf()


@every_measure
def test_tensors_follow_the_input(measure):
    assert_follows_input_device(measure, henon(200), 1)


def test_the_delay_needs_no_look_at_the_data():
    assert_runs_on_fake_cuda(mutual_information_delay, henon(200))
