"""Ghaffari's detector for pressure. The signals are simulated, unless a test takes `data`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
import yaml

from benchmarks.beat_scores import gross
from benchmarks.pulse_detectors import read_line, score_pulses
from hypo_torch import HypoError, detect_pulses, detect_pulses_mht
from hypo_torch.beats import frames
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.models.settings import ModelSettings
from hypo_torch.records import simulator
from tests.devices import assert_follows_input_device

FS = 125


def pressure(bpm=75, fs=FS, seconds=150):
    onset_s = np.arange(1.2, seconds - 1, 60 / bpm)
    return simulator.pressure_wave(onset_s, 120, 70, fs, seconds, 0), onset_s


@pytest.mark.parametrize("fs", [62.5, 125, 249.89, 1000])
@pytest.mark.parametrize("bpm", [25, 40, 75, 130, 170, 200])
def test_finds_each_pulse_once_with_its_pressures(bpm, fs):
    abp, onset_s = pressure(bpm, fs)
    pulses = detect_pulses_mht(abp, fs)
    np.testing.assert_allclose(pulses.onset / fs, onset_s, atol=0.02)
    assert pulses.usable.float().mean() > 0.9
    np.testing.assert_allclose(pulses.sbp[pulses.usable], 120, atol=0.01)
    np.testing.assert_allclose(pulses.dbp[pulses.usable], 70, atol=0.01)


@pytest.mark.parametrize("map_from", ["mean", "formula"])
def test_clean_pulses_are_measured_as_by_the_default_detector(map_from):
    abp, _ = pressure()
    found, expected = (detect(abp, FS, map_from=map_from) for detect in (detect_pulses_mht, detect_pulses))
    torch.testing.assert_close(found, expected, equal_nan=True)


def test_finds_weak_early_beats_in_bigeminy():
    onset_s = 1 + np.cumsum(np.tile([1.05, 0.55], 40))
    abp = simulator.pressure_wave(onset_s, np.tile([125, 95], 40), np.tile([65, 78], 40), FS, 68, 0)
    np.testing.assert_allclose(detect_pulses_mht(abp, FS).onset / FS, onset_s, atol=0.03)


@pytest.mark.parametrize(("gain", "offset"), [(0.1333, 0), (1e-3, -1), (40, 2000)])
def test_times_do_not_depend_on_unit_or_offset(gain, offset):
    abp, _ = pressure()
    assert torch.equal(detect_pulses_mht(gain * abp + offset, FS).onset, detect_pulses_mht(abp, FS).onset)


@pytest.mark.parametrize("mmhg", [np.nan, np.inf, 0, 100, 300])
@pytest.mark.parametrize(("first_s", "last_s"), [(40, 70), (5, 112), (0, 45)])
def test_a_flat_or_missing_stretch_has_no_pulse_and_spares_the_rest(first_s, last_s, mmhg):
    abp, onset_s = pressure()
    abp[first_s * FS : last_s * FS] = mmhg
    found_s = detect_pulses_mht(abp, FS).onset.numpy() / FS
    assert not ((found_s > first_s + 0.1) & (found_s < last_s - 0.1)).any()
    np.testing.assert_allclose(found_s[found_s > last_s + 3], onset_s[onset_s > last_s + 3], atol=0.02)


@pytest.mark.parametrize("abp", [np.zeros(0), np.full(9000, 80), np.full(9000, np.nan), np.zeros((0, 500))])
def test_no_signal_gives_no_pulse(abp):
    assert detect_pulses_mht(abp, FS).onset.numel() == 0


@pytest.mark.parametrize("smoothing", [1, 8, 25, 50, 100])
def test_noise_gives_no_pressure(smoothing):
    noise = np.convolve(np.random.default_rng(0).normal(size=75_000), np.hanning(smoothing + 2), "same")
    assert not detect_pulses_mht(55 + 10 * noise / noise.std(), FS).usable.any()


def test_a_signal_gives_the_same_alone_in_a_padded_batch_and_in_small_tiles(monkeypatch):
    short, long = pressure(90, seconds=80)[0], pressure(140)[0]
    padded = np.pad(short, (0, len(long) - len(short)), constant_values=np.nan)
    batch = np.stack([padded, long, 0 * long])[None]
    together = detect_pulses_mht(batch, FS)
    for alone, rows in zip(detect_pulses_mht(short, FS), together, strict=True):
        torch.testing.assert_close(rows[0, 0, : len(alone)], alone, equal_nan=True)
    assert (together.onset[0, 2] == -1).all()
    monkeypatch.setattr(frames, "CPU_TILE_SAMPLES", 1)
    torch.testing.assert_close(detect_pulses_mht(batch, FS), together, equal_nan=True)


def test_later_frames_change_no_earlier_pulse():
    abp, _ = pressure()
    cut = detect_pulses_mht(abp[: 120 * FS], FS)
    abp[120 * FS :] *= 9
    count = int((cut.onset < 117 * FS).sum())
    for before, after in zip(cut, detect_pulses_mht(abp, FS), strict=True):
        torch.testing.assert_close(before[:count], after[:count], equal_nan=True)


def test_follows_its_input_device():
    assert_follows_input_device(detect_pulses_mht, torch.from_numpy(pressure()[0]), FS)


def test_bad_input_is_refused():
    with pytest.raises(HypoError, match="at least 25 Hz"):
        detect_pulses_mht(np.zeros(100), 1)
    with pytest.raises(HypoError, match="transpose"):
        detect_pulses_mht(pressure()[0][:, None], FS)
    with pytest.raises(HypoError, match="hilbert or mht"):
        BeatSettings(pulse_detector="wabp")


def test_is_within_a_tenth_of_the_paper_on_records_that_it_was_not_tuned_on(data):
    lines = [read_line(header) for header in sorted((data / "cinc2014-sleep").glob("*.hea"))[1::2]]
    score = gross([score_pulses(detect_pulses_mht(line.abp, line.fs), line) for line in lines])
    assert score.sensitivity > 0.9970
    assert score.predictivity > 0.9976


def test_a_real_dead_line_gives_no_pressure(data):
    record = wfdb.rdrecord(str(data / "mimic-samples/s25047/3234460_0018"), channel_names=["ABP"])
    assert not detect_pulses_mht(record.p_signal[:, 0], record.fs).usable.any()


def test_the_key_chooses_the_detector(hypo, tmp_path):
    # At 250 a minute, the paper's window of 500 ms holds more than one pulse.
    slow, fast = pressure(seconds=120)[0], pressure(250, seconds=120)[0]
    abp = np.r_[slow, fast].astype(float)[:, None]
    wfdb.wrsamp("a", FS, ["mmHg"], ["ABP"], abp, fmt=["16"], write_dir=str(tmp_path))
    counts = {}
    for name in ("hilbert", "mht"):
        hypo(
            "extract", f"data.root={tmp_path / 'a'}", f"beats.pulse_detector={name}", f"out={tmp_path / name}"
        )
        counts[name] = (pd.read_parquet(tmp_path / name / "beats/a.parquet")["time_s"] > 120).sum()
        assert pd.read_parquet(tmp_path / name / "trends/a.parquet")["sbp"][1] == pytest.approx(120, abs=0.1)
    assert counts["mht"] < 0.6 * counts["hilbert"]


def test_the_papers_experiment_uses_both_halves(hypo):
    beats = yaml.safe_load(hypo("train", "experiment=ghaffari", "--cfg", "job"))["beats"]
    assert beats["detector"] == beats["pulse_detector"] == "mht"


def test_a_model_stored_without_the_key_gets_the_default():
    keys = json.loads((Path(__file__).parents[2] / "fixtures/format1/svm/model.json").read_text())["settings"]
    assert "pulse_detector" not in keys["beats"]
    assert ModelSettings.from_keys(keys).beats.pulse_detector == "hilbert"
