from dataclasses import replace
from datetime import datetime

import pytest

from hypo_torch.errors import HypoError
from hypo_torch.records.cases import Case, read_cases, resolve_t0
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings

RECORD = Record("r", "s", 7200.0, (), start=datetime(2896, 10, 10), aliases={"rn": 600.0})
ONE_AM = datetime(2896, 10, 10, 1)


def cases_of(folder, text):
    (folder / "cases.csv").write_text(text)
    return read_cases(folder / "cases.csv", ReadSettings())


def test_cells_keep_their_types_and_may_be_empty(tmp_path):
    text = "Record,subject,t0_s,t0,label,group,event_s,Age,note\n"
    text += "007,01,60,2896-10-10 01:00,1,H1,90,71,x\n8,,,,,,,,\n"
    assert cases_of(tmp_path, text) == [
        Case("007", "01", 60.0, ONE_AM, 1, "H1", 90.0, {"age": 71.0}),
        Case("8"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,label\na,1", "no record column among name, label"),
        ("record,label\n", "no rows"),
        ("record,label\na,1\nb,2", "label is '2' in case 2"),
        ("record,label\n,1", "record is empty in case 1"),
        ("record,t0_s\na,noon", "t0_s is 'noon'"),
        ("record,t0\na,noon", "not all dates and times"),
    ],
)
def test_a_bad_table_names_its_file_and_fault(tmp_path, text, message):
    with pytest.raises(HypoError, match=f"cases.csv: .*{message}"):
        cases_of(tmp_path, text)


@pytest.mark.parametrize(
    ("case", "t0_s"),
    [
        (Case("r"), 7200),
        (Case("r", t0=ONE_AM), 3600),
        (Case("r", t0_s=0.0, t0=ONE_AM), 0),
        (Case("rn", t0_s=60.0), 660),
        (Case("rn", t0=ONE_AM), 3600),
    ],
)
def test_t0(case, t0_s):
    assert resolve_t0(case, RECORD) == t0_s


def test_t0_must_be_placed_inside_the_record():
    for t0_s in (-1.0, 7201.0):
        with pytest.raises(HypoError, match="outside the record"):
            resolve_t0(Case("r", t0_s=t0_s), RECORD)
    with pytest.raises(HypoError, match="does not say when it starts"):
        resolve_t0(Case("r", t0=ONE_AM), replace(RECORD, start=None))


def test_the_challenges_clock_times_equal_its_offsets(data):
    folder = data / "cinc2009/train"
    records = {record.name: record for record in find_records(folder, ReadSettings())}
    cases = [case for case in read_cases(folder / "cases.csv", ReadSettings()) if case.t0]
    assert len(cases) > 50
    for case in cases:
        assert resolve_t0(replace(case, t0_s=None), records[case.record]) == case.t0_s


@pytest.mark.parametrize(
    ("headings", "columns"), [("record,person_id", {}), ("bed,who", {"record": "bed", "subject": "who"})]
)
def test_its_keys_are_found_as_those_of_vitals_are(tmp_path, headings, columns):
    (tmp_path / "cases.csv").write_text(f"{headings}\n01,007\n")
    assert read_cases(tmp_path / "cases.csv", ReadSettings(columns=columns)) == [Case("01", "007")]
