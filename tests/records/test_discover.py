import pytest

from hypo_torch.errors import HypoError
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings

VITALS = "minute,map\n0,70\n"


def find(root, files, **options):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return find_records(root, ReadSettings(), **options)


def test_only_records_are_found(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path)
    files = dict.fromkeys(["z.csv", "deep/er/a.csv", ".cache/b.csv", "out/c.csv", "d.csv", "e.md"], VITALS)
    files["cases.csv"] = "record,t0_s,label\nz,60,1\n"
    records = find(tmp_path, files, exclude=[tmp_path / "out", tmp_path / "d.csv"])
    assert [record.name for record in records] == ["a", "z"]


def test_whatever_could_be_a_recording_is_listed(tmp_path):
    unknown = ["a.h5", "b.mat", "c", "lost.dat", "r.xml"]
    others = ["README", "RECORDS", "notes.pdf", "plot.png", "run.py", "r.atr", "other.dat"]
    files = dict.fromkeys(unknown + others, "0" * 20) | {
        "r.hea": "r 1 125 10\nother.dat 16 200 12 0 0 0 0 II"
    }
    reasons = {record.name: record.reason for record in find(tmp_path, files) if record.name != "r"}
    assert list(reasons) == unknown
    assert "format is not known" in reasons["a.h5"]
    assert "Fetch lost.hea" in reasons["lost.dat"]


def test_shared_names_get_their_paths(tmp_path):
    files = dict.fromkeys(["a/x.csv", "b/c/x.csv", "y.csv"], VITALS) | {
        "long.csv": "record,minute,map\ny,0,70"
    }
    assert [r.name for r in find(tmp_path, files)] == ["a__x", "b__c__x", "long.csv__y", "y.csv__y"]


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ("", "no readable WFDB header"),
        ("<html>Not found</html>", "no readable WFDB header"),
        ("r 2 125 10\nr.dat 16 200 12 0 0 0 0 II", "declares 2 signals and lists 1"),
        ("r 1 125 10\n../r.dat 16 200 12 0 0 0 0 II", "outside its folder"),
        ("r 1 0 10\nr.dat 16 200 12 0 0 0 0 II", "rate is 0 Hz"),
        ("r 1 1000000000 10\nr.dat 16 200 12 0 0 0 0 II", "rate is 1e+09 Hz"),
        ("r 1 125 10\nr.dat 16x9999999 200 12 0 0 0 0 II", "rate is 1.25e+09 Hz"),
        ("r 1 1e9 10\nr.dat 16 200 12 0 0 0 0 II", "rate is 1e+09 Hz"),
        ("r 1 -125 10\nr.dat 16 200 12 0 0 0 0 II", "rate is -125 Hz"),
        ("r 1 62,5 10\nr.dat 16 200 12 0 0 0 0 II", "'62,5' is no rate"),
        ("r 1 125 -10\nr.dat 16 200 12 0 0 0 0 II", "'-10' is no length"),
        pytest.param(f"r 1 125 {'9' * 400}\nr.dat 16 200 12 0 0 0 0 II", "400 digits", id="400 digits"),
        ("r 1 125 2000000000\nr.dat 16 200 12 0 0 0 0 II", "room for 10."),
        ("r 1 125 2000000000\nr.dat 516 200 12 0 0 0 0 II", "have room for"),
        ("r/1 1 125 999999999999\n~ 10", "days"),
        ("r/1 1 125 10\n../other 10", "outside its folder"),
        ("r 1 125 10\n/elsewhere/r.dat 16 200 12 0 0 0 0 II", "outside its folder"),
        ("r 1 125 10\n. 16 200 12 0 0 0 0 II", "outside its folder"),
        ("r 1 125 999999999999\nr.dat 16 200 12 0 0 0 0 II", "days"),
        ("r 1 125 10\nr.dat 16 200 12 0 0 0 0 EEG", "no ECG or pressure among EEG"),
        ("r 1 125 10\nlost.dat 16 200 12 0 0 0 0 II", "lost.dat"),
        ("r/1 1 125 10\n~ 10", "only gaps"),
    ],
)
def test_a_bad_record_is_listed_and_the_rest_go_on(tmp_path, header, reason):
    good, bad = find(tmp_path, {"good.csv": VITALS, "r.hea": header, "r.dat": "0" * 20})
    assert isinstance(good, Record)
    assert bad.name == "r"
    assert reason in bad.reason


@pytest.mark.parametrize(
    ("name", "message"), [("absent", "no such file"), ("", "no records found"), ("a.md", "not a format")]
)
def test_a_root_without_records_raises(tmp_path, name, message):
    (tmp_path / "a.md").touch()
    with pytest.raises(HypoError, match=message):
        find_records(tmp_path / name, ReadSettings())


@pytest.mark.parametrize(
    ("folder", "count"), [("mitdb", 48), ("cinc2014", 31), ("cinc2009", 110), ("sddb", 23)]
)
def test_real_folders_hold_their_published_counts(data, folder, count):
    assert [type(record) for record in find_records(data / folder, ReadSettings())] == [Record] * count
