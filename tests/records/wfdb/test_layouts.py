"""The published databases' folders, in small, and the damage that they hold."""

import errno
import gzip
from datetime import datetime

import numpy as np
import pytest
import wfdb

from hypo_torch.beats.streaming.problems import may_pass
from hypo_torch.errors import HypoError
from hypo_torch.records.cases import Case, read_cases, resolve_t0
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.settings import ReadSettings

DAY = "10/10/2896"


def find(root, **select):
    return find_records(root, ReadSettings(select=select))


def write(folder, name, fs, channels, frames, clock=""):
    """Every channel counts up from 1 mmHg."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = [f"{name}.dat 16 1/mmHg 16 0 0 0 0 {channel}" for channel in channels]
    (folder / f"{name}.hea").write_text("\n".join([f"{name} {len(lines)} {fs} {frames} {clock}", *lines]))
    np.arange(1, frames + 1, dtype="<i2").repeat(len(lines)).tofile(folder / f"{name}.dat")


def write_pair(folder, name, wave_clock="", numerics_clock=""):
    """10 s of waveforms and 60 s of numerics."""
    write(folder, name, 125, ["II", "ABP"], 1250, wave_clock)
    write(folder, f"{name}n", 1, ["ABPMean"], 60, numerics_clock)


def read_all(record):
    problems, waveforms = [], record.waveforms
    ranges = [(0, round(record.duration_s * channel.fs)) for channel in waveforms.channels]
    return waveforms.read(ranges, problems), problems


@pytest.mark.parametrize(
    ("wave_clock", "numerics_clock", "wave_s", "numerics_s", "start"),
    [
        (f"00:31:25 {DAY}", f"31:30 {DAY}", 0, 5, datetime(2896, 10, 10, 0, 31, 25)),
        (f"00:00:10 {DAY}", "23:59:50 09/10/2896", 20, 0, datetime(2896, 10, 9, 23, 59, 50)),
        ("23:59:58", "00:00:03", 0, 5, None),
        ("", "", 0, 0, None),
    ],
)
def test_a_pair_is_one_record_on_one_clock(tmp_path, wave_clock, numerics_clock, wave_s, numerics_s, start):
    write_pair(tmp_path, "r", wave_clock, numerics_clock)
    for root in ("", "r", "r.hea", "rn", "rn.hea"):
        (record,) = find(tmp_path / root)
        assert (record.name, record.start, record.duration_s) == ("r", start, numerics_s + 60)
        assert record.aliases == {"r": wave_s, "rn": numerics_s}
        assert record.waveforms.stretches() == [(wave_s, wave_s + 10)]
        assert record.numerics.read([]).time_s[0] == numerics_s
        assert {file.name for file in record.files} == {"r.hea", "r.dat", "rn.hea", "rn.dat"}


def test_numerics_outlive_their_waveforms(tmp_path):
    write_pair(tmp_path, "r", f"01:00:00 {DAY}", f"01:00:05 {DAY}")
    (tmp_path / "r.dat").unlink()
    (record,), problems = find(tmp_path), []
    assert record.numerics.read(problems).values["map"].tolist() == list(range(1, 61))
    assert "no signal file is there, such as r.dat" in problems[0]
    assert resolve_t0(Case("r", t0_s=20), record) == 15


@pytest.mark.parametrize(("lost", "year", "cause"), [("rn.dat", 2896, "rn.dat"), ("x", 2897, "365 days")])
def test_waveforms_outlive_their_numerics(tmp_path, lost, year, cause):
    write_pair(tmp_path, "r", f"01:00:00 {DAY}", f"01:00:00 10/10/{year}")
    (tmp_path / lost).unlink(missing_ok=True)
    (record,) = find(tmp_path)
    (ecg, _), (problem,) = read_all(record)
    assert (ecg.tolist(), record.numerics) == (list(range(1, 1251)), None)
    assert cause in problem


def test_annotations_are_paired_too(tmp_path):
    write_pair(tmp_path, "r", f"01:00:05 {DAY}", f"01:00:00 {DAY}")
    wfdb.wrann("r", "atr", np.array([125]), ["N"], write_dir=str(tmp_path))
    (record,) = find_records(tmp_path, ReadSettings(annotator="atr"))
    assert (record.annotations.read()[0].tolist(), record.numerics.channels) == ([6], {"map": "ABPMean"})
    (tmp_path / "rn.dat").unlink()
    record, numerics = find_records(tmp_path, ReadSettings(annotator="atr"))
    assert record.annotations.read()[0].tolist() == [1]
    assert "rn.dat" in numerics.reason


def test_a_half_with_an_unreadable_header_is_listed(tmp_path):
    write_pair(tmp_path, "r")
    (tmp_path / "r.hea").write_text("<html>")
    assert [(r.name, type(r)) for r in find(tmp_path)] == [("r", Skipped), ("rn", Record)]


def test_two_waveforms_are_no_pair(tmp_path):
    for name in ("joh", "john"):
        write(tmp_path, name, 125, ["II"], 10)
    assert [record.name for record in find(tmp_path)] == ["joh", "john"]
    assert [record.name for record in find(tmp_path / "john")] == ["john"]


def test_pairs_that_share_a_name_share_no_alias(tmp_path):
    for folder in "ab":
        write_pair(tmp_path / folder, "r")
    assert [list(record.aliases) for record in find(tmp_path)] == [["a__r", "a__rn"], ["b__r", "b__rn"]]


@pytest.fixture
def matched(tmp_path):
    write_pair(tmp_path / "s00001", "s00001-2896-10-10-00-31")
    write(tmp_path / "p00/p000001", "p000001-2150-01-01-00-00n", 1, ["HR"], 3600)
    write(tmp_path / "p00/p000020", "p000020-2183-04-28-17-47", 125, ["II"], 10)
    (tmp_path / "RECORDS").write_text("p00/p000001/\np00/p000020/\n")
    return tmp_path


def test_mimic_ii_and_iii_share_their_subjects(matched):
    assert [record.subject for record in find(matched)] == ["p000001", "p000020", "p000001"]


@pytest.mark.parametrize(
    ("select", "kept"),
    [
        ({"signals": ["ecg", "abp"]}, [2]),
        ({"signals": "ecg"}, [1, 2]),
        ({"signals": "vitals"}, [0, 2]),
        ({"signals": ["hr"]}, [0]),
        ({"min_hours": 1}, [0]),
        ({"subjects": ["s00001"]}, [0, 2]),
        ({"subjects": 20}, [1]),
    ],
)
def test_a_cohort_is_chosen_from_headers(matched, select, kept):
    records = find(matched, **select)
    assert [i for i, record in enumerate(records) if isinstance(record, Record)] == kept
    reasons = [record.reason for record in records if isinstance(record, Skipped)]
    assert [f"data.select.{next(iter(select))}" in reason for reason in reasons] == [True] * (3 - len(kept))


@pytest.mark.parametrize("select", [{"signals": ["eeg"]}, {"min_hours": "long"}, {"hours": 1}])
def test_a_bad_selection_is_refused(matched, select):
    with pytest.raises(HypoError, match=r"data\.select"):
        find(matched, **select)


def test_a_segment_that_its_master_lost_is_no_second_stay(tmp_path):
    for name in ("3_0001", "3_0002"):
        write(tmp_path, name, 125, ["II"], 4)
    (tmp_path / "m.hea").write_text("m/2 1 125 8\n3_0001 4\n")
    stray, record = find(tmp_path)
    (ecg,), problems = read_all(record)
    assert (ecg.tolist(), problems) == ([1, 2, 3, 4], ["m.hea lists 1 of its 2 segments."])
    assert "no master header lists" in stray.reason


def test_a_segment_that_points_outside_is_a_gap(tmp_path):
    write(tmp_path, "outside", 125, ["II"], 4)
    write(folder := tmp_path / "in", "a", 125, ["II"], 4)
    (folder / "b.hea").write_text("b 1 125 4\n../outside.dat 16 1/mV 16 0 0 0 0 II")
    (folder / "m.hea").write_text("m/2 1 125\na 4\nb 4\n")
    (ecg,), (problem,) = read_all(*find(folder))
    np.testing.assert_array_equal(ecg, [1, 2, 3, 4, *[np.nan] * 4])
    assert "outside its folder" in problem


def test_the_challenge_is_read_from_part_b_alone(tmp_path):
    for part in ("101a", "101b", "101c"):
        write_pair(tmp_path / "test-set-a" / part, part)
    before, record, after = find(tmp_path)
    assert (record.name, record.subject, set(record.aliases)) == ("101b", "101", {"101", "101b", "101bn"})
    assert "read from 101b" in before.reason
    assert "after T0" in after.reason
    assert find(tmp_path / "test-set-a/101c/101cn") == [after]


def test_a_key_is_a_cases_table(tmp_path):
    (key := tmp_path / "event-1-answers").write_text("101\tH\r\n102\tC\n\n")
    assert read_cases(key, ReadSettings()) == [
        Case("101", label=1, group="H"),
        Case("102", label=0, group="C"),
    ]
    key.write_text("101\tH\n102\t?\n")
    with pytest.raises(HypoError, match=r"102.*is no case"):
        read_cases(key, ReadSettings())


FRAMES = 20_000
HEADINGS = '"time","ABPm [mmHg]","HR [bpm]","NBPm [mmHg]","RR [rpm]"\n'


@pytest.fixture
def mimic4(tmp_path):
    """A stay's folder, and the ECG of its one segment, which follows a gap of 100 frames."""
    (folder := tmp_path / "waves/p100/p10014354/81739927").mkdir(parents=True)
    digits = np.random.default_rng(0).integers(1, 2000, 4 * FRAMES)
    wfdb.wrsamp(
        "81739927_0001",
        62.4725,
        ["mV", "mmHg"],
        ["II", "ABP"],
        e_d_signal=[digits, digits[::2]],
        samps_per_frame=[4, 2],
        fmt=["516"] * 2,
        adc_gain=[1.0] * 2,
        baseline=[0] * 2,
        write_dir=str(folder),
    )
    layout = "81739927_0000 2 62.4725/999.56 0\n~ 0x4 200/mV 14 0 0 0 0 II\n~ 0x2 16/mmHg 12 0 0 0 0 ABP\n"
    (folder / "81739927_0000.hea").write_text(layout)
    (folder / "81739927.hea").write_text(
        f"#wfdb 10.7\n81739927/3 2 62.4725/999.56 {FRAMES + 100} 09:00:17.566 16/8/2148\n"
        f"81739927_0000 0\n~ 100\n81739927_0001 {FRAMES}\n"
    )
    rows = "99956,0,81,,18\n0,70,80,,\n199912,,,65,\n999560,70,,,\n"
    (folder / "81739927n.csv.gz").write_bytes(gzip.compress((HEADINGS + rows).encode()))
    return folder, np.r_[[np.nan] * 400, digits]


