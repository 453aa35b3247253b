import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn.functional import pad

from hypo_torch import HypoError
from hypo_torch.features.hrv import Hrv
from hypo_torch.features.variability import hrv
from tests import made_up
from tests.devices import assert_follows_input_device

NAN = math.nan


def modulated(seconds, amplitudes_ms):
    """Intervals around 800 ms. A sine of amplitude A has a power of A^2 / 2."""
    time_s, rr_ms = 0.0, []
    while time_s < seconds:
        rr_ms.append(800 + sum(a * math.sin(2 * math.pi * hz * time_s) for hz, a in amplitudes_ms.items()))
        time_s += rr_ms[-1] / 1000
    return torch.tensor(rr_ms, dtype=torch.float64)


def test_values_worked_by_hand():
    found = {name: value.item() for name, value in hrv([800, 860, 810, NAN, 700, 780]).items()}
    assert found["mean_nn_ms"] == 790
    assert found["sdnn_ms"] == pytest.approx(math.sqrt(13600 / 4))
    assert found["rmssd_ms"] == pytest.approx(math.sqrt((60**2 + 50**2 + 80**2) / 3))
    assert (found["nn50"], found["pnn50_percent"]) == (2, 50)
    assert (found["sd1_ms"], found["sd2_ms"]) == pytest.approx((70 / math.sqrt(2), math.sqrt(11433.333 / 2)))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_known_modulation_gives_known_power(dtype):
    found = hrv(modulated(1800, {0.02: 40, 0.1: 30, 0.25: 20}).to(dtype))
    powers = [found[name].item() for name in ("vlf_ms2", "lf_ms2", "hf_ms2", "total_ms2", "lf_hf")]
    assert powers == pytest.approx([800, 450, 200, 1450, 2.25], rel=0.03)


def test_band_edges_are_settings():
    rr_ms = modulated(600, {0.42: 10})
    assert hrv(rr_ms)["hf_ms2"] < 1
    assert hrv(rr_ms, band_edges_hz=(0.0033, 0.05, 0.15, 0.5))["hf_ms2"].item() == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize(("seconds", "bands"), [(20, ""), (60, "hf"), (300, "lf hf"), (1300, "vlf lf hf")])
def test_a_band_needs_a_long_enough_window(seconds, bands):
    found = hrv(modulated(seconds, {0.1: 30}))
    assert [band for band in ("vlf", "lf", "hf") if found[f"{band}_ms2"].isfinite()] == bands.split()


def test_removed_intervals_do_not_leak_slow_power_into_hf():
    rr_ms = modulated(600, {0.05: 50, 0.25: 10})
    rr_ms[40::50] = rr_ms[41::50] = NAN
    found = hrv(rr_ms)
    assert [found["lf_ms2"].item(), found["hf_ms2"].item()] == pytest.approx([1250, 50], rel=0.15)


def test_times_reveal_a_gap():
    rr_ms = torch.tensor([800.0, 810, 600, 610])
    assert hrv(rr_ms, time_s=[0.8, 1.61, 60, 60.61])["rmssd_ms"] == 10


def test_mostly_missing_intervals_have_no_spectrum():
    rr_ms = modulated(600, {0.1: 30})
    rr_ms[torch.arange(len(rr_ms)) % 10 > 3] = NAN
    assert hrv(rr_ms)["total_ms2"].isnan()


def test_a_constant_has_no_variability_and_no_ratios():
    found = hrv(torch.full((2000,), 833.3))
    assert [name for name, value in found.items() if value.isnan()] == ["lf_hf", "sd1_sd2"]
    assert [name for name, value in found.items() if value > 0] == ["mean_nn_ms"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rr_ms": [0.8, 0.9]}, "look like seconds"),
        ({"rr_ms": [8e5, 9e5]}, "must be milliseconds"),
        ({"rr_ms": [800, 900], "time_s": [800, 1700]}, "time_s must be the rising times, in seconds"),
        ({"rr_ms": [800, 900], "time_s": [1]}, "time_s must be of the shape"),
        ({"rr_ms": [800, 900], "band_edges_hz": [0.04, 0.15]}, "four rising frequencies"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(HypoError, match=message):
        hrv(**arguments)


def test_a_bad_row_changes_no_other():
    good = modulated(400, {0.1: 30, 0.3: 10})
    batch = torch.stack([good, good / 1000, good * NAN, good * 1e9])
    found = hrv(batch)
    torch.testing.assert_close({name: v[0] for name, v in found.items()}, hrv(good), equal_nan=True)
    assert all(values[1:].isnan().all() for values in found.values())
    assert hrv(batch[:0])["lf_ms2"].shape == (0,)
    assert_follows_input_device(hrv, batch)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(length=st.integers(0, 900), before=st.integers(0, 50), after=st.integers(0, 900))
def test_padding_changes_nothing(length, before, after):
    rr_ms = torch.tensor(np.random.default_rng(length).normal(800, 40, length))
    found = hrv(pad(rr_ms, (before, after), value=NAN))
    torch.testing.assert_close(found, hrv(rr_ms), equal_nan=True)
    assert not any(value.isinf() for value in found.values())


def test_the_set_takes_only_the_normal_intervals_of_its_window():
    stay = made_up.beating_stay()
    beats = stay.beats
    normal = torch.arange(len(beats["rr_s"])) % 40 > 0
    stay = replace(stay, beats={**beats, "normal": normal, "rr_s": beats["rr_s"].where(normal, 0.3)})
    found = Hrv(window_min=5)(stay, torch.tensor([0, 20]))
    inside = normal & (beats["minute"] >= 15) & (beats["minute"] < 20)
    assert found["hrv_sdnn_ms"][1].item() == pytest.approx(1000 * beats["rr_s"][inside].std().item())
    assert all(column[0].isnan() for column in found.values())
