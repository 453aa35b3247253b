"""The right channel in the right unit, or a reason. All signals are simulated."""

import gzip
import tracemalloc

import numpy as np
import pytest

from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.wfdb.folder import WfdbFolder
from tests.wfdb_files import (
    ECG,
    LEAD,
    LINE,
    PRESSURE,
    SAMPLES,
    SECONDS,
    find,
    minutes,
    pressure,
    write,
    write_segments,
)

NAN, EACH_MINUTE = np.nan, 0.0166666666667
#: Units in one mmHg.
KPA, CMH2O, HPA = 1 / 7.50062, 1.35951, 1.33322


def about(values):
    return pytest.approx(values, abs=1, nan_ok=True)


def vital(name, values, unit="mmHg"):
    return name, unit, 100, np.array(values, float)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [([80] * 3 + [0] * 3, [0] * 3 + [50] * 3, [80] * 3 + [50] * 3), ([0] * 6, [50] * 6, [50] * 6)],
)
def test_the_live_line_is_taken(tmp_path, first, second, expected):
    write(tmp_path / "r", [vital("ABP Mean", first), vital("ART Mean", second)], EACH_MINUTE)
    trends, problems = minutes(tmp_path)
    assert (trends["map"], problems) == (expected, "")


@pytest.mark.parametrize(
    "name", ["UAP Mean", "FAP Mean", "AOBP Mean", "ART BP Mean", "Arterial BP Mean", "FEM_MBP"]
)
def test_names_of_a_mean(tmp_path, name):
    write(tmp_path / "r", [vital("HR", [75] * 6, "bpm"), vital(name, [80] * 6)], EACH_MINUTE)
    assert minutes(tmp_path)[0]["map"] == [80] * 6


@pytest.mark.parametrize(
    ("name", "unit", "scale"),
    [
        *((name, "mmHg", 1) for name in ("AoP", "Ao", "BAP", "FEM")),
        ("ABP", "kPa", KPA),
        ("ABP", "cmH\N{SUBSCRIPT TWO}O", CMH2O),
        ("ABP", "mbar", HPA),
        ("ABP [hPa]", "", HPA),
    ],
    ids=ascii,
)
def test_names_and_units_of_a_line(tmp_path, name, unit, scale):
    write(tmp_path / "r", [LEAD, (name, unit, 100, PRESSURE * scale)])
    for channels in ({}, {"abp": name}):
        trends, problems = minutes(tmp_path, channels=channels)
        assert (trends["map"], problems) == (about([80] * 3), "")


@pytest.mark.parametrize(("name", "unit"), [("P1", "mmHg"), ("ABP", ""), ("ABP", "mV")])
def test_a_line_in_doubt_must_be_named(tmp_path, name, unit):
    write(tmp_path / "r", [LEAD, (name, unit, 50, PRESSURE)])
    trends, problems = minutes(tmp_path)
    assert trends["map"] == about([NAN] * 3)
    assert f"data.channels.abp={name}" in problems
    assert minutes(tmp_path, channels={"abp": name})[0]["map"] == about([80] * 3)


@pytest.mark.parametrize("calibration", ["0(0)/mmHg", "0.0", "nan/mmHg", "5,000/mmHg", "/mmHg"])
def test_no_gain_gives_no_pressure_even_if_named(tmp_path, calibration):
    write(tmp_path / "r", [LEAD, LINE], edit=("50(0)/mmHg", calibration))
    trends, problems = minutes(tmp_path, channels={"abp": "ABP"}, pressure_unit="mmHg")
    assert (trends["hr"], trends["map"]) == (about([75] * 3), about([NAN] * 3))
    assert "ABP is not calibrated" in problems