def test_a_mimic_iv_stay(tmp_path, mimic4):
    folder, expected = mimic4
    (record,) = find(tmp_path)
    assert find(folder / "81739927n.csv.gz") == [record]
    assert (record.name, record.subject) == ("81739927", "p10014354")
    assert [channel.fs for channel in record.waveforms.channels] == [249.89, 124.945]
    assert set(record.files) == set(folder.iterdir())
    (ecg, abp), problems = read_all(record)
    np.testing.assert_array_equal(ecg, expected)
    np.testing.assert_array_equal(abp, expected[::2])
    readings = record.numerics.read(problems)
    assert readings.time_s == pytest.approx([0, 100, 200])
    np.testing.assert_array_equal(readings.values["map"], [70, np.nan, np.nan])
    assert (readings.values["cuff_map"][2], readings.values["resp"][1]) == (65, 18)
    assert problems == ["1 rows of 81739927n.csv.gz have no time inside the record."]


def test_mimic_iv_numerics_are_read_late_and_as_far_as_they_go(mimic4):
    folder, _ = mimic4
    for file in folder.glob("*.dat"):
        file.unlink()
    (record,), problems = find(folder), []
    packed = gzip.compress((HEADINGS + "".join(f"{tick},70,80,,\n" for tick in range(100_000))).encode())
    (folder / "81739927n.csv.gz").write_bytes(packed[: len(packed) // 2])
    assert 20_000 <= (record.numerics.read(problems).values["map"] == 70).sum() <= 51_000
    assert "waveforms cannot be used" in problems[0]
    assert "unreadable after" in problems[1]


@pytest.mark.parametrize(("cut", "least_share"), [(False, 0.85), (True, 0.4)])
def test_damage_to_flac_costs_only_its_blocks(mimic4, cut, least_share):
    folder, expected = mimic4
    path = max(folder.glob("*.dat"), key=lambda file: file.stat().st_size)
    raw = path.read_bytes()
    middle = len(raw) // 2
    path.write_bytes(raw[:middle] + (b"" if cut else bytes(50) + raw[middle + 50 :]))
    (ecg, abp), problems = read_all(*find(folder))
    read = np.isfinite(ecg)
    assert least_share < read.mean() < 0.99
    np.testing.assert_array_equal(ecg[read], expected[read])
    np.testing.assert_array_equal(abp, expected[::2])
    assert problems == [f"{path.name} cannot be decoded in places."]


def test_an_error_of_the_disk_is_not_taken_for_damage(mimic4, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    (record,), problems = find(mimic4[0]), []
    monkeypatch.setattr("pathlib.Path.open", fail)
    monkeypatch.setattr("pandas.read_csv", fail)
    record.numerics.read(problems)
    problems += read_all(record)[1]
    assert {problem.split()[0].partition(".")[2] for problem in problems} == {"csv.gz", "dat"}
    assert all(map(may_pass, problems))


def test_the_real_interrupted_download(data):
    only_a_gap, record = find(data / "mimic-samples/s00001")
    problems = []
    assert only_a_gap.numerics.read(problems).values["resp"].tolist() == pytest.approx([110.9])
    assert "only gaps" in problems[0]
    assert record.start == datetime(2896, 10, 10, 0, 31, 25, 894_000)
    assert record.waveforms.stretches()[0][0] == 3261 / 125
    signals, problems = read_all(record)
    assert sorted(problems) == [f"3975656_{number:04}.dat is missing." for number in (9, 10, 11)]
    names = [channel.name for channel in record.waveforms.channels]
    segments = [str(file.with_suffix("")) for file in record.files if "_0" in file.name and file.exists()]
    whole = [wfdb.rdrecord(name) for name in set(segments) if segments.count(name) == 2]
    theirs = sum(np.isfinite(part.p_signal[:, np.isin(part.sig_name, names)]).sum() for part in whole)
    assert (len(whole), np.isfinite(signals).sum()) == (13, theirs)


@pytest.mark.parametrize(("event", "test_set"), [(1, "a"), (2, "b")])
def test_the_real_keys_agree_with_the_cases_tables(data, event, test_set):
    folder = data / f"cinc2009/test-set-{test_set}"
    records = {alias: record for record in find(folder) for alias in record.aliases}
    key = read_cases(folder.parent / f"event-{event}-answers.txt", ReadSettings())
    ours = [(r.name, r.subject, resolve_t0(c, r), c.label) for c in key for r in [records[c.record]]]
    table = read_cases(folder / "cases.csv", ReadSettings())
    assert ours == [(case.record, case.subject, case.t0_s, case.label) for case in table]
