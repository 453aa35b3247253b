import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.beats.pulses import detect_pulses
from hypo_torch.errors import HypoError
from hypo_torch.records import simulator
from tests.devices import assert_follows_input_device


def pressure(bpm=75, fs=125.0, seconds=150, sbp=120, dbp=70):
    beat_s = np.arange(1, seconds - 1, 60 / bpm)
    return simulator.pressure_wave(beat_s, sbp, dbp, fs, seconds), beat_s + 0.2


@given(st.integers(25, 200), st.sampled_from([125, 249.89, 360, 1000]))
def test_finds_each_pulse_once_with_its_pressures(bpm, fs):
    abp, onset_s = pressure(bpm, fs)
    pulses = detect_pulses(abp, fs)
    np.testing.assert_allclose(pulses.onset / fs, onset_s, atol=0.02)
    assert pulses.usable.float().mean() > 0.9
    np.testing.assert_allclose(pulses.sbp[pulses.usable], 120, atol=0.01)
    np.testing.assert_allclose(pulses.dbp[pulses.usable], 70, atol=0.01)


def test_map_is_the_true_mean_or_the_formula():
    abp, _ = pressure()
    pulses = detect_pulses(abp, 125)
    assert pulses.map[9] == pytest.approx(abp[pulses.onset[9] : pulses.onset[10]].mean(), abs=0.01)
    assert detect_pulses(abp, 125, map_from="formula").map[9] == pytest.approx((120 + 2 * 70) / 3)


def test_deep_hypotension_is_no_artefact():
    assert detect_pulses(pressure(110, sbp=45, dbp=30)[0], 125).usable[:-1].all()


@pytest.mark.parametrize("artefact", ["flush", "zeroing", "clipping", "damping", "dead_line"])
def test_an_artefact_gives_no_pressure(artefact):
    abp, _ = pressure()
    abp[5000:10000] = getattr(simulator, artefact)(abp[5000:10000], 125)
    pulses = detect_pulses(abp, 125)
    assert not pulses.usable[(pulses.onset > 5100) & (pulses.onset < 8700)].any()
    assert pulses.usable[(pulses.onset > 10500) & (pulses.onset < 18000)].all()


@pytest.mark.parametrize("abp", [np.zeros(0), np.full(9000, 80), np.full(9000, np.nan), np.zeros((0, 500))])
def test_no_signal_gives_no_pulse(abp):
    assert detect_pulses(abp, 125).onset.numel() == 0


def test_a_signal_gives_the_same_alone_and_in_a_padded_batch():
    short, long = pressure(90, seconds=80)[0], pressure()[0]
    batch = np.stack([np.pad(short, (0, len(long) - len(short)), constant_values=np.nan), long])
    for alone, together in zip(detect_pulses(short, 125), detect_pulses(batch, 125), strict=True):
        torch.testing.assert_close(together[0, : len(alone)], alone, equal_nan=True)


def test_follows_its_input_device():
    assert_follows_input_device(detect_pulses, torch.from_numpy(pressure()[0]), 125)


def test_refuses_a_low_rate():
    with pytest.raises(HypoError, match="at least 25 Hz"):
        detect_pulses(np.zeros(100), 1)
