from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.beat_scores import gross, score_beats
from benchmarks.timing import peak_bytes
from hypo_torch.beats import frames
from hypo_torch.beats.qrs.hilbert import detect_qrs, qrs_in_frames
from hypo_torch.errors import HypoError
from hypo_torch.records.simulator import EcgShape, baseline_wander, ecg_wave, mains_hum, muscle_noise
from tests.devices import assert_follows_input_device

FS = 250
RATES_HZ = [125, 249.89, 360, 500, 1000]
BEATS_S = np.arange(0.5, 130, 0.8)


@pytest.fixture(autouse=True, scope="module", params=["learned", "hilbert"])
def detector(request):
    """Every test here holds for both detectors."""
    with pytest.MonkeyPatch.context() as patch:
        for function in (detect_qrs, qrs_in_frames):
            patch.setitem(globals(), function.__name__, partial(function, detector=request.param))
        yield request.param


def waves(centres_s, width_s, fs=FS):
    time_s = np.arange(round(130 * fs)) / fs
    nearest = np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, time_s)
    return np.exp(-0.5 * ((time_s - centres_s[nearest]) / width_s) ** 2)


def simulated_ecg(beats_s=BEATS_S, fs=FS):
    scale = min(1, np.median(np.diff(beats_s))) ** 0.5
    ecg = waves(beats_s, 0.012, fs) - 0.2 * waves(beats_s + 0.035, 0.01, fs)
    ecg += 0.12 * waves(beats_s - 0.16 * scale, 0.025, fs) + 0.3 * waves(
        beats_s + 0.3 * scale, 0.05 * scale, fs
    )
    wander = 0.3 * np.sin(1.5 * np.arange(len(ecg)) / fs)
    return ecg + wander + np.random.default_rng(0).normal(0, 0.005, len(ecg))


def assert_beats(ecg, expected_s=BEATS_S, fs=FS):
    np.testing.assert_allclose(detect_qrs(ecg, fs).numpy() / fs, expected_s, atol=1 / fs + 0.002)


def assert_beats_away_from(time_s, ecg):
    found_s, expected_s = (t[abs(t - time_s) > 1] for t in (detect_qrs(ecg, FS).numpy() / FS, BEATS_S))
    np.testing.assert_allclose(found_s, expected_s, atol=0.005)


@pytest.mark.parametrize("fs", [62.5, *RATES_HZ])
def test_beats_lie_on_the_r_peak_at_any_rate(fs):
    assert_beats(simulated_ecg(fs=fs), fs=fs)


@pytest.mark.parametrize("bpm", [25, 40, 60, 120, 180, 220, 250])
def test_heart_rates(bpm):
    beats_s = np.arange(0.2, 129.9, 60 / bpm)
    assert_beats(simulated_ecg(beats_s), beats_s)


@given(st.integers(-9, 9), st.sampled_from([-1, 1]), st.floats(-1000, 1000))
def test_unit_sign_and_offset_do_not_matter(exponent, sign, offset):
    ecg = simulated_ecg()
    assert torch.equal(detect_qrs((ecg + offset) * sign * 10.0**exponent, FS), detect_qrs(ecg, FS))


@pytest.mark.parametrize("convert", [list, pd.Series, torch.tensor, lambda x: x.astype(np.int16)])
def test_any_container_of_numbers(convert):
    assert_beats(convert((1000 * simulated_ecg()).round()))


def test_alone_in_a_padded_batch_and_in_small_tiles(monkeypatch):
    ecg, lengths = simulated_ecg(), [130 * FS, 59 * FS, 777, 0]
    batch = np.stack([np.where(np.arange(len(ecg)) < n, ecg, np.nan) for n in lengths])
    together = detect_qrs(batch.reshape(2, 2, -1), FS).flatten(0, 1)
    monkeypatch.setattr(frames, "CPU_TILE_SAMPLES", 1)
    for beats, length in zip(together, lengths, strict=True):
        assert torch.equal(beats[beats >= 0], detect_qrs(ecg[:length], FS))


@pytest.mark.parametrize("value", [0.0, 3.7, np.nan, np.inf])
@pytest.mark.parametrize("samples", [0, 1, FS, 100 * FS])
def test_no_signal_gives_no_beats(value, samples):
    assert detect_qrs(np.full(samples, value), FS).shape == (0,)
    assert qrs_in_frames(torch.full((2, samples), value), FS).shape == (2, 0)


@pytest.mark.parametrize("value", [np.nan, None], ids=["missing", "flat"])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 20.1), (40.1, 44.1), (20.1, 100.1), (100.1, 130)])
def test_every_beat_around_a_dead_stretch_and_none_in_it(value, start_s, stop_s):
    ecg = simulated_ecg() - 0.3 * np.sin(1.5 * np.arange(130 * FS) / FS)
    ecg[round(start_s * FS) : round(stop_s * FS)] = value or 0.0
    assert_beats(ecg, BEATS_S[(start_s > BEATS_S) | (stop_s < BEATS_S)])


def test_scattered_missing_samples_lose_no_beat():
    ecg = simulated_ecg()
    ecg[::15] = np.nan
    assert_beats(ecg)


def test_a_pause_stays_empty():
    beats_s = BEATS_S[(BEATS_S < 20) | (BEATS_S > 35)]
    assert_beats(simulated_ecg(beats_s), beats_s)


def test_a_huge_spike_disturbs_two_seconds_at_most():
    ecg = simulated_ecg()
    ecg[30 * FS] = 1000
    assert_beats_away_from(30, ecg)


