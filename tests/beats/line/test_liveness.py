"""MAP from the samples of a live line, through ``extract``."""

import numpy as np
import pytest
import torch
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import hypo_torch
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records import simulator
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from tests.rhythms import RHYTHMS, simulate_rhythm

FS = 125
MINUTE = 60 * FS
BEATING = [name for name in RHYTHMS if name != "bypass"]


def write(folder, name, abp, ecg=None, fs=FS):
    folder.mkdir(exist_ok=True)
    signals = {"ABP": ("mmHg", 50, abp)} | ({} if ecg is None else {"II": ("mV", 1000, ecg)})
    units, gains, columns = (list(own) for own in zip(*signals.values(), strict=True))
    formats = {"fmt": ["16"] * len(gains), "adc_gain": gains, "baseline": [0] * len(gains)}
    samples = np.stack(columns, 1).astype(float)
    wfdb.wrsamp(name, fs, units, list(signals), samples, **formats, write_dir=str(folder))


@pytest.fixture
def extracted(tmp_path):
    """Gives one record's trends, and its row of records.csv."""

    def run(abp, ecg=None, fs=FS, **options):
        write(tmp_path / "in", "a", abp, ecg, fs)
        done = hypo_torch.extract(tmp_path / "in", out=tmp_path / "out", overwrite=True, **options)
        return done.trends("a"), done.records.iloc[0]

    return run


def stay_of(folder, abp, ecg, memory_mb=512):
    write(folder, "a", abp, ecg)
    return next(read_stays(find_records(folder, ReadSettings()), BeatSettings(), "cpu", memory_mb)).stay


def minute_means(abp):
    return abp.reshape(-1, MINUTE).mean(1)


@pytest.mark.parametrize("with_ecg", [True, False])
@pytest.mark.parametrize("name", BEATING)
def test_any_rhythm_gives_the_mean_of_the_samples(name, with_ecg, extracted):
    rhythm = simulate_rhythm(name, map_mmhg=58)
    trends, record = extracted(rhythm.abp_mmhg, rhythm.ecg_mv if with_ecg else None)
    np.testing.assert_allclose(trends["map"], minute_means(rhythm.abp_mmhg), atol=0.3)
    assert (record["status"], record["reason"]) == ("ok", "")


@settings(max_examples=15)
@given(
    name=st.sampled_from(BEATING),
    map_mmhg=st.floats(50, 130),
    pulse_mmhg=st.floats(4, 35),
    bpm=st.floats(45, 150),
)
def test_a_pulse_that_keeps_time_is_live_at_any_size_and_rate(tmp_path_factory, name, **patient):
    rhythm = simulate_rhythm(name, duration_s=120, **patient)
    stay = stay_of(tmp_path_factory.mktemp("line"), rhythm.abp_mmhg, rhythm.ecg_mv)
    np.testing.assert_allclose(stay.minutes["map"], minute_means(rhythm.abp_mmhg), atol=1)


@pytest.mark.parametrize(("map_mmhg", "pulse_mmhg"), [(55, 5), (75, 6), (40, 3)])
def test_a_narrow_pulse_in_shock_keeps_its_map(map_mmhg, pulse_mmhg, extracted):
    rhythm = simulate_rhythm("sinus", map_mmhg=map_mmhg, pulse_mmhg=pulse_mmhg, bpm=120)
    trends, _ = extracted(rhythm.abp_mmhg, rhythm.ecg_mv)
    np.testing.assert_allclose(trends["map"], map_mmhg, atol=0.3)


@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 120), (480, 540)])
def test_a_real_balloon_pump_gives_the_mean_of_the_samples(data, start_s, stop_s, extracted):
    record = wfdb.rdrecord(str(data / "cinc2014/2812"))
    fs = round(record.fs)
    abp = record.p_signal[start_s * fs : stop_s * fs, record.sig_name.index("ART")]
    trends, _ = extracted(abp, fs=fs)
    np.testing.assert_allclose(trends["map"], abp.reshape(-1, 60 * fs).mean(1), atol=1)


def test_bypass_is_left_out_until_it_is_admitted_and_is_never_a_heart_rate(extracted):
    pump = simulate_rhythm("bypass", map_mmhg=55, pulse_mmhg=10, bpm=100)
    trends, record = extracted(pump.abp_mmhg, pump.ecg_mv)
    assert trends[["map", "hr"]].isna().all(axis=None)
    assert record["status"] == "partial"
    assert "data.allow_pulseless=true" in record["reason"]
    assert record["left_out_pulseless_s"] == pytest.approx(180, abs=3)

    trends, _ = extracted(pump.abp_mmhg, pump.ecg_mv, **{"data.allow_pulseless": True})
    np.testing.assert_allclose(trends["map"], 55, atol=0.1)
    assert trends["hr"].isna().all()


