import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.features.chaos import Chaos
from hypo_torch.features.needs import Needs
from tests import made_up
from tests.attractors import LORENZ_STEP, lorenz, noise


def test_a_lorenz_pressure_gives_its_known_values_in_the_columns_units():
    stay = made_up.stay(step_s=2, map=80 + lorenz())
    columns = Chaos(window_min=200, step_s=2)(stay, torch.tensor([200]))
    assert columns["map_chaos_delay_s"] in (6, 8)
    assert columns["map_chaos_fnn_dimension"] == 3
    assert columns["map_chaos_correlation_dimension"].item() == pytest.approx(2.05, abs=0.1)
    assert columns["map_chaos_lyapunov"].item() == pytest.approx(0.906 * LORENZ_STEP * 30, rel=0.3)


def test_white_noise_gives_its_known_values():
    columns = Chaos("hr", window_min=2000)(made_up.stay(hr=80 + noise()), torch.tensor([2000]))
    assert columns["hr_chaos_dfa"].item() == pytest.approx(0.5, abs=0.1)
    assert columns["hr_chaos_higuchi"].item() == pytest.approx(2, abs=0.05)
    assert columns["hr_chaos_sample_entropy"].item() == pytest.approx(2.18, abs=0.1)


def test_a_window_that_is_constant_or_over_half_missing_gives_nothing():
    stay = made_up.stay(map=torch.cat([80 + noise(240), torch.full((240,), 70)]))
    columns = torch.stack(list(Chaos()(stay, torch.tensor([119, 240, 480])).values()))
    assert columns[:, 1].isfinite().all()
    assert columns[:, [0, 2]].isnan().all()


def test_needs_follow_the_settings():
    fast = Chaos("hr", 120, 1)
    assert (fast.needs, fast.history_min, Chaos().history_min) == (Needs(("hr",), 1, slack=1.9), None, 240)


@pytest.mark.parametrize(("setting", "value"), [("signal", "ecg"), ("step_s", 7), ("window_min", 59)])
def test_bad_settings_are_named(setting, value):
    with pytest.raises(HypoError, match=f"features.chaos.{setting}"):
        Chaos(**{setting: value})


def test_readings_at_every_second_step_are_refused():
    with pytest.raises(HypoError, match="need map every 60 s, and it has one every 120 s"):
        Chaos().needs.check(made_up.stay(step_s=120, map=80 + noise()), "chaos")
