import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.beat_scores import gross, score_beats
from hypo_torch.beats import frames
from hypo_torch.beats.qrs.detectors import qrs_detector
from hypo_torch.beats.qrs.hilbert import qrs_in_frames
from hypo_torch.beats.qrs.mht import detect_qrs_mht, mht_in_frames, modified_hilbert
from hypo_torch.beats.qrs.pan_tompkins import cancel_mains, detect_qrs_pan_tompkins, pan_tompkins_in_frames
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError
from tests.beats.qrs.test_hilbert import BEATS_S, FS, simulated_ecg, waves
from tests.devices import assert_follows_input_device

both = pytest.mark.parametrize("detect", [detect_qrs_mht, detect_qrs_pan_tompkins])
TIME_S = np.arange(130 * FS) / FS


def assert_beats(detect, ecg, expected_s=BEATS_S, fs=FS):
    np.testing.assert_allclose(detect(ecg, fs).numpy() / fs, expected_s, atol=1 / fs + 0.002)


@both
@pytest.mark.parametrize("fs", [62.5, 125, 249.89, 360, 500, 1000])
def test_beats_lie_on_the_r_peak_at_any_rate(detect, fs):
    assert_beats(detect, simulated_ecg(fs=fs), fs=fs)


@both
@pytest.mark.parametrize("bpm", [25, 40, 120, 220])
def test_heart_rates(detect, bpm):
    beats_s = np.arange(0.2, 129.9, 60 / bpm)
    assert_beats(detect, simulated_ecg(beats_s), beats_s)


@both
@settings(max_examples=8)
@given(st.integers(-9, 9), st.sampled_from([-1, 1]), st.floats(-1000, 1000))
def test_unit_sign_and_offset_do_not_matter(detect, exponent, sign, offset):
    ecg = simulated_ecg()
    assert torch.equal(detect((ecg + offset) * sign * 10.0**exponent, FS), detect(ecg, FS))


@both
@pytest.mark.parametrize("convert", [list, pd.Series, lambda x: x.astype(np.int16)])
def test_any_container_of_numbers(detect, convert):
    assert_beats(detect, convert((1000 * simulated_ecg()).round()))


@both
def test_alone_in_a_padded_batch_and_in_small_tiles(detect, monkeypatch):
    ecg, lengths = simulated_ecg(), [130 * FS, 59 * FS, 777, 0]
    batch = np.stack([np.where(np.arange(len(ecg)) < n, ecg, np.nan) for n in lengths])
    together = detect(batch.reshape(2, 2, -1), FS).flatten(0, 1)
    monkeypatch.setattr(frames, "CPU_TILE_SAMPLES", 1)
    for beats, length in zip(together, lengths, strict=True):
        assert torch.equal(beats[beats >= 0], detect(ecg[:length], FS))


@pytest.mark.parametrize("value", [0.0, 3.7, np.nan, np.inf])
@pytest.mark.parametrize("samples", [0, 1, FS, 70 * FS])
def test_no_signal_gives_no_beats(value, samples):
    for detect in (detect_qrs_mht, detect_qrs_pan_tompkins, mht_in_frames, pan_tompkins_in_frames):
        assert detect(torch.full((2, samples), value), FS).shape == (2, 0)
        assert detect(torch.full((0, samples), value), FS).shape == (0, 0)


@both
@pytest.mark.parametrize("value", [np.nan, 0.0])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 20.1), (40.1, 44.1), (20.1, 100.1), (100.1, 130)])
def test_every_beat_around_a_dead_stretch_and_none_in_it(detect, value, start_s, stop_s):
    ecg = simulated_ecg() - 0.3 * np.sin(1.5 * TIME_S)
    ecg[round(start_s * FS) : round(stop_s * FS)] = value
    assert_beats(detect, ecg, BEATS_S[(start_s > BEATS_S) | (stop_s < BEATS_S)])


@both
def test_recovers_within_seconds_of_a_huge_spike(detect):
    ecg = simulated_ecg()
    ecg[30 * FS] = 1000
    found_s, expected_s = (t[abs(t - 30) > 4] for t in (detect(ecg, FS).numpy() / FS, BEATS_S))
    np.testing.assert_allclose(found_s, expected_s, atol=0.005)