RNG = np.random.default_rng(0)
DEAD = {
    "flat": np.full(3 * MINUTE, 70.0),
    "noise": RNG.normal(80, 10, 3 * MINUTE),
    "zeroing": RNG.normal(0, 0.2, 3 * MINUTE),
    "flush": np.full(3 * MINUTE, 300.0),
    "clipping": simulate_rhythm("sinus", map_mmhg=100).abp_mmhg.clip(max=105),
}


@pytest.mark.parametrize("cause", DEAD)
def test_a_dead_line_gives_no_map_and_its_cause(cause, extracted):
    trends, record = extracted(DEAD[cause], simulate_rhythm("sinus").ecg_mv)
    assert trends["map"].isna().all()
    assert record["status"] == "partial"
    assert "gives no MAP" in record["reason"]
    assert record[f"left_out_{cause}_s"] > 170


@pytest.mark.parametrize("cause", ["flat", "zeroing", "flush"])
def test_admitting_bypass_admits_no_dead_line(cause, extracted):
    trends, _ = extracted(DEAD[cause], simulate_rhythm("sinus").ecg_mv, **{"data.allow_pulseless": True})
    assert trends["map"].isna().all()


@pytest.mark.parametrize("length_s", [2, 9, 35])
@pytest.mark.parametrize("fault", ["flush", "zeroing", "blood_draw", "dead_line"])
def test_a_short_fault_leaves_its_minute_right(fault, length_s, tmp_path):
    rhythm = simulate_rhythm("sinus", map_mmhg=70)
    abp, spoilt = rhythm.abp_mmhg.copy(), slice(70 * FS + 40, (70 + length_s) * FS + 40)
    abp[spoilt] = getattr(simulator, fault)(abp[spoilt], FS)
    np.testing.assert_allclose(stay_of(tmp_path, abp, rhythm.ecg_mv).minutes["map"], 70, atol=1)


@pytest.mark.parametrize("name", ["bigeminy", "balloon"])
def test_a_cut_or_a_chunk_border_changes_no_earlier_second(name, tmp_path):
    rhythm = simulate_rhythm(name, duration_s=300)
    abp, spoilt = rhythm.abp_mmhg.copy(), slice(110 * FS, 130 * FS)
    abp[spoilt] = simulator.blood_draw(abp[spoilt], FS)
    whole = stay_of(tmp_path / "whole", abp, rhythm.ecg_mv)
    chunked = stay_of(tmp_path / "chunked", abp, rhythm.ecg_mv, memory_mb=1e-3)
    torch.testing.assert_close(chunked.line, whole.line, rtol=0, atol=0, equal_nan=True)
    for minutes in (1, 2, 3):
        cut = stay_of(tmp_path / f"cut{minutes}", abp[: minutes * MINUTE], rhythm.ecg_mv[: minutes * MINUTE])
        assert torch.equal(cut.minutes["map"], whole.minutes["map"][:minutes])


@pytest.mark.parametrize("with_ecg", [True, False])
@pytest.mark.parametrize("width_s", [0.05, 0.15, 0.5])
def test_swings_of_any_speed_give_no_map(width_s, with_ecg, tmp_path):
    swings = 80 + 12 * simulator.noise.smooth_noise(3 * MINUTE, width_s * FS, np.random.default_rng(1))
    stay = stay_of(tmp_path, swings, simulate_rhythm("sinus").ecg_mv if with_ecg else None)
    assert stay.minutes["map"].isnan().all()


@pytest.mark.parametrize(
    "lines", [{"IBP1": 27, "IBP2": 80}, {"IBP1": 80, "IBP2": 27}, {"ABP": 80, "IBP2": 27}]
)
def test_a_pressure_with_no_site_never_stands_in_at_a_veins_level(lines, tmp_path):
    waves = [simulate_rhythm("sinus", map_mmhg=mmhg, pulse_mmhg=mmhg / 2).abp_mmhg for mmhg in lines.values()]
    waves[list(lines.values()).index(80)][2 * MINUTE :] = np.nan
    formats = {"fmt": ["16"] * 2, "adc_gain": [50] * 2, "baseline": [0] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", FS, ["mmHg"] * 2, list(lines), np.stack(waves, 1).astype(float), **formats)
    done = hypo_torch.extract(tmp_path / "a.hea", out=tmp_path / "out")
    np.testing.assert_allclose(done.trends("a")["map"], [80, 80, np.nan], atol=0.3)
    assert done.trends("a")["sbp"].min() > 90
    assert "data.channels.abp" in done.records["reason"][0]