def test_no_gain_spares_an_ecg_and_no_rate(tmp_path):
    write(tmp_path / "r", [LEAD], edit=("1000(0)", "0"))
    write(tmp_path / "s", [vital("ABPMean", [80]), ("HR", "bpm", 50, [75])], 1, edit=("50(0)", "0"))
    record = find(tmp_path / "r")
    np.testing.assert_allclose(record.waveforms.read([(0, SAMPLES)], [])[0], ECG * 1000 / 200, atol=0.003)
    trends, problems = minutes(tmp_path / "s")
    assert (trends["map"], trends["hr"]) == ([80], about([NAN]))
    assert "HR is not calibrated" in problems


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("other", "expected", "reason"),
    [
        (("ABP", "NU", 50, 0.6 * PRESSURE), NAN, "In some segments, ABP is not calibrated"),
        (("ABP", "psi", 50, 0.6 * PRESSURE), NAN, "In some segments, ABP is in psi"),
        (("ABP", "kPa", 500, (PRESSURE - 25) * KPA), 55, ""),
        (("ART", "mmHg", 50, PRESSURE - 25), 55, ""),
        (("ABP", "mmHg", 50, pressure(250) - 25), 55, ""),
    ],
    ids=["uncalibrated", "unknown unit", "kPa", "relabelled", "another rate"],
)
def test_a_line_is_read_segment_by_segment(tmp_path, step, other, expected, reason):
    write_segments(tmp_path / "r", [[LEAD, LINE], [LEAD, other]][::step])
    trends, problems = minutes(tmp_path)
    first, second = [80, expected][::step]
    # The last beats of a segment count in the minute after it.
    assert trends["map"][:3] + trends["map"][4:] == about([first] * 3 + [second] * 2)
    assert np.isnan(second) or trends["map"][3] == pytest.approx(second, abs=2)
    assert problems.startswith(reason) if reason else not problems


def test_vitals_are_read_segment_by_segment(tmp_path):
    units = {"NU": 0.6, "cmH2O": CMH2O, "mmHg": 1, "": 1, "kPa": KPA}
    write_segments(
        tmp_path / "r", [[vital("ABPMean", [55 * k], unit)] for unit, k in units.items()], EACH_MINUTE
    )
    trends, problems = minutes(tmp_path)
    assert trends["map"] == about([NAN, 55, 55, 55, 55])
    assert "not calibrated" in problems


def test_a_segment_with_no_unit_beside_others_in_kpa_is_no_shock(tmp_path):
    write_segments(
        tmp_path / "r", [[vital("ABPMean", [90 * KPA], unit)] for unit in ("kPa", "")], EACH_MINUTE
    )
    trends, problems = minutes(tmp_path)
    assert (trends["map"], "looks like kPa" in problems) == (about([90, NAN]), True)
    assert minutes(tmp_path, pressure_unit="kPa")[0]["map"] == about([90, 90])


def test_a_slow_ecg_costs_only_the_ecg(tmp_path):
    write(tmp_path / "r", [("II", "mV", 1000, ECG[: 50 * SECONDS]), ("ABP", "mmHg", 50, pressure(50))], 50)
    trends, problems = minutes(tmp_path)
    assert (trends["hr"], trends["map"]) == (about([75] * 3), about([80] * 3))
    assert "II is not used" in problems


@pytest.mark.parametrize(("per_s", "every"), [(1, 1), (10, 1), (125, 1), (125, 250)])
def test_a_vital_shares_a_record_with_a_waveform(tmp_path, per_s, every):
    values = np.repeat([80, 70, 50], 60 * per_s)
    values = np.where(np.arange(len(values)) % every == every - 1, values, NAN)
    write(tmp_path / "r", [LEAD, vital("ABPMean", values), vital("Temp", [37] * SECONDS, "degC")], 1)
    trends, problems = minutes(tmp_path)
    assert (trends["hr"], trends["map"], problems) == (about([75] * 3), [80, 70, 50], "")
    assert len(find(tmp_path).numerics.read([]).time_s) <= 5 * SECONDS


def test_a_fast_vital_is_never_whole_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("hypo_torch.records.wfdb.numerics._BLOCK_SAMPLES", 50_000)
    write(tmp_path / "r", [vital("ABPMean", np.full(2_000_000, 80))], 1000)
    numerics = find(tmp_path).numerics
    tracemalloc.start()
    readings = numerics.read([])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert readings.time_s == pytest.approx(np.arange(10_000) / 5)
    assert peak < 2_000_000