@both
def test_a_low_rate_is_refused(detect):
    with pytest.raises(HypoError, match="at least 60 Hz"):
        detect(np.zeros(100), 50)


@pytest.mark.parametrize("function", [detect_qrs_mht, detect_qrs_pan_tompkins, cancel_mains])
def test_follows_the_input_device_and_leaves_the_input_alone(function):
    ecg = torch.tensor(simulated_ecg())
    ecg[1000:2000] = np.nan
    original = ecg.clone()
    assert_follows_input_device(function, ecg, FS)
    torch.testing.assert_close(ecg, original, equal_nan=True, rtol=0, atol=0)


def test_the_modified_transform_of_a_cosine():
    phase = torch.arange(256) * (2 * torch.pi / 32)
    y3 = phase.cos().clamp(min=0) * torch.exp(-phase.sin().clamp(min=0))
    torch.testing.assert_close(modified_hilbert(phase.cos()), y3.exp())


def test_mht_rejects_a_weak_peak_that_comes_too_early():
    beats_s = np.arange(0.5, 130, 1.5)
    ecg = waves(beats_s, 0.012) + 0.4 * waves(beats_s[20:21] + 0.4, 0.012)
    assert_beats(detect_qrs_mht, ecg, beats_s)


def test_search_back_finds_a_small_beat_only_where_one_is_overdue():
    ecg = waves(np.delete(BEATS_S, 15), 0.012) + 0.42 * waves(BEATS_S[15:16], 0.012)
    assert_beats(detect_qrs_pan_tompkins, ecg + 0.42 * waves(BEATS_S[150:151] + 0.4, 0.012))


@pytest.mark.parametrize(("delay_s", "beats"), [(0.32, 0), (0.44, 1)])
def test_a_slow_wave_is_a_t_wave_only_soon_after_a_beat(delay_s, beats):
    centre_s = BEATS_S[30:31] + delay_s
    slow = 0.25 * waves(centre_s, 0.08) * np.cos(2 * np.pi * 8 * (TIME_S - centre_s))
    assert len(detect_qrs_pan_tompkins(waves(BEATS_S, 0.012) + slow, FS)) == len(BEATS_S) + beats


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_cancelled_and_the_ecg_kept(mains_hz):
    ecg = simulated_ecg() + 100
    noisy = ecg + 2 * np.sin(2 * np.pi * mains_hz * TIME_S + 1)
    np.testing.assert_allclose(cancel_mains(noisy, FS, mains_hz)[2 * FS :], ecg[2 * FS :], atol=0.02)
    found = qrs_detector(BeatSettings(detector="pan_tompkins", mains_hz=mains_hz))(
        torch.tensor(noisy)[None], FS
    )
    np.testing.assert_allclose(found[found > 2 * FS] / FS, BEATS_S[BEATS_S > 2], atol=0.005)


def test_missing_samples_stay_missing_and_spread_no_further():
    assert cancel_mains([1, np.nan, 2, 3], FS).isnan().tolist() == [False, True, False, False]


def test_impossible_hum_is_refused():
    with pytest.raises(HypoError, match="above 120 Hz"):
        cancel_mains(np.zeros(100), 100, 60)
    with pytest.raises(HypoError, match="50 or 60"):
        detect_qrs_pan_tompkins(np.zeros(100), FS, mains_hz=55)


def test_the_settings_choose_the_detector():
    assert qrs_detector(BeatSettings()).keywords == {"detector": "learned"}
    assert qrs_detector(BeatSettings(detector="hilbert")).func is qrs_in_frames
    assert qrs_detector(BeatSettings(detector="mht")) is mht_in_frames
    with pytest.raises(HypoError, match="hilbert, mht or pan_tompkins"):
        BeatSettings(detector="xqrs")
    with pytest.raises(HypoError, match="50, 60 or null"):
        BeatSettings(mains_hz=55)


@both
def test_error_on_every_eighth_mitdb_record(detect, data):
    scores = []
    for header in sorted((data / "mitdb").glob("*.hea"))[::8]:
        path = str(header.with_suffix(""))
        ecg, notes = wfdb.rdrecord(path, channels=[0]).p_signal[:, 0], wfdb.rdann(path, "atr")
        scores.append(score_beats(detect(ecg, 360).numpy() / 360, notes.sample / 360, notes.symbol))
    assert gross(scores).error < 0.01
