import numpy as np
import pytest
import torch
import wfdb

from benchmarks.beat_scores import score_beats
from benchmarks.qrs_training import fit
from benchmarks.qrs_training.recordings import read_database
from hypo_torch.beats.frames import FRAME_S, LAG_S
from hypo_torch.beats.qrs.hilbert import detect_qrs, qrs_in_frames
from hypo_torch.beats.qrs.learned import judge
from hypo_torch.errors import HypoError
from hypo_torch.ops.dispatch import use_reference
from hypo_torch.records.simulator import EcgShape, ecg_wave, motion_noise, muscle_noise
from hypo_torch.runs.cache import store
from tests.pretend_cuda import pretend_cuda

FS = 250
BEATS_S = np.arange(0.5, 199, 0.9)


def noisy_ecg(seed=0):
    """Bad enough that many candidates are in doubt."""
    ecg, rng = ecg_wave(BEATS_S, FS, 200), np.random.default_rng(seed)
    return torch.tensor(ecg + motion_noise(len(ecg), FS, rng, 0.6) + muscle_noise(len(ecg), FS, rng, 0.2))


@pytest.mark.parametrize("name", ["sele0111", "2277"], ids=["deep T waves", "atrial pacing spikes"])
def test_the_reference_beats_of_records_that_defeat_the_rules(data, name):
    path = str(data / "more-ecg" / name)
    record, notes = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
    ecg = record.p_signal[:, record.sig_name.index("ECG Lead II") if name == "2277" else 0]
    learned, rules = (
        score_beats(found.numpy() / record.fs, notes.sample / notes.fs, notes.symbol)
        for found in (detect_qrs(ecg, record.fs), detect_qrs(ecg, record.fs, detector="hilbert"))
    )
    assert learned.error < 0.01 < 0.5 < rules.error


@pytest.mark.parametrize("fs", [60, 125, 500])
def test_t_waves_deeper_than_the_qrs_is_tall(fs):
    found = detect_qrs(ecg_wave(BEATS_S, fs, 200, EcgShape(t_mv=-1.5)), fs)
    np.testing.assert_allclose(found.numpy() / fs, BEATS_S, atol=0.02)


@pytest.mark.parametrize("per_min", [60, 75, 100, 125])
@pytest.mark.parametrize("fs", [125, 500])
def test_in_bigeminy_a_normal_beat_is_no_pacing_spike(per_min, fs):
    beat_s = np.arange(1, 119, 60 / per_min)
    ectopic = np.arange(len(beat_s)) % 2 == 1
    beat_s -= ectopic * 0.35 * 60 / per_min
    found = detect_qrs(ecg_wave(beat_s, fs, 120, ectopic=ectopic), fs)
    np.testing.assert_allclose(found.numpy() / fs, beat_s, atol=0.03)


def test_cutting_a_record_changes_no_beat_of_an_earlier_frame():
    ecg, border = noisy_ecg(), (2 * FRAME_S - LAG_S - 0.1) * FS
    whole, cut = detect_qrs(ecg, FS), detect_qrs(ecg[: round(2 * FRAME_S * FS)], FS)
    assert torch.equal(whole[whole < border], cut[cut < border])


def test_a_frame_in_doubt_depends_on_no_other_row():
    frames = torch.stack([noisy_ecg(seed)[: 72 * FS] for seed in range(6)])
    frames[1], frames[3, 300:], frames[4] = 0, np.nan, torch.randn(72 * FS)
    for row, together in zip(frames, qrs_in_frames(frames, FS), strict=True):
        assert torch.equal(together[together >= 0], qrs_in_frames(row[None], FS)[0])


def test_sign_and_scale_change_no_verdict_in_doubt():
    ecg = noisy_ecg()
    for gain in (-1, 2.0**-30, 2.0**30):
        assert torch.equal(detect_qrs(gain * ecg, FS), detect_qrs(ecg, FS))


def test_the_torch_path_and_a_pretend_gpu_give_the_same_beats():
    ecg = noisy_ecg()
    expected = detect_qrs(ecg, FS)
    with use_reference():
        assert torch.equal(detect_qrs(ecg, FS), expected)
    with pretend_cuda():
        assert torch.equal(detect_qrs(ecg.cuda(), FS).cpu(), expected)


def test_an_unknown_detector_is_refused():
    with pytest.raises(HypoError, match="Choose learned or hilbert"):
        detect_qrs(np.zeros(1000), FS, detector="mht")


def test_other_weights_are_another_version_for_the_cache(tmp_path, monkeypatch):
    weights = tmp_path / judge.WEIGHTS.relative_to(store._PACKAGE)
    weights.parent.mkdir(parents=True)
    monkeypatch.setattr(store, "_PACKAGE", tmp_path)
    versions = set()
    for content in (b"old", b"new"):
        weights.write_bytes(content)
        versions.add(store.code_version.__wrapped__("beats"))
    assert len(versions) == 2


def test_training_never_sees_its_fold_and_gives_weights_that_work(data, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "FIRST", ((24, 16), 200))
    monkeypatch.setattr(fit, "SECOND", ((16, 8), 100))
    batch = fit.make_batch(read_database("cinc2014-hard"), 1)
    networks = fit.fit_networks([batch], without_fold=0)
    batch.is_beat[torch.tensor(batch.folds) == 0] ^= True
    torch.testing.assert_close(fit.fit_networks([batch], without_fold=0), networks, rtol=0, atol=0)

    monkeypatch.setattr(judge, "WEIGHTS", tmp_path / "weights.safetensors")
    fit.save_networks(networks, judge.WEIGHTS)
    found_s = detect_qrs(ecg_wave(BEATS_S, FS, 200), FS).numpy() / FS
    assert score_beats(found_s, BEATS_S, ["N"] * len(BEATS_S)).error < 0.05