def test_a_pair_keeps_the_vitals_and_doubts_of_both_halves(tmp_path):
    slow = [vital("ABPMean", [70] * SECONDS), vital("SpO2", [97] * SECONDS, "%")]
    write(tmp_path / "r", [LEAD, ("P1", "mmHg", 50, PRESSURE), *slow], 1, "10:00:00 2006")
    write(
        tmp_path / "rn", [vital("ABPMean", [60, 0, 50]), vital("P2 Mean", [9] * 3)], EACH_MINUTE, "10:01:00"
    )
    record = find(tmp_path)
    readings = record.numerics.read([])
    live = np.isfinite(readings.values["map"])
    assert dict(zip(readings.time_s[live] // 60, readings.values["map"][live], strict=True)) == {
        0: 70,
        1: 60,
        2: 70,
        3: 50,
    }
    assert np.nanmax(readings.values["spo2"]) == 97
    assert ([doubt[:2] for doubt in record.doubts], len(record.remarks)) == (["P1", "P2"], 2)
    named = find(tmp_path, channels={"map": "P2 Mean"})
    assert (named.numerics.channels["map"], named.waveforms.channels[0].name) == ("P2 Mean", "II")


def test_mimic_iv_numerics_with_a_relabelled_line(tmp_path):
    write(tmp_path / "r", [LEAD], "125/1000")
    rows = '"time","ARTm [kPa]","ABPm [mmHg]","NBPm [mmHg]"\n0,,80,90\n60000,6.67,,\n120000,6.67,70,\n'
    (tmp_path / "rn.csv.gz").write_bytes(gzip.compress(rows.encode()))
    trends, problems = minutes(tmp_path)
    assert (trends["map"], problems) == (about([80, 50, 70]), "")


@pytest.mark.parametrize(
    ("name", "bom"), [("Solar8000/ART_MBP", ""), ("ART_MBP", "\N{ZERO WIDTH NO-BREAK SPACE}")]
)
def test_vitaldbs_numerics_count_seconds(tmp_path, name, bom):
    write(tmp_path / "0001", [("SNUADC/ECG_II", *LEAD[1:])])
    rows = "".join(f"{s},{'' if s % 2 else 80 - s // 60 * 10}\n" for s in range(SECONDS))
    (tmp_path / "0001n.csv.gz").write_bytes(gzip.compress(f"{bom}time,{name}\n{rows}".encode()))
    trends, problems = minutes(tmp_path)
    assert (trends["hr"], trends["map"], problems) == (about([75] * 3), [80, 70, 60], "")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "track"), [("test_intelliue_demo2", "Intellivue/ABP_MEAN"), ("1c", None)])
def test_a_pair_that_vitaldb_wrote(tmp_path, data, name, track):
    theirs = pytest.importorskip("vitaldb").VitalFile(str(data / f"real-exports/vital/{name}.vital"))
    theirs.to_wfdb(str(tmp_path / "0001"))
    record, problems = find(tmp_path), []
    assert {"ecg", "abp"} <= {channel.kind for channel in record.waveforms.channels}
    record.waveforms.read([(0, 1)] * len(record.waveforms.channels), problems)
    if track:
        np.testing.assert_array_equal(
            record.numerics.read(problems).values["map"], theirs.to_numpy(track, 1)[:, 0]
        )
    assert not problems


@pytest.mark.parametrize(
    ("fs", "table"),
    [
        ("125/1000", "'Elapsed time','ABPmean'\n'seconds','mmHg'\n0.000,80\n1.024,81\n"),
        ("125/1000", "time,MAP\n2020-01-01 10:00:00,80\n"),
        ("125", "minute,Solar8000/ART_MBP\n0,80\n"),
        ("125", "time,MAP/mmHg\n0,80\n1,80\n"),
    ],
)
def test_an_ordinary_table_is_no_partner(tmp_path, fs, table):
    write(tmp_path / "r", [LEAD], fs)
    (tmp_path / "rn.csv").write_text(table)
    assert [record.name for record in find_records(tmp_path, ReadSettings())] == ["r", "rn"]


@pytest.mark.parametrize("settings", [None, ReadSettings(), ReadSettings(select={"subjects": [1]})])
def test_a_folder_knows_the_signal_files_of_its_headers(tmp_path, settings):
    write_segments(tmp_path / "m", [[LINE], [LINE]])
    write(tmp_path / "r", [("EEG", *LEAD[1:])])
    named = set(tmp_path.glob("*.dat"))
    (tmp_path / "orphan.dat").touch()
    folder = WfdbFolder(list(tmp_path.glob("*.hea")))
    if settings:
        list(folder.records(settings))
    assert folder.signal_files == named
