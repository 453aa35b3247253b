"""The same simulated signals as WFDB, EDF and tables."""

from datetime import date, datetime, time

import edfio
import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from hypo_torch.stays.reading import read_stays

FS, SECONDS, KPA = 125, 130, 0.1333224
BEAT_S = np.arange(1.0, SECONDS - 1, 0.8)
ECG = np.asarray(ecg_wave(BEAT_S, FS, SECONDS), float).round(3)
ABP = np.asarray(pressure_wave(BEAT_S, 120, 70, FS, SECONDS), float).round(2)
TIME_S = np.arange(len(ECG)) / FS


def find(path, **settings):
    (record,) = find_records(path, ReadSettings(**settings))
    return record


def read(path, **settings):
    record = find(path, **settings)
    assert not hasattr(record, "reason"), record.reason
    (outcome,) = read_stays([record], BeatSettings(), "cpu")
    return outcome


def write_edf(path, *others, abp=ABP, unit="mmHg", **header):
    signals = [
        edfio.EdfSignal(ECG, FS, label="ECG II", physical_dimension="mV"),
        edfio.EdfSignal(abp, len(abp) / SECONDS, label="ABP", physical_dimension=unit),
    ]
    edfio.Edf([*others, *signals], **header).write(path)
    return path


def write_table(path, columns):
    frame = pd.DataFrame(columns)
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def same_beats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wfdb")
    signals = np.stack([ECG, ABP], 1)
    wfdb.wrsamp("r", FS, ["mV", "mmHg"], ["II", "ABP"], signals, fmt=["16"] * 2, write_dir=str(folder))
    expected = read(folder).stay.beats
    assert len(expected["time_s"]) == len(BEAT_S)

    def check(outcome):
        assert outcome.problems == []
        torch.testing.assert_close(outcome.stay.beats["time_s"], expected["time_s"], rtol=0, atol=1e-4)
        for name in ("sbp", "dbp", "map"):
            torch.testing.assert_close(
                outcome.stay.beats[name], expected[name], rtol=0, atol=0.01, equal_nan=True
            )

    return check


@pytest.mark.parametrize(("unit", "scale"), [("mmHg", 1), ("kPa", KPA)])
def test_edf_gives_the_beats_of_wfdb(tmp_path, same_beats, unit, scale):
    write_edf(tmp_path / "r.EDF", abp=ABP * scale, unit=unit)
    same_beats(read(tmp_path))


def test_edf_plus_with_several_rates_and_a_vital(tmp_path):
    path = write_edf(
        tmp_path / "r.edf",
        edfio.EdfSignal(np.full(SECONDS, 97.0), 1, label="SpO2", physical_range=(0, 100)),
        edfio.EdfSignal(np.full(SECONDS * 25, 50.0), 25, label="Resp"),
        abp=np.asarray(pressure_wave(BEAT_S, 120, 70, 200, SECONDS), float),
        patient=edfio.Patient(code="007"),
        recording=edfio.Recording(startdate=date(2024, 2, 1)),
        starttime=time(8, 30),
        annotations=[edfio.EdfAnnotation(1, None, "line in")],
    )
    record, stay, _ = read(path)
    assert (record.subject, record.start) == ("007", datetime(2024, 2, 1, 8, 30))
    assert [channel.fs for channel in record.waveforms.channels] == [125, 200]
    assert record.numerics.channels == {"spo2": "SpO2"}
    first_minute = [float(stay.minutes[vital][0]) for vital in ("hr", "sbp", "spo2")]
    assert first_minute == pytest.approx([75, 120, 97], abs=0.2)


def test_a_truncated_edf_is_read_as_far_as_it_goes(tmp_path):
    path = write_edf(tmp_path / "r.edf")
    path.write_bytes(path.read_bytes()[: 768 + 500 * 70 + 3])
    _, stay, problems = read(path)
    assert problems == ["r.edf has another length than its header says; 70 s are read."]
    assert 68 < stay.beats["time_s"][-1] < 70


def test_edf_plus_d_is_refused_only_if_it_has_a_gap(tmp_path):
    path = write_edf(tmp_path / "r.edf", annotations=[])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content)
    assert find(path).duration_s == SECONDS
    path.write_bytes(content.replace(b"+129\x14\x14", b"+500\x14\x14"))
    assert "discontinuous" in find(path).reason


def test_a_damaged_edf_header_stops_nothing(tmp_path):
    content = write_edf(tmp_path / "r.edf").read_bytes()[:3000]

    @given(st.integers(0, 767), st.sampled_from([b"0", b"-1", b"x", b"99999999", b"nan", b"\xff"]))
    def check(at, damage):
        (tmp_path / "r.edf").write_bytes(content[:at] + damage + content[at + len(damage) :])
        record = find(tmp_path)
        assert "\n" in record.reason if hasattr(record, "reason") else record.duration_s > 0

    check()