@pytest.mark.parametrize("gain", [0.2, -1, 5])
def test_follows_a_change_of_amplitude_within_a_second(gain):
    ecg = simulated_ecg() * np.interp(np.arange(130 * FS) / FS, [31.25, 31.55], [1, gain])
    assert_beats_away_from(31.4, ecg)


def test_small_and_wide_beats_are_found():
    small, wide = waves(BEATS_S[5::10], 0.012), waves(BEATS_S[::10], 0.04)
    assert_beats(waves(np.delete(BEATS_S, np.s_[::5]), 0.012) + 0.15 * small - 1.5 * wide)


def test_peaked_t_waves_and_atrial_spikes_are_not_beats():
    assert_beats(simulated_ecg() + 0.8 * waves(BEATS_S + 0.28, 0.035))
    assert_beats(simulated_ecg() + 2.0 * waves(BEATS_S[1:] - 0.22, 0.004))


@pytest.mark.parametrize("fs", RATES_HZ)
@pytest.mark.parametrize("lead_s", [0.22, 0.3, 0.36])
def test_atrial_pacing_spikes_are_not_beats(fs, lead_s):
    ecg = ecg_wave(BEATS_S, fs, 130)
    ecg[np.rint((BEATS_S - lead_s) * fs).astype(int)] += 0.02 * fs  # 20 mV ms, as large as the R wave.
    assert_beats(ecg, fs=fs)


@pytest.mark.parametrize("fs", RATES_HZ[1:])
def test_a_paced_beat_lies_on_its_complex_and_not_on_its_spike(fs):
    assert_beats(ecg_wave(BEATS_S, fs, 130, paced=True), fs=fs)


def test_a_spike_as_wide_as_8_ms_and_its_complex_are_one_beat():
    found_s = detect_qrs(ecg_wave(BEATS_S, 125, 130, paced=True), 125).numpy() / 125
    np.testing.assert_allclose(found_s, BEATS_S, atol=0.08)


@pytest.mark.parametrize("fs", RATES_HZ)
def test_very_narrow_complexes_are_not_taken_for_spikes(fs):
    beats_s = np.arange(0.2, 129.9, 0.39)
    assert_beats(ecg_wave(beats_s, fs, 130, EcgShape(qrs_s=0.05)), beats_s, fs)


@pytest.mark.parametrize("fs", RATES_HZ)
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_ectopic_beats_in_noise_and_hum(fs, mains_hz):
    ecg, rng = ecg_wave(BEATS_S, fs, 130, ectopic=np.arange(len(BEATS_S)) % 3 == 2), np.random.default_rng(0)
    ecg += baseline_wander(len(ecg), fs, rng) + muscle_noise(len(ecg), fs, rng)
    ecg += mains_hum(len(ecg), fs, 0.2, mains_hz)
    np.testing.assert_allclose(detect_qrs(ecg, fs).numpy() / fs, BEATS_S, atol=0.025)


@pytest.mark.parametrize("fs", RATES_HZ)
def test_one_second_gives_its_one_beat(fs):
    assert_beats(ecg_wave([0.5], fs, 1), [0.5], fs)


def test_leads_in_columns_give_the_same_beats_as_in_rows():
    columns = np.stack([simulated_ecg(), -simulated_ecg(BEATS_S + 0.2)], axis=1)
    assert torch.equal(detect_qrs(columns.T, FS), detect_qrs(columns.T.copy(), FS))
    assert_beats(columns[:, 0])


def test_working_memory_does_not_grow_with_the_signal(monkeypatch):
    monkeypatch.setattr(frames, "CPU_TILE_SAMPLES", 2**19)
    ecg = torch.tensor(simulated_ecg(fs=1000)).repeat(100)
    short, long = (peak_bytes(lambda x=x: detect_qrs(x, 1000)) for x in (ecg[: len(ecg) // 10], ecg))
    assert long - short < 50 * 100 * len(BEATS_S)  # Bytes for each beat.
    assert long < ecg.nbytes / 10


def test_cutting_frames_copies_little_more_than_the_frames():
    signal, starts = torch.zeros(2, 10**6), torch.arange(-100, 4000, 1000)
    frame_bytes = 2 * len(starts) * 1200 * 4
    assert frame_bytes <= peak_bytes(lambda: frames.cut_frames(signal, starts, 1200)) < 3 * frame_bytes


@pytest.mark.parametrize("fs", [1, 50, 0, -250, np.nan, np.inf])
def test_a_low_rate_is_refused(fs):
    with pytest.raises(HypoError, match="at least 60 Hz"):
        detect_qrs(np.zeros(100), fs)


def test_follows_the_input_device_and_leaves_the_input_alone():
    ecg = torch.tensor(simulated_ecg())
    ecg[1000:2000] = np.nan
    original = ecg.clone()
    assert_follows_input_device(detect_qrs, ecg, FS)
    assert_follows_input_device(qrs_in_frames, ecg[None], FS)
    torch.testing.assert_close(ecg, original, equal_nan=True, rtol=0, atol=0)


def test_error_on_mitdb(data, detector):
    scores = []
    for header in sorted((data / "mitdb").glob("*.hea")):
        path = str(header.with_suffix(""))
        ecg, notes = wfdb.rdrecord(path, channels=[0]).p_signal[:, 0], wfdb.rdann(path, "atr")
        scores.append(score_beats(detect_qrs(ecg, 360).numpy() / 360, notes.sample / 360, notes.symbol))
    total = gross(scores)
    assert total.matched + total.missed == 109_494
    assert total.error < 0.0021
    if detector == "hilbert":
        assert (total.false, total.missed) == (109, 114)  # As release 0.1 published.
