import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st

from hypo_torch.beats import frames
from hypo_torch.beats.pulses.detector import detect_pulses
from hypo_torch.errors import HypoError
from hypo_torch.records import simulator
from tests.devices import assert_follows_input_device


def pressure(bpm=75, fs=125.0, seconds=150, sbp=120, dbp=70):
    beat_s = np.arange(1, seconds - 1, 60 / bpm)
    return simulator.pressure_wave(beat_s, sbp, dbp, fs, seconds), beat_s + 0.2


@given(st.integers(25, 250), st.sampled_from([125, 249.89, 360, 500, 1000]))
@example(25, 125)
@example(219, 249.89)
@example(250, 125)
@example(250, 1000)
def test_finds_each_pulse_once_with_its_pressures(bpm, fs):
    abp, onset_s = pressure(bpm, fs)
    pulses = detect_pulses(abp, fs)
    # At the highest rates, the first pulse after a flat line can be too unlike the rest.
    missed = int(bpm > 200 and len(pulses.onset) < len(onset_s))
    np.testing.assert_allclose(pulses.onset / fs, onset_s[missed:], atol=0.02)
    assert pulses.usable.float().mean() > 0.9
    np.testing.assert_allclose(pulses.sbp[pulses.usable], 120, atol=0.01)
    np.testing.assert_allclose(pulses.dbp[pulses.usable], 70, atol=0.01)


def test_map_is_the_true_mean_or_the_formula():
    abp, _ = pressure()
    pulses = detect_pulses(abp, 125)
    assert pulses.map[9] == pytest.approx(abp[pulses.onset[9] : pulses.onset[10]].mean(), abs=0.01)
    assert detect_pulses(abp, 125, map_from="formula").map[9] == pytest.approx((120 + 2 * 70) / 3)


def test_points_lie_on_the_samples_of_their_pressures():
    abp, _ = pressure()
    pulses = detect_pulses(abp, 125)
    np.testing.assert_array_equal(abp[pulses.peak[:-1]], pulses.sbp[:-1])
    np.testing.assert_array_equal(abp[pulses.trough[:-1]], pulses.dbp[:-1])
    np.testing.assert_allclose(pulses.pulse_pressure[:-1], 50, atol=0.01)


def test_a_slow_upstroke_keeps_its_diastolic_pressure():
    pulses = detect_pulses(100 - 20 * np.cos(2 * np.pi * np.arange(5000) / 125), 125)
    for mmhg, expected in ((pulses.sbp, 120), (pulses.dbp, 80), (pulses.map, 100)):
        np.testing.assert_allclose(mmhg[3:-3], expected, atol=0.1)


@pytest.mark.parametrize(("gain", "offset"), [(0.1333, 0), (1e-3, -1), (40, 2000)])
def test_times_do_not_depend_on_unit_or_offset(gain, offset):
    abp, _ = pressure()
    assert torch.equal(detect_pulses(gain * abp + offset, 125).onset, detect_pulses(abp, 125).onset)


def test_the_tile_size_changes_nothing(monkeypatch):
    abp, _ = pressure(seconds=300)
    expected = detect_pulses(abp, 125)
    monkeypatch.setattr(frames, "CPU_TILE_SAMPLES", 1)
    torch.testing.assert_close(detect_pulses(abp, 125), expected, equal_nan=True)


@pytest.mark.parametrize("container", [np.asarray, np.ndarray.tolist, pd.Series])
def test_accepts_whole_numbers_in_any_container(container):
    whole = pressure()[0].round().astype(np.int16)
    expected = detect_pulses(whole.astype(np.float32), 125)
    torch.testing.assert_close(detect_pulses(container(whole), 125), expected, equal_nan=True)


@pytest.mark.parametrize(("first_s", "last_s", "mmhg"), [(40, 70, np.nan), (40, 40.1, 1e4), (0, 45, 70)])
def test_recovers_within_three_seconds(first_s, last_s, mmhg):
    abp, onset_s = pressure()
    abp[round(first_s * 125) : round(last_s * 125)] = mmhg
    pulses = detect_pulses(abp, 125)
    found_s = pulses.onset[pulses.usable].numpy() / 125
    np.testing.assert_allclose(found_s[found_s > last_s + 3], onset_s[onset_s > last_s + 3][:-1], atol=0.02)


def test_a_balloon_pump_does_not_double_the_rate():
    abp, onset_s = pressure(90)
    seconds = np.arange(len(abp)) / 125
    abp += 45 * np.exp(-(((seconds[:, None] - onset_s - 0.38) / 0.06) ** 2)).sum(1)
    found_s = detect_pulses(abp, 125).onset.numpy() / 125
    np.testing.assert_allclose(found_s, onset_s, atol=0.02)


def test_finds_weak_early_beats_in_bigeminy():
    beat_s = 1 + np.cumsum(np.tile([1.05, 0.55], 40))
    abp = simulator.pressure_wave(beat_s, np.tile([125, 95], 40), np.tile([65, 78], 40), 125, 68, 0)
    np.testing.assert_allclose(detect_pulses(abp, 125).onset / 125, beat_s, atol=0.03)


@pytest.mark.parametrize("smoothing", [1, 8, 25, 50, 100])
def test_noise_gives_no_pressure(smoothing):
    noise = np.convolve(np.random.default_rng(0).normal(size=75_000), np.hanning(smoothing + 2), "same")
    pulses = detect_pulses(55 + 10 * noise / noise.std(), 125)
    assert not pulses.usable.any()


def test_one_second_gives_no_false_pulse():
    assert detect_pulses(pressure()[0][1000:1125], 125).onset.numel() <= 1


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
