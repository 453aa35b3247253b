import numpy as np
import pytest
import wfdb

from hypo_torch.beats.pulses.detector import detect_pulses
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records import simulator
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from tests.rhythms import RHYTHMS, simulate_rhythm

FS = 125
MINUTE = 60 * FS
ARTEFACTS = {
    "flush": simulator.flush,
    "zeroing": simulator.zeroing,
    "clipping": simulator.clipping,
    "damping": simulator.damping,
    "dead_line": simulator.dead_line,
    "clipped_bottom": lambda mmhg, fs: np.maximum(mmhg, np.quantile(mmhg, 0.3)),
    "blood_draw": simulator.blood_draw,
}


def pressure(bpm=75, sbp=120, dbp=70, minutes=5):
    beat_s = np.arange(0.5, 60 * minutes, 60 / bpm)
    breathing = 1.5 * np.sin(2 * np.pi * beat_s / 3.7)
    return simulator.pressure_wave(beat_s, sbp + breathing, dbp + breathing, FS, 60 * minutes)


def in_8_bits(mmhg):
    return np.round(mmhg / 1.2) * 1.2


def minute_trends(mmhg, folder):
    wfdb.wrsamp(
        "a",
        FS,
        ["mmHg"],
        ["ABP"],
        mmhg[:, None],
        fmt=["16"],
        adc_gain=[50],
        baseline=[0],
        write_dir=str(folder),
    )
    (outcome,) = read_stays(find_records(folder, ReadSettings()), BeatSettings(), "cpu")
    return outcome.stay.minutes


@pytest.mark.parametrize("name", ARTEFACTS)
def test_an_artefact_gives_no_pulse_and_no_wrong_minute(name, tmp_path):
    abp = pressure()
    spoilt = slice(MINUTE + 2000, 3 * MINUTE + 1000)
    abp[spoilt] = ARTEFACTS[name](abp[spoilt], FS)
    if name == "flush":  # Its last quarter is the patient's pressure again.
        spoilt = slice(spoilt.start, spoilt.stop - MINUTE // 2)
    pulses = detect_pulses(abp, FS)
    assert not pulses.usable[(pulses.onset > spoilt.start + FS) & (pulses.onset < spoilt.stop - FS)].any()
    assert pulses.usable[pulses.onset > 3 * MINUTE + 1500][:-2].all()
    means = minute_trends(abp, tmp_path)["map"].numpy()
    np.testing.assert_allclose(means[[0, 1, 3, 4]], pressure().mean(), atol=1.5)
    if name in ("damping", "flush"):
        assert means[2] == pytest.approx(pressure().mean(), abs=1)
    else:
        assert np.isnan(means[2])


@pytest.mark.parametrize("bpm", [40, 80, 130, 180])
@pytest.mark.parametrize(("sbp", "dbp"), [(55, 38), (45, 30)])
def test_true_hypotension_in_8_bits_reaches_the_trends(bpm, sbp, dbp, tmp_path):
    abp = in_8_bits(pressure(bpm, sbp, dbp))
    assert detect_pulses(abp, FS).usable.float().mean() > 0.95
    trends = minute_trends(abp, tmp_path)
    for vital, expected in (("sbp", sbp), ("dbp", dbp), ("map", abp.mean())):
        np.testing.assert_allclose(trends[vital], expected, atol=1)


def test_a_sudden_true_fall_is_followed(tmp_path):
    abp = np.r_[pressure(minutes=2), in_8_bits(pressure(130, 55, 38, minutes=2))]
    np.testing.assert_allclose(minute_trends(abp, tmp_path)["sbp"][[0, 1, 3]], [120, 120, 55], atol=1)


def test_hypotension_with_an_irregular_rhythm_is_usable():
    rng = np.random.default_rng(0)
    beat_s = np.cumsum(rng.uniform(0.35, 0.8, 300))
    abp = simulator.pressure_wave(beat_s, rng.normal(58, 3, 300), rng.normal(38, 2, 300), FS, beat_s[-1])
    assert detect_pulses(in_8_bits(abp), FS).usable.sum() > 0.9 * len(beat_s)


@pytest.mark.parametrize("bpm", [60, 85])
@pytest.mark.parametrize("name", [name for name in RHYTHMS if name != "bypass"])
def test_uneven_pulses_are_each_measured(name, bpm):
    rhythm = simulate_rhythm(name, bpm=bpm)
    pulses = detect_pulses(rhythm.abp_mmhg, FS)
    assert pulses.usable.sum() == pytest.approx(len(rhythm.beat_s), rel=0.04)
    assert pulses.dbp[pulses.usable].min() == pytest.approx(rhythm.abp_mmhg.min(), abs=1)


def test_slow_swings_are_no_pulses():
    swings = 80 + 20 * simulator.noise.smooth_noise(10 * MINUTE, 0.3 * FS, np.random.default_rng(0))
    assert detect_pulses(swings, FS).usable.float().mean() < 0.01


def test_hum_on_an_unused_channel_is_no_pulse():
    seconds = np.arange(20_000) / 360
    hum = 182 + np.sin(2 * np.pi * 60 * seconds) + 0.2 * np.sin(2 * np.pi * 2 * seconds)
    assert detect_pulses(hum, 360).onset.numel() <= 2


def real(data, path, channel):
    record = wfdb.rdrecord(str(data / path), channel_names=[channel])
    return record.p_signal[:, 0], record.fs


def test_real_hypotension_is_usable(data):
    pulses = detect_pulses(*real(data, "mimic-samples/other/03700181", "ABP"))
    assert pulses.usable.float().mean() > 0.98
    assert pulses.map.nanmedian() < 40


def test_a_real_dead_line_gives_no_pressure(data):
    assert not detect_pulses(*real(data, "mimic-samples/s25047/3234460_0018", "ABP")).usable.any()


def test_the_end_of_a_real_flush_is_no_pulse(data):
    assert (
        detect_pulses(*real(data, "mimic-samples/s00001/3975656_0013", "ABP")).dbp.nan_to_num(0).max() < 100
    )


@pytest.mark.parametrize("name", ["clipping", "damping"])
def test_spoilt_real_pulses_are_unusable(data, name):
    abp, fs = real(data, "cinc2014/1016", "ART")
    assert detect_pulses(abp, fs).usable.float().mean() > 0.98
    assert detect_pulses(ARTEFACTS[name](abp, fs), fs).usable.float().mean() < 0.02


def test_a_real_balloon_pump_counts_once_a_beat(data):
    reference = wfdb.rdann(str(data / "cinc2014/2639"), "atr").sample
    assert len(detect_pulses(*real(data, "cinc2014/2639", "ART")).onset) == pytest.approx(
        len(reference), abs=5
    )
