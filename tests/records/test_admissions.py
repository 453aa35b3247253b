import gzip
from datetime import datetime

import pytest

from hypo_torch.errors import HypoError
from hypo_torch.records.admissions import Admissions
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings

TABLE = """ROW_ID,SUBJECT_ID,DEATHTIME
1,20,
2,20,2896-10-10 05:00:00
3,20,
4,21,
5,22,2896-10-10 06:10:00
6,23,2896-10-12 06:00:00
7,24,2150-01-01 00:00:00
"""
START = datetime(2896, 10, 10)


def six_hours(subject, start=START):
    return Record("a", subject, 21_600.0, (), start)


@pytest.fixture
def admissions(tmp_path):
    (tmp_path / "admissions.csv.gz").write_bytes(gzip.compress(TABLE.lower().encode()))
    return Admissions.read(tmp_path / "admissions.csv.gz", ReadSettings())


@pytest.mark.parametrize(
    ("subject", "event_s"), [("p000020", 18_000), ("s00020", 18_000), ("20", 18_000), ("p000022", 21_600)]
)
def test_a_death_is_placed_in_the_record(admissions, subject, event_s):
    assert admissions.event_s(six_hours(subject), grace_min=15) == event_s


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (six_hours("p000021"), "did not die"),
        (six_hours("p000022"), "10 minutes after"),
        (six_hours("p000023"), "2880 minutes after"),
        (six_hours("p000024"), "before the record starts"),
        (six_hours("p000099"), "99 is not in the admissions table"),
        (six_hours("a20"), "no MIMIC number"),
        (six_hours("p000020", start=None), "when it starts"),
    ],
)
def test_a_record_with_no_death_is_told_why(admissions, record, cause):
    with pytest.raises(HypoError, match=cause):
        admissions.event_s(record, grace_min=5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SUBJECT_ID,DOD\n1,", "DEATHTIME are not both"),
        ("SUBJECT_ID,DEATHTIME\nx,", "whole numbers"),
        ("SUBJECT_ID,DEATHTIME\n1,noon", "not all dates"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(HypoError, match=f"bad.csv.*{cause}"):
        Admissions.read(tmp_path / "bad.csv", ReadSettings())


def test_a_table_of_survivors_is_read(tmp_path):
    (tmp_path / "alive.csv").write_text("SUBJECT_ID,DEATHTIME\n1,\n2,\n")
    assert Admissions.read(tmp_path / "alive.csv", ReadSettings()).deaths == {1: None, 2: None}
