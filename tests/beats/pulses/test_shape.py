import numpy as np
import pytest
import torch
from scipy.signal import butter, lfilter

from hypo_torch.beats.pulses.detector import pulses_of
from hypo_torch.beats.pulses.shape import shape_of
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.smoothed import smoothed
from hypo_torch.records.simulator import pressure_wave
from tests.closed_form import AREA, DPDT_MAX, NOTCH_S, PP, RISE_S, pressure, stay_of
from tests.devices import assert_follows_input_device

SHAPE = ("dpdt_max", "systolic_s", "systolic_area")


def inner_beats(mmhg, fs):
    return {name: column[3:-3] for name, column in stay_of(mmhg, fs).beats.items()}


@pytest.mark.parametrize("fs", [62.5, 100, 125, 249.89, 360, 1000])
def test_each_pulse_has_its_closed_form(fs):
    beats = inner_beats(pressure(fs, seconds=70), fs)
    assert beats["notched"].all()
    np.testing.assert_allclose(beats["dpdt_max"], DPDT_MAX, rtol=0.035)
    np.testing.assert_allclose(beats["systolic_s"], NOTCH_S, atol=0.005 + 1 / fs)
    np.testing.assert_allclose(beats["systolic_area"], AREA, rtol=0.025)


@pytest.mark.parametrize("rr_s", [0.5, 0.83, 1.3])
@pytest.mark.parametrize("noise_mmhg", [0, 0.5])
def test_with_no_notch_systole_follows_the_root_of_the_period(rr_s, noise_mmhg):
    mmhg = pressure(250, rr_s, notch=False, seconds=70)
    beats = inner_beats(np.float32(np.random.default_rng(0).normal(mmhg, noise_mmhg)), 250)
    falling_s = 0.3 * rr_s**0.5 - RISE_S
    assert not beats["notched"].any()
    np.testing.assert_allclose(beats["systolic_s"], 0.3 * rr_s**0.5, atol=0.003)
    area = PP * (RISE_S / 2 + falling_s - falling_s**2 / (2 * (rr_s - RISE_S)))
    assert beats["systolic_area"].median() == pytest.approx(area, rel=0.08)


@pytest.mark.parametrize("rr_s", [0.36, 0.6, 1.0, 1.5])
def test_the_simulators_notch_is_found_at_any_heart_rate(rr_s):
    beats = inner_beats(pressure_wave(np.arange(0, 70, rr_s), 120, 70, 125, 70), 125)
    assert beats["notched"].all()
    np.testing.assert_allclose(beats["systolic_s"], min(0.31 * rr_s**0.5, 0.36), atol=0.02)


def test_uneven_beats_keep_their_own_notch():
    beats = inner_beats(pressure(125, np.random.default_rng(0).uniform(0.6, 1.2, 99), seconds=70), 125)
    np.testing.assert_allclose(beats["systolic_area"], AREA, rtol=0.025)


def balloon(mmhg):
    """Tops every second pulse as its systole ends."""
    return mmhg + 50 * np.exp(-((((np.arange(len(mmhg)) / 125 + 0.5) % 1.66 - 0.35) / 0.05) ** 2))


SPOILT = {
    "damped": lambda mmhg: 90 + lfilter(*butter(1, 0.5, fs=125), mmhg - 90),
    "clipped": lambda mmhg: mmhg.clip(max=105),
    "whipping": lambda mmhg: mmhg + 60 * ((mmhg > 110) & (np.roll(mmhg, 1) <= 110)),
    "balloon": balloon,
}


@pytest.mark.parametrize("fault", SPOILT)
def test_a_spoilt_pulse_has_no_shape(fault):
    beats = inner_beats(np.float32(SPOILT[fault](pressure(125, seconds=70))), 125)
    assert len(beats["time_s"]) > 50
    assert all(beats[name].isnan().all() for name in SHAPE)
    assert not beats["notched"].any()


def test_a_gap_costs_only_its_own_pulses():
    mmhg = pressure(125, seconds=70)
    mmhg[3000:3100] = np.nan
    area = inner_beats(mmhg, 125)["systolic_area"]
    assert 1 <= area.isnan().sum() <= 3
    np.testing.assert_allclose(area[area.isfinite()], AREA, rtol=0.025)


def test_tensors_follow_the_signals_device():
    def measure(frames):
        signal = smoothed(frames, 125)
        return shape_of(signal, pulses_of(signal, BeatSettings()))

    assert_follows_input_device(measure, torch.tensor(pressure(125, seconds=20))[None])
