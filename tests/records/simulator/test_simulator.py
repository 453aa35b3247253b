import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from hypo_torch.errors import HypoError
from hypo_torch.records import simulator as sim

quick = settings(max_examples=40, deadline=None, derandomize=True)
rates = given(hr=st.floats(25, 250), fs=st.floats(100, 1000), seed=st.integers(0, 999))


@quick
@rates
def test_the_largest_wave_of_each_beat_is_at_its_time(hr, fs, seed):
    rng = np.random.default_rng(seed)
    beat_s = np.arange(0.5, 9.5, 60 / hr)
    shape = sim.EcgShape.random(rng)
    ecg = sim.ecg_wave(beat_s, fs, 10, shape, ectopic=rng.random(beat_s.size) < 0.1)
    assert (ecg.dtype, ecg.shape) == (np.float32, (round(10 * fs),))
    around = np.rint(beat_s * fs).astype(int)[:, None] + np.arange(-int(0.1 * fs), int(0.1 * fs))
    peaks = around[np.arange(beat_s.size), (ecg[around] * np.sign(shape.r_mv)).argmax(axis=1)]
    np.testing.assert_allclose(peaks / fs, beat_s, atol=1 / fs + 0.005)


@pytest.mark.parametrize("interval_s", [0.5, 1.0, 1.44])
def test_qt_follows_bazett(interval_s):
    ecg = sim.ecg_wave(1 + interval_s * np.arange(3), 1000, 6, sim.EcgShape(p_mv=0, qt_s=0.4))
    beat = np.flatnonzero(np.abs(ecg[900:1450]) > 0.035)
    assert (beat[-1] - beat[0]) / 1000 == pytest.approx(0.4 * interval_s**0.5, abs=0.02)


def test_ectopic_and_paced_beats_are_wide_and_paced_ones_follow_a_spike():
    normal, ectopic, paced = (
        sim.ecg_wave([1], 1000, 2, **how) for how in ({}, {"ectopic": [1]}, {"paced": True})
    )
    assert (ectopic > 0.5).sum() > 2 * (normal > 0.5).sum()
    assert np.flatnonzero(paced != ectopic).tolist() == [930]


@quick
@rates
def test_each_pulse_attains_its_pressures_exactly(hr, fs, seed):
    rng = np.random.default_rng(seed)
    beat_s = np.arange(0.1, 9, 60 / hr)
    sbp, dbp, delay_s = (rng.uniform(*span, beat_s.size) for span in ((100, 140), (50, 80), (0.17, 0.23)))
    abp = sim.pressure_wave(beat_s, sbp, dbp, fs, 10, delay_s)
    feet = np.rint((beat_s + delay_s) * fs).astype(int)
    assert (abp.dtype, abp.shape) == (np.float32, (round(10 * fs),))
    np.testing.assert_array_equal(abp[feet], dbp.astype(np.float32))
    np.testing.assert_array_equal(np.maximum.reduceat(abp, feet), sbp.astype(np.float32))


def test_a_resting_pulse_has_a_notch_and_the_textbook_mean():
    pulse = sim.pressure_wave(np.arange(3.0), 120, 80, 1000, 3, delay_s=0)[1000:2000]
    (notch_ms,), _ = signal.find_peaks(-pulse)
    assert 270 < notch_ms < 350
    assert pulse.mean() == pytest.approx((120 + 2 * 80) / 3, abs=2)


def test_beats_outside_the_recording_are_cut_off():
    beat_s = np.arange(-2, 6, 0.8)
    np.testing.assert_allclose(
        sim.ecg_wave(beat_s, 100, 3), sim.ecg_wave(beat_s + 3, 100, 10)[300:600], atol=1e-5
    )
    whole = sim.pressure_wave(beat_s + 3, 120, 80, 100, 10)
    np.testing.assert_array_equal(sim.pressure_wave(beat_s, 120, 80, 100, 3), whole[300:600])


def test_each_noise_lies_in_its_band():
    samples, fs, rng = 100_000, 250, np.random.default_rng(0)
    for noise, low_hz, high_hz in (
        (sim.baseline_wander(samples, fs, rng), 0, 0.5),
        (sim.motion_noise(samples, fs, rng), 0, 10),
        (sim.muscle_noise(samples, fs, rng), 5, 125),
        (sim.mains_hum(samples, fs, mains_hz=50), 49.9, 50.1),
    ):
        hz, power = signal.periodogram(noise, fs)
        assert noise.dtype == np.float32
        assert power[(hz >= low_hz) & (hz <= high_hz)].sum() > 0.95 * power.sum()


def test_pressure_artefacts():
    abp = sim.pressure_wave(np.arange(-1, 61, 0.8), 120, 80, 125, 60)
    assert sim.flush(abp, 125)[:5000] == pytest.approx(300)
    assert sim.zeroing(abp, 125)[125:] == pytest.approx(0, abs=0.01)
    clipped, damped = sim.clipping(abp, 125), sim.damping(abp, 125)
    assert (clipped == clipped.max()).mean() == pytest.approx(0.25, abs=0.02)
    assert np.ptp(damped) < 15
    assert damped.mean() == pytest.approx(abp.mean(), abs=0.1)
    assert (np.diff(sim.dead_line(abp, 125)) <= 0).all()


