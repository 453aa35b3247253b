"""Quality, delay and fusion, on simulated signals whose beats are known."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.signal import butter, lfilter

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming.extraction import extract_beats
from hypo_torch.records.record import Channel, Record
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from tests.devices import assert_follows_input_device

FS, DURATION_S = 250.0, 180
TIME_S = np.arange(DURATION_S * FS) / FS
STEADY_S = np.arange(1.0, 179, 0.8)
FIBRILLATION_S = 1 + np.random.default_rng(0).uniform(0.4, 1.1, 300).cumsum()
FIBRILLATION_S = FIBRILLATION_S[FIBRILLATION_S < 179]


def ecg(beat_s, **options):
    return ecg_wave(beat_s, FS, DURATION_S, **options)


def abp(beat_s, sbp=120, delay_s=0.2):
    return pressure_wave(beat_s, sbp, 70, FS, DURATION_S, delay_s)


def spoiled(signal, *spans_s):
    noise = np.random.default_rng(1).normal(signal.mean(), 3 * signal.std(), len(signal))
    inside = np.any([(start <= TIME_S) & (stop > TIME_S) for start, stop in spans_s], 0)
    return np.where(inside, noise, signal)


def extract(*channels):
    """Each channel is a kind, which is also its name, and its samples."""

    def read(ranges, problems):
        return [
            np.pad(np.float32(signal), 10**5, constant_values=np.nan)[first + 10**5 : last + 10**5]
            for (_, signal), (first, last) in zip(channels, ranges, strict=True)
        ]

    described = [Channel(kind, kind, FS, "") for kind, _ in channels]
    waveforms = SimpleNamespace(channels=described, start_s=0, stretches=lambda: [(0, DURATION_S)], read=read)
    record = Record("r", "r", DURATION_S, (), waveforms=waveforms)
    (result,) = extract_beats([record], BeatSettings(), torch.device("cpu"))
    assert result.problems == []
    return result.beats, result.quality


def errors(beats, true_s, within_s=0.05):
    """The numbers of false and of missed beats."""
    near = np.abs(beats["time_s"].numpy()[:, None] - true_s) <= within_s
    return int((~near.any(1)).sum()), int((~near.any(0)).sum())


WHITE = np.random.default_rng(2).normal(size=len(TIME_S))
NOISES = {"white": WHITE, "brown": WHITE.cumsum(), "band": lfilter(*butter(2, [5, 15], "band", fs=FS), WHITE)}


@pytest.mark.parametrize("kind", ["ecg", "abp"])
@pytest.mark.parametrize("colour", NOISES)
def test_noise_is_unusable_and_gives_no_beat(kind, colour):
    beats, quality = extract((kind, 80 + 10 * NOISES[colour] / NOISES[colour].std()))
    assert len(beats["time_s"]) == 0
    assert quality[kind].max() < 0.3


@pytest.mark.parametrize("per_min", [25, 250])
def test_extreme_rates_are_not_noise(per_min):
    beat_s = np.arange(1, 179, 60 / per_min)
    assert errors(extract(("ecg", ecg(beat_s)), ("abp", abp(beat_s)))[0], beat_s) == (0, 0)


def test_atrial_fibrillation_is_not_noise():
    beats, quality = extract(("ecg", ecg(FIBRILLATION_S)))
    assert errors(beats, FIBRILLATION_S) == (0, 0)
    assert quality["ecg"][1:-1].min() > 0.65


@pytest.mark.parametrize("every", [2, 3, 10])
def test_pulseless_ectopic_beats_stay(every):
    ectopic = np.arange(len(STEADY_S)) % every == every - 1
    beat_s = STEADY_S - 0.3 * ectopic
    beats, quality = extract(("ecg", ecg(beat_s, ectopic=ectopic)), ("abp", abp(beat_s[~ectopic])))
    assert errors(beats, beat_s) == (0, 0)
    assert beats["ectopic"][10:].tolist() == ectopic[10:].tolist()
    assert beats["sbp"][ectopic].isnan().all()
    assert quality["ecg"][1:-1].min() > 0.65


@pytest.mark.parametrize("offset_s", [-0.3, 0.33])
def test_an_ecg_that_counts_twice_yields_to_the_pulses(offset_s):
    echo = ecg(STEADY_S + offset_s, ectopic=np.ones(len(STEADY_S), bool))
    beats, _ = extract(("ecg", ecg(STEADY_S) - echo), ("abp", abp(STEADY_S)))
    assert sum(errors(beats, STEADY_S)) <= 2


def test_atrial_spikes_that_hide_the_qrs_yield_to_the_pulses():
    spikes = np.exp(-((((TIME_S + 0.3 - 0.6) % 0.8 - 0.4) / 0.006) ** 2))
    beats, _ = extract(("ecg", spikes), ("abp", abp(STEADY_S, delay_s=0.14)))
    assert errors(beats, STEADY_S)[1] == 0
    assert not beats["from_ecg"][5:-5].any()


def test_each_moment_comes_from_a_channel_that_is_good():
    lead = ecg(STEADY_S)
    beats, quality = extract(
        ("ecg", spoiled(lead, (70, 80), (100, 110))),
        ("ecg", spoiled(-lead, (20, 30), (85, 110))),
        ("abp", spoiled(abp(STEADY_S), (70, 90))),
    )
    assert sum(errors(beats, STEADY_S, 0.1)) <= 2
    pulse_timed_s = beats["time_s"][~beats["from_ecg"]]
    assert 98 < pulse_timed_s.min() < 102
    assert 108 < pulse_timed_s.max() < 112
    assert not beats["normal"][1:][beats["from_ecg"].diff()].any()
    assert list(quality) == ["time_s", "ecg", "ecg_2", "abp"]
    assert quality["time_s"].tolist() == list(range(0, 180, 10))
    assert quality["time_s"][quality["ecg"] < 0.3].tolist() == [70, 100]


def test_no_interval_crosses_noise():
    beats, _ = extract(("ecg", spoiled(ecg(STEADY_S), (70, 90))))
    assert not ((beats["time_s"] > 72) & (beats["time_s"] < 88)).any()
    assert beats["rr_s"][beats["time_s"] > 80][0].isnan()


DELAYS_S = {
    "drifts": np.interp(FIBRILLATION_S, [0, 180], [0.1, 0.6]),
    "jumps": np.where(FIBRILLATION_S < 75, 0.2, 0.7),
    "late": 0.7,
    "early": -0.3,
}


@pytest.mark.parametrize("delay", DELAYS_S)
def test_pulses_find_their_own_beats_whatever_the_delay(delay):
    sbp = np.random.default_rng(3).uniform(115, 125, len(FIBRILLATION_S))
    lead = np.where((TIME_S > 99) & (TIME_S < 103), np.nan, ecg(FIBRILLATION_S))
    beats, _ = extract(("ecg", lead), ("abp", abp(FIBRILLATION_S, sbp, DELAYS_S[delay])))
    assert errors(beats, FIBRILLATION_S, 0.06) == (0, 0)
    assert np.isclose(beats["sbp"], sbp, atol=0.01).mean() > 0.97


def test_a_plethysmogram_stands_in_for_the_arterial_line():
    pleth = abp(STEADY_S, delay_s=0.45) / 100
    beats, _ = extract(("abp", spoiled(abp(STEADY_S, delay_s=0.14), (80, 100))), ("pulsatile", pleth))
    assert sum(errors(beats, STEADY_S)) <= 2


def test_the_whole_path_follows_the_device():
    lead, line = spoiled(ecg(STEADY_S), (70, 80)), abp(STEADY_S)
    lead[5000:6000] = np.nan
    assert_follows_input_device(extract, ("ecg", lead), ("ecg", -lead), ("abp", line), ("pulsatile", line))


def test_frames_do_not_depend_on_their_company(monkeypatch):
    channels = ("ecg", spoiled(ecg(STEADY_S), (40, 125))), ("abp", spoiled(abp(STEADY_S), (100, 180)))
    together = extract(*channels)
    monkeypatch.setattr("hypo_torch.beats.streaming.budget.CPU_SAMPLES", 1)
    torch.testing.assert_close(extract(*channels), together, equal_nan=True)


@pytest.mark.parametrize("kind", ["ecg", "abp", "pulsatile"])
@pytest.mark.parametrize("level", [0, np.nan])
def test_a_dead_channel_changes_no_beat(kind, level):
    beats, quality = extract((kind, np.full(len(TIME_S), level)), ("ecg", ecg(STEADY_S)))
    assert errors(beats, STEADY_S) == (0, 0)
    assert quality[kind].max() == 0
