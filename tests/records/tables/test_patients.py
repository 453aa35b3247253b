"""Made-up tables in which two patients, at 90 and at 50 mmHg, must never become one at 70."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from tests.records.reading import seen, seen_in

TWO = {"minute": [*range(6)] * 2, "HR": 75, "MAP": [90] * 6 + [50] * 6}
WHOSE = [1] * 6 + [2] * 6


def maps(records):
    return {name: own.minutes.get("map") for name, own in records.items()}


@pytest.mark.parametrize(
    "key", ["hadm_id", "admissionid", "Encounter ID", "subject_id", "patientid", "person_id"]
)
def test_the_usual_keys_part_a_table(tmp_path, key):
    assert maps(seen_in(tmp_path, TWO | {key: WHOSE})) == {"1": [90] * 6, "2": [50] * 6}


@pytest.mark.parametrize("key", ["id", "Bett"])
@pytest.mark.parametrize("late_min", [0, 0.5])
@pytest.mark.parametrize("by_time", [False, True])
def test_another_column_that_parts_the_rows_is_named_and_can_be_chosen(tmp_path, key, late_min, by_time):
    table = pd.DataFrame(TWO | {key: WHOSE})
    table["minute"] += late_min * (table[key] - 1)
    table = table.sort_values("minute") if by_time else table
    assert f"data.columns.record={key} " in seen_in(tmp_path, table)["t"].reason
    parted = seen_in(tmp_path, table, columns={"record": key})
    assert [own[:6] for own in maps(parted).values()] == [[90] * 6, [50] * 6]


@given(st.integers(0, 99), st.booleans())
def test_counters_carers_and_other_measurements_part_nobody(tmp_path_factory, seed, by_carer):
    rng = np.random.default_rng(seed)
    pressure = rng.integers(50, 100, 40)
    others = {"id": range(40), "cgid": rng.integers(2, size=40), "storetime": np.arange(40) // 3 % 4}
    others |= {"bed": np.repeat([1, 2, 1, 1], 10), "temp": rng.integers(36, 39, 40), "low": pressure < 65}
    table = pd.DataFrame({"minute": range(40), "MAP": pressure} | others)
    record = seen_in(tmp_path_factory.mktemp("t"), table.sort_values("cgid") if by_carer else table)["t"]
    assert (record.minutes["map"], record.reason) == (pressure.tolist(), "")


def test_with_no_key_at_all_the_two_are_left_out_and_reported(tmp_path):
    record = seen_in(tmp_path, TWO)["t"]
    assert "map" not in record.minutes
    assert "At 6 times, MAP has readings over 10 mmHg apart" in record.reason


def test_the_keys_of_release_0_1_win_and_a_setting_can_say_that_there_is_none(tmp_path):
    table = {"minute": range(12), "MAP": TWO["MAP"], "hadm_id": WHOSE, "subject_id": 7}
    assert list(seen_in(tmp_path, table | {"stay_id": 31})) == ["31"]
    assert {name: own.subject for name, own in seen_in(tmp_path, table).items()} == {"1": "7", "2": "7"}
    assert maps(seen_in(tmp_path, table, columns={"record": "none"})) == {"t": TWO["MAP"]}
    assert list(seen_in(tmp_path, table | {"hadm_id": 1})) == ["t"]
    assert "no column visit among" in seen_in(tmp_path, table, columns={"record": "visit"})["t"].reason


def test_a_subject_in_two_tables_stays_one_subject(tmp_path):
    for name in "ab":
        pd.DataFrame(TWO | {"subject_id": WHOSE}).to_csv(tmp_path / f"{name}.csv", index=False)
    assert [own.subject for own in seen(tmp_path).values()] == ["1", "2", "1", "2"]


def test_a_visit_that_is_counted_within_its_subject(tmp_path):
    assert maps(seen_in(tmp_path, TWO | {"visit_id": 1, "person_id": WHOSE})) == {
        "1_1": [90] * 6,
        "2_1": [50] * 6,
    }


def test_the_columns_of_a_long_table_can_be_named(tmp_path):
    table = {"minute": [0, 0], "wer": ["a", "b"], "was": "MAP", "wert": [90, 50]}
    columns = {"subject": "wer", "name": "was", "value": "wert"}
    assert maps(seen_in(tmp_path, table, columns=columns)) == {"a": [90], "b": [50]}


@pytest.mark.parametrize(("step", "by_time"), [("60s", False), ("70s", False), ("60s", True)])
def test_a_repeated_clock_hour_is_reported_and_never_averaged(tmp_path, step, by_time):
    utc = pd.date_range("2023-10-28 23:00", "2023-10-29 02:59", freq=step, tz="UTC")
    table = pd.DataFrame(
        {"datetime": utc.tz_convert("Europe/Berlin"), "MAP": np.where(utc.hour == 1, 50, 90)}
    )
    assert seen_in(tmp_path, table)["t"].minutes["map"][120:125] == [50] * 5
    table["datetime"] = table["datetime"].dt.tz_localize(None)
    record = seen_in(tmp_path, table.sort_values("datetime") if by_time else table)["t"]
    assert set(record.minutes["map"]) == {90, None}
    assert "comes twice" in record.reason


def test_exports_that_overlap_at_night_are_no_change_of_clocks(tmp_path):
    table = pd.DataFrame({"datetime": pd.date_range("2023-05-02 01:00", periods=180, freq="min"), "MAP": 80})
    assert seen_in(tmp_path, pd.concat([table[:120], table[60:]]))["t"][1:] == ({"map": [80] * 180}, "")


def test_eicu_tables_make_one_record_a_stay_and_patient_csv_gives_its_subject(tmp_path):
    periodic = {
        "vitalperiodicid": range(4),
        "patientunitstayid": [1, 1, 2, 2],
        "observationoffset": [0, 1] * 2,
    }
    pd.DataFrame(periodic | {"systemicmean": 55}).to_csv(tmp_path / "vitalPeriodic.csv", index=False)
    cuff = {"patientunitstayid": [1, 3], "observationoffset": [-2, 0], "noninvasivemean": 90}
    pd.DataFrame(cuff).to_csv(tmp_path / "vitalAperiodic.csv.gz", index=False)
    assert "no patient.csv" in find_records(tmp_path, ReadSettings())[0].remarks[0]
    pd.DataFrame({"patientunitstayid": [1, 2, 3], "uniquepid": ["002-1", "002-1", "002-2"]}).to_csv(
        tmp_path / "patient.csv", index=False
    )
    records = seen(tmp_path)
    assert {name: own.subject for name, own in records.items()} == {"1": "002-1", "2": "002-1", "3": "002-2"}
    assert records["1"].minutes == {"map": [None, None, 55, 55], "cuff_map": [90, None, None, None]}
    assert find_records(tmp_path, ReadSettings())[0].aliases == {"1": 120}
    assert seen(tmp_path / "vitalPeriodic.csv")["2"].subject == "002-1"


@pytest.mark.parametrize(("step", "order"), [("min", "sorted"), ("min", "newest first"), ("h", "sorted")])
def test_a_repeated_hour_is_found_in_any_order_however_near_its_readings_lie(tmp_path, step, order):
    utc = pd.date_range("2023-11-05 04:00", "2023-11-05 07:59", freq=step, tz="UTC")
    local = utc.tz_convert("America/New_York").tz_localize(None)
    table = pd.DataFrame({"datetime": local, "MAP": np.where(utc.hour == 6, 58, 66)})
    record = seen_in(tmp_path, table.sort_values("datetime") if order == "sorted" else table[::-1])["t"]
    assert set(record.minutes["map"]) == {66, None}
    assert "2023-11-05 01:00 comes twice" in record.reason


@pytest.mark.parametrize(
    "table",
    [
        TWO | {"minute": [*range(6), *np.arange(6) + 0.5]},
        {"minute": [*range(6)] * 3, "HR": 75, "MAP": np.repeat([90, 50, 70], 6)},
    ],
)
def test_patients_one_after_another_with_no_key_are_not_averaged(tmp_path, table):
    record = seen_in(tmp_path, table)["t"]
    assert "map" not in record.minutes
    assert "data.columns.record" in record.reason


def test_a_clock_without_seconds_is_no_second_patient(tmp_path):
    table = {"minute": np.repeat(range(3), 2), "MAP": [60, 76, 70, 72, 70, 72]}
    assert seen_in(tmp_path, table)["t"][1:] == ({"map": [68, 71, 71]}, "")


@pytest.mark.parametrize("key", [{"pid": range(6)}, {"visit_id": range(6)}, {"hadm_id": ["7"] + [""] * 5}])
def test_a_key_that_counts_rows_or_is_written_once_parts_nothing(tmp_path, key):
    assert maps(seen_in(tmp_path, {"minute": range(6), "MAP": 70} | key)) == {"t": [70] * 6}


def test_rows_with_no_key_among_several_patients_are_refused(tmp_path):
    records = seen_in(tmp_path, TWO | {"minute": range(12), "patient": ["a", *[""] * 5, "b", *[""] * 5]})
    assert records["t"][1:] == ({}, "10 rows name no record.\nFill in the patient column.")


@pytest.mark.parametrize("key", ["id", "candidate"])
def test_two_patients_waveforms_in_one_table_are_refused(tmp_path, key):
    time_s = np.arange(500) / 125
    wave = 20 * np.sin(8 * time_s)
    table = {"time_s": [*time_s] * 2, "ABP": [*wave + 90, *wave + 50], key: np.repeat([1, 2], 500)}
    assert f"the column {key} sorts" in seen_in(tmp_path, table)["t"].reason


def test_tables_of_one_stay_that_give_dates_are_aligned_by_them(tmp_path):
    for name, minute, value in (("HR", 0, 75), ("MAP", 2, 55)):
        times = [f"2020-01-01 10:0{minute + i}:00" for i in range(2)]
        table = pd.DataFrame({"patientunitstayid": 1, "datetime": times, name: value})
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    assert seen(tmp_path)["1"].minutes == {"hr": [75, 75, None, None], "map": [None, None, 55, 55]}


@pytest.mark.parametrize("other", ["patient_position", "bed_angle", "admin_route", "episode", "episode_id"])
def test_a_measurement_whose_name_starts_like_a_key_parts_nobody(tmp_path, other):
    marks = np.repeat([None, 1, None, 2], 3) if other == "episode_id" else [0, 0, 1] * 4
    assert seen_in(tmp_path, {"minute": range(12), "MAP": 70, other: marks})["t"][1:] == (
        {"map": [70] * 12},
        "",
    )


@pytest.mark.parametrize("kind", ["many", "alike", "irregular"])
def test_series_under_any_heading_are_found_though_their_times_differ(tmp_path, kind):
    rng = np.random.default_rng(0)
    levels = {"many": rng.normal(75, 10, 20), "alike": [66, 62], "irregular": [90, 50]}[kind]
    whose = np.repeat(range(len(levels)), 30)
    late_s = rng.integers(60, size=len(whose)) if kind == "irregular" else rng.integers(60, size=20)[whose]
    pressure = np.take(levels, whose) + rng.normal(0, 5 if kind == "many" else 1, len(whose))
    table = pd.DataFrame({"k": whose, "time_s": np.arange(len(whose)) % 30 * 60 + late_s, "MAP": pressure})
    record = seen_in(tmp_path, table if kind == "alike" else table.sort_values("time_s"))["t"]
    assert "data.columns.record=k " in record.reason
