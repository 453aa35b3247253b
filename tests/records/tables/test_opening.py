from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.records.channels.absence import no_pressure_reason
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import VITALS
from hypo_torch.records.settings import ReadSettings


def records_of(folder, text):
    (folder / "t.csv").write_text(text)
    return find_records(folder / "t.csv", ReadSettings())


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time_s", (0, 60, 120)),
        ("Time (s)", (0, 60, 120)),
        ("Minute", (0, 1, 2)),
        ("time", ("2896-10-10 23:59", "2896-10-11 00:00", "2896-10-11 00:01")),
        ("timestamp", ("2024-03-31T01:59:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:01:00Z")),
    ],
)
def test_every_kind_of_time_gives_seconds(tmp_path, heading, times):
    (record,) = records_of(tmp_path, f"{heading},MAP\n{times[2]},72\n{times[0]},70\n{times[1]},0\n")
    readings = record.numerics.read([])
    assert (record.name, record.duration_s, readings.time_s.tolist()) == ("t", 180, [0, 120])
    np.testing.assert_array_equal(readings.values["map"], [70, 72])


@given(st.permutations([f"{name},s{name},{m},{m + 60}" for name in ("007", "7", "NA") for m in range(4)]))
def test_a_long_table_is_split_whatever_its_order(tmp_path_factory, rows):
    records = records_of(tmp_path_factory.mktemp("long"), "\n".join(["record,subject,minute,map", *rows]))
    assert [(r.name, r.subject) for r in records] == [("007", "s007"), ("7", "s7"), ("NA", "sNA")]
    assert all(r.numerics.read([]).values["map"].tolist() == [60, 61, 62, 63] for r in records)


def test_trends_read_back_from_parquet(tmp_path):
    values = {vital: [50.0 + i, 60.0 + i] for i, vital in enumerate(VITALS)}
    pd.DataFrame({"time_s": [0.0, 60.0], **values}).to_parquet(tmp_path / "a.b.parquet")
    (record,) = find_records(tmp_path, ReadSettings())
    assert (record.name, record.duration_s) == ("a.b", 120)
    assert {vital: column.tolist() for vital, column in record.numerics.read([]).values.items()} == values


def test_a_parquet_index_of_dates_is_the_time(tmp_path):
    index = pd.Index(np.array(["2896-01-01T10:00", "2896-01-01T10:05"], "datetime64[us]"), name="time")
    pd.DataFrame({"record": [7, 7], "map": [70, 71]}, index=index).to_parquet(tmp_path / "t.parquet")
    (record,) = find_records(tmp_path, ReadSettings())
    assert (record.name, record.start, record.duration_s) == ("7", datetime(2896, 1, 1, 10), 600)


def test_unreadable_cells_are_counted(tmp_path):
    (record,) = records_of(tmp_path, "minute,map\n0,70\n1,high\n2,NA\n,71\n")
    assert record.numerics.read([]).values["map"].tolist() == [70]
    assert record.doubts == ("1 rows have no readable time.", "1 values of map are not numbers.")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no readable table"),
        ("minute,map\n0,70,5\n1,71,5\n", "no readable table"),
        ("minute,map\n", "no rows"),
        ("map\n70\n", "no time column among map"),
        ("time,map\n0,70\n", "numbers with no unit"),
        ("time,map\nnoon,70\n", "not all dates and times"),
        ("time_s,map\n50000000,70\n", "from the record's start"),
        ("minute,a,b\n0,1,2\n", "no known vital among a, b"),
        ("record,subject,minute,map\nr,a,0,70\nr,b,0,71\n", "several subjects"),
        ("record,minute,map\n,0,70\n", "name no record"),
        ("record,minute,map\n../x,0,70\n", "cannot be a file's name"),
    ],
)
def test_a_bad_table_is_skipped_with_its_reason(tmp_path, text, reason):
    (skipped,) = records_of(tmp_path, text)
    assert reason in skipped.reason


def test_a_record_without_pressure_lists_its_channels(tmp_path):
    (record,) = records_of(tmp_path, "minute,HR,PAPMean,NBPMean\n0,80,20,70\n")
    assert no_pressure_reason(record).startswith("no arterial pressure among HR, PAPMean, NBPMean.\nName")
    assert no_pressure_reason(*find_records(tmp_path, ReadSettings(allow_cuff=True))) is None


def test_the_real_long_table(data):
    records = find_records(data / "mimic2-11h", ReadSettings())
    assert (len(records), len({record.subject for record in records})) == (817, 651)
    assert {record.duration_s for record in records} == {39_600}


def test_numbers_with_no_headings_and_a_labelled_recording_are_listed(tmp_path):
    (tmp_path / "dump.txt").write_text("0.000 80.5\n0.008 81.0\n")
    (tmp_path / "names.txt").write_text("100\n101\n")
    (tmp_path / "ward.csv").write_text("hadm_id,minute,Blutdruck,label\n1,0,70,0\n1,1,80,0\n")
    assert [own.name for own in find_records(tmp_path, ReadSettings())] == ["dump", "ward"]
