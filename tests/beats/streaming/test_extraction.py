from types import SimpleNamespace

import numpy as np
import pytest
import torch

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming import extraction
from hypo_torch.records.record import Channel, Record
from hypo_torch.records.simulator import ecg_wave, pressure_wave

# One beat lies on each border between frames.
BEAT_S = np.arange(1.0, 239, 0.8)


def signals(fs=125.0):
    return {"ecg": ecg_wave(BEAT_S, fs, 240), "abp": pressure_wave(BEAT_S, 120, 70, fs, 240)}


def record(by_kind, fs=125.0):
    def read(ranges, problems):
        return [
            np.pad(signal, 10**5, constant_values=np.nan)[first + 10**5 : last + 10**5]
            for signal, (first, last) in zip(by_kind.values(), ranges, strict=True)
        ]

    channels = [Channel(kind, kind, fs, "") for kind in by_kind]
    waveforms = SimpleNamespace(channels=channels, start_s=0.0, stretches=lambda: [(0, 240)], read=read)
    return Record("r", "r", 240, (), waveforms=waveforms)


def extract(*records):
    return list(extraction.extract_beats(records, BeatSettings(), torch.device("cpu")))


def beats_of(record):
    (result,) = extract(record)
    assert result.problems == []
    return result.beats


@pytest.mark.parametrize("kinds", [("ecg", "abp"), ("ecg",), ("abp",)])
def test_each_beat_comes_once(kinds):
    beats = beats_of(record({kind: signals()[kind] for kind in kinds}))
    # With no ECG the simulated delay of 0.2 s is taken for the usual one.
    np.testing.assert_allclose(beats["time_s"], BEAT_S, atol=0.01 if "ecg" in kinds else 0.07)
    np.testing.assert_allclose(beats["hr"][1:], 75, atol=1)
    np.testing.assert_allclose(beats["sbp"][:-1], 120 if "abp" in kinds else np.nan, atol=0.01)


@pytest.mark.parametrize("fs", [125.0, 249.89])
def test_later_samples_change_no_row(fs):
    spoiled = signals(fs)
    for signal in spoiled.values():
        later = np.arange(len(signal)) / fs >= 120
        signal[later] = np.random.default_rng(0).normal(0, 500, later.sum())
    before, after = (
        {name: column[beats["minute"] < 2] for name, column in beats.items()}
        for beats in (beats_of(record(signals(fs), fs)), beats_of(record(spoiled, fs)))
    )
    assert len(before["time_s"]) >= 145
    torch.testing.assert_close(after, before, rtol=0, atol=0, equal_nan=True)


def test_pulses_fill_a_gap_in_the_ecg():
    both = signals()
    both["ecg"][9050:12050] = np.nan
    np.testing.assert_allclose(beats_of(record(both))["time_s"], BEAT_S, atol=0.02)


def test_no_interval_crosses_a_gap():
    ecg = signals()["ecg"]
    ecg[9075:9175] = np.nan
    beats = beats_of(record({"ecg": ecg}))
    np.testing.assert_allclose(beats["time_s"][beats["rr_s"].isnan()], [1.0, 73.8], atol=0.01)


def test_annotations_flag_both_intervals_of_an_ectopic_beat():
    time_s = np.array([52, 53, 54, 55, 55.6, 57, 58])
    annotations = SimpleNamespace(read=lambda: (time_s, time_s != 55.6))
    beats = beats_of(Record("a", "a", 60, (), annotations=annotations))
    assert beats["normal"].tolist() == [False, True, True, True, False, False, True]
    assert beats["minute"].tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_a_bad_record_does_not_stop_the_next():
    slow, empty = extract(record(signals(), fs=10), Record("n", "n", 60, ()))
    assert slow.beats is None
    assert "at least" in slow.problems[0]
    assert len(empty.beats["time_s"]) == 0