def test_intervals_carry_mayer_waves_breathing_and_the_baroreflex():
    body = sim.Physiology(ectopic_share=0, breaths_per_minute=15, baroreflex_ms_per_mmhg=6)
    beats = sim.simulate_patient(0, 0.5, body).beats
    intervals_ms = 1000 * np.diff(beats.time_s)
    assert np.polyfit(np.diff(beats.sbp[:-1]), np.diff(intervals_ms), 1)[0] == pytest.approx(6, abs=0.3)
    hz, power = signal.welch(intervals_ms, 1000 / intervals_ms.mean(), nperseg=128)
    peaks, _ = signal.find_peaks(power, prominence=power.max() / 4)
    assert hz[peaks] == pytest.approx([0.1, 0.25], abs=0.02)


def test_an_episode_is_found_where_the_physiology_put_it():
    body = sim.Physiology(crisis_share_of_record=0.5, episode_minutes=40)
    (episode,) = sim.simulate_patient(0, 2, body).episodes.itertuples()
    # The ramps between 80 and 52 mmHg cross 60 at minutes 58.6 and 102.3; a span may reach 3 beyond each.
    assert (episode.onset_s / 60, episode.end_s / 60) == pytest.approx((55.6, 105.3), abs=2)
    assert sim.simulate_patient(0, 2, sim.Physiology(strain=0.7)).episodes.empty


def test_wfdb_reads_back_what_the_truth_says(tmp_path):
    sim.simulate_cohort(tmp_path, patients=2, hours=4)
    record = wfdb.rdrecord(tmp_path / "sim000")
    assert (record.fs, record.sig_len) == (125, 4 * 3600 * 125)
    assert (record.sig_name, record.units, record.fmt) == (["II", "ABP"], ["mV", "mmHg"], ["16", "16"])
    assert "simulated" in record.comments[0]
    assert 0 < np.isnan(record.p_signal).mean() < 0.05

    beats, abp = pd.read_parquet(tmp_path / ".truth/sim000.parquet"), record.p_signal[:, 1]
    assert 0 < beats.artefact.mean() < 0.1
    assert 0 < beats.ectopic.mean() < 0.02
    r_peaks = np.rint(beats.time_s.to_numpy()[:-1] * 125).astype(int)
    clean = ~beats.artefact.to_numpy()[:-2]
    np.testing.assert_allclose(
        np.maximum.reduceat(abp, r_peaks + 19)[:-1][clean], beats.sbp[:-2][clean], atol=2
    )
    means = np.add.reduceat(abp, r_peaks + 19)[:-1] / np.diff(r_peaks)
    assert np.abs(means - beats["map"][:-2])[clean].mean() < 0.3
    assert pd.read_csv(tmp_path / ".truth/episodes.csv").record.tolist() == ["sim000"]


def test_a_record_depends_on_the_seed_and_not_on_the_size_of_the_cohort(tmp_path):
    def samples(patients, seed):
        sim.simulate_cohort(tmp_path, patients, hours=0.05, seed=seed)
        return (tmp_path / "sim001.dat").read_bytes()

    assert samples(2, seed=0) == samples(3, seed=0) != samples(2, seed=1)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda folder: sim.simulate_cohort(folder, patients=0), "patients"),
        (lambda folder: sim.simulate_cohort(folder, hours=0), "hours"),
        (lambda folder: sim.simulate_cohort(folder, seed=-1), "seed"),
        (lambda _: sim.ecg_wave([2, 1], 125, 3), "beat_s"),
        (lambda _: sim.pressure_wave([], 120, 80, 125, 3), "beat_s"),
        (lambda _: sim.Physiology.random(np.random.default_rng(0), "sepsis"), "story"),
    ],
)
def test_bad_input_is_named(call, named, tmp_path):
    with pytest.raises(HypoError, match=named):
        call(tmp_path)


def test_a_regime_cohort_lists_all_three_classes_as_its_episodes_have_them(tmp_path):
    sim.simulate_cohort(tmp_path, patients=3, outcome="regime")
    cases = pd.read_csv(tmp_path / ".truth/cases.csv", index_col="record")
    assert (cases.group.tolist(), cases.label.tolist()) == (["H1", "C1", "C2"], [1, 0, 0])
    assert (cases.t0_s >= 7200).all()
    lead_s = pd.read_csv(tmp_path / ".truth/episodes.csv", index_col="record").onset_s - cases.t0_s
    assert lead_s.between(0, 3599).tolist() == [True, False, False]
    assert lead_s.isna().tolist() == [False, True, False]


def test_variability_fades_by_the_share_asked_for():
    body = sim.Physiology(fade=0.6, fade_minutes=60, ectopic_share=0)
    change_s = np.diff(sim.simulate_patient(0, 2, body).beats.time_s, 2)
    # The last 400 beats lie about 4.5 minutes before the end of the course.
    assert change_s[-400:].std() / change_s[:4000].std() == pytest.approx(1 - 0.6 * 55.5 / 60, abs=0.06)