@pytest.mark.parametrize(
    ("name", "columns", "settings"),
    [
        ("r.csv", {"time_s": TIME_S, "II": ECG, "ABP": ABP}, {}),
        ("r.parquet", {"SNUADC/ECG_II": ECG, "SNUADC/ART": ABP}, {"fs": FS}),
        ("r.csv", {"Time": TIME_S, "ECG": ECG, "ART": ABP}, {"time_unit": "s"}),
        ("r.csv", {"Time": TIME_S, "ECG": ECG, "ART": ABP}, {"fs": FS}),
        ("r.csv", {"time_s": TIME_S.astype(int), "ECG": ECG, "ART": ABP}, {"fs": FS}),
        ("r.csv", {"time_s": TIME_S[::-1], "ECG": ECG[::-1], "ABP (kPa)": ABP[::-1] * KPA}, {}),
        ("r.csv", {"ECG": ECG, "ABP": ABP * KPA}, {"fs": FS, "pressure_unit": "kPa"}),
        (
            "r.csv",
            {"datetime": pd.date_range("2150", periods=len(ECG), freq="8ms"), "II": ECG, "ART": ABP},
            {},
        ),
    ],
)
def test_a_table_gives_the_beats_of_wfdb(tmp_path, same_beats, name, columns, settings):
    same_beats(read(write_table(tmp_path / name, columns), **settings))


@pytest.mark.parametrize(
    ("columns", "settings", "reason"),
    [
        ({"ECG": ECG}, {}, "data.fs="),
        ({"ECG": ECG, "HR": 70}, {}, "data.fs="),
        ({"ECG": ECG}, {"fs": 1e9}, "1e+09 Hz"),
        ({"time_s": TIME_S * 1000, "ECG": ECG}, {}, "under 20 times a second"),
        ({"ECG": ECG}, {"fs": 5}, "5 Hz"),
        ({"time_s": TIME_S * 1e-6, "ECG": ECG}, {}, "1.25e+08 Hz"),
        ({"time_s": np.random.default_rng(0).uniform(0, 130, len(ECG)), "ECG": ECG}, {}, "not evenly spaced"),
        ({"time_s": TIME_S, "ABP": ABP * KPA}, {}, "data.pressure_unit"),
        ({"time_s": TIME_S, "ECG": ECG, "record": np.where(TIME_S < 9, "a", "b")}, {}, "a file of its own"),
    ],
)
def test_a_table_that_leaves_something_open_is_refused(tmp_path, columns, settings, reason):
    assert reason in find(write_table(tmp_path / "r.csv", columns), **settings).reason


@pytest.mark.parametrize("fs", [360, 400, 249.89])
def test_the_rate_survives_rounded_times_and_a_gap(tmp_path, fs):
    sample = np.r_[:5000, 60_000:65_000]
    path = write_table(tmp_path / "r.csv", {"time_s": (sample / fs).round(3), "ECG": sample})
    waveforms = find(path).waveforms
    assert waveforms.channels[0].fs == pytest.approx(fs, rel=1e-4)
    np.testing.assert_allclose(waveforms.stretches(), np.array([[0, 5000], [60_000, 65_000]]) / fs, atol=0.01)
    np.testing.assert_array_equal(waveforms.read([(4998, 5001)], [])[0], [4998, 4999, np.nan])


def test_empty_rows_keep_their_place_and_sparse_columns_are_vitals(tmp_path):
    columns = {"ECG": np.where(abs(TIME_S - 20) < 5, np.nan, ECG), "Solar8000/ART_MBP": np.nan * ECG}
    columns["Solar8000/ART_MBP"][:: 60 * FS] = [80, 81, 82]
    stay = read(write_table(tmp_path / "r.csv", columns), fs=FS).stay
    assert stay.duration_s == SECONDS
    assert stay.minutes["map"].tolist() == [80, 81, 82]


@pytest.mark.parametrize("empty", [",", "NaN,NaN"])
def test_a_row_with_no_sample_shifts_no_later_one(tmp_path, empty):
    (tmp_path / "r.csv").write_text(f"ECG,PLETH\n1,1\n{empty}\n3,3\n")
    samples, _ = find(tmp_path, fs=FS).waveforms.read([(0, 3)] * 2, [])
    np.testing.assert_array_equal(samples, [1, np.nan, 3])


def test_slow_columns_with_the_names_of_waveforms_stay_vitals(tmp_path):
    path = write_table(tmp_path / "r.csv", {"minute": range(9), "ABP": 70, "HR": 80})
    assert find(path, fs=FS, channels={"map": "ABP"}).numerics.channels == {"hr": "HR", "map": "ABP"}
