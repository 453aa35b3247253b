"""Tables as people and spreadsheets save them give what clean ones give."""

import csv
import gzip
import io
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from hypo_torch.errors import HypoError
from hypo_torch.records.cases import Case, read_cases, resolve_t0
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings

SEEDED = settings(derandomize=True, max_examples=40, deadline=None)
NIGHT = datetime(2896, 1, 31, 23, 59)
STYLES = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "separator": st.sampled_from(",;\t|"),
        "mark": st.sampled_from(".,"),
        "case": st.sampled_from([str.lower, str.upper, str]),
        "title": st.sampled_from([[], [["Réanimation, lit 3"], []], [["# exported"], ["Date", "today"]]]),
        "missing": st.sampled_from(["", "NA", "n/a", "NULL", "#N/A", "-"]),
        "pad": st.sampled_from(["", " "]),
        "margin": st.sampled_from([[], [""]]),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "suffix": st.sampled_from([".csv", ".tsv", ".txt", ".csv.gz"]),
    }
)


def saved(folder, headings, rows, style):
    def spelled(cell):
        text = style["missing"] if cell is None else str(cell)
        return (
            style["pad"]
            + (text.replace(".", style["mark"]) if isinstance(cell, float) else text)
            + style["pad"]
        )

    table = [[style["case"](name) for name in headings], *([*map(spelled, row)] for row in rows), []]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=style["separator"], lineterminator=style["ending"])
    writer.writerows([*style["title"], *(style["margin"] + row + style["margin"] for row in table)])
    content, path = text.getvalue().encode(style["encoding"]), folder / f"t{style['suffix']}"
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def one_record(folder, text, **options):
    (folder / "t.csv").write_text(text)
    (record,) = find_records(folder / "t.csv", ReadSettings(**options))
    return record


def values_of(record):
    return {vital: column.tolist() for vital, column in record.numerics.read([]).values.items()}


@SEEDED
@given(
    STYLES,
    st.lists(st.none() | st.integers(160, 600).map(lambda n: n / 4), min_size=1, max_size=6),
    st.data(),
)
def test_vitals_survive_any_style_order_and_repeat(tmp_path_factory, style, pressures, draws):
    headings, rows = ["Record", "Time (min)", "HR [bpm]", "MAP (mmHg)"], []
    if long := draws.draw(st.booleans()):
        headings[2:] = ["Name", "Value"]
    for i, value in enumerate(pressures):
        rows += (
            [["007", i * i, "HR", 80], ["007", i * i, "MAP", value]] if long else [["007", i * i, 80, value]]
        )
    path = saved(tmp_path_factory.mktemp("t"), headings, draws.draw(st.permutations(rows + rows[:2])), style)
    (record,) = find_records(path, ReadSettings())
    problems = list(record.doubts)
    readings = record.numerics.read(problems)
    assert (record.name, problems) == ("007", [])
    assert readings.time_s.tolist() == [60 * i * i for i in range(len(pressures))]
    assert readings.values["hr"].tolist() == [80] * len(pressures)
    absent = np.full(len(pressures), np.nan)
    np.testing.assert_array_equal(readings.values.get("map", absent), np.array(pressures, float))


@SEEDED
@given(
    STYLES,
    st.lists(st.tuples(st.integers(0, 99_999), st.sampled_from([0, 1, None])), min_size=1, max_size=5),
    st.sampled_from([("0", "1"), ("no", "Yes"), ("FALSE", "TRUE"), ("C", "H")]),
)
def test_cases_survive_any_style(tmp_path_factory, style, drawn, words):
    cases = [
        Case(f"00{i}", t0_s=n / 2, label=label, extra={"age": 70.5}) for i, (n, label) in enumerate(drawn)
    ]
    rows = [[c.record, c.t0_s, None if c.label is None else words[c.label], 70.5] for c in cases]
    path = saved(
        tmp_path_factory.mktemp("t"), ["Record", "T0 (s)", "Label", "Age (years)"], rows + rows[:1], style
    )
    assert read_cases(path, ReadSettings()) == cases


@SEEDED
@given(
    st.text('0123456789,;.:-/"\n e#T', max_size=40),
    st.sampled_from(["time,map", "record;minute;map", "record,t0"]),
)
def test_any_text_is_read_or_refused_in_words(tmp_path_factory, text, headings):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    path.write_text(f"{headings}\n{text}")
    for record in find_records(path, ReadSettings()):
        assert "\n" in record.reason if hasattr(record, "reason") else record.duration_s > 0
    try:
        outcome = all(case.record for case in read_cases(path, ReadSettings()))
    except HypoError as error:
        outcome = "t.csv" in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("heading", "first", "second", "start", "options"),
    [
        ("Time [h]", "0", "0.016667", None, {}),
        ("time_ms", "0", "60000", None, {}),
        ("time_s (s)", "0", "60", None, {}),
        ("when", "0", "1", None, {"time_column": "when", "time_unit": "min"}),
        ("epoch", "1700000040000", "1700000100000", datetime(2023, 11, 14, 22, 14), {}),
        ("time", "1700000040", "1700000100", datetime(2023, 11, 14, 22, 14), {"time_unit": "epoch_s"}),
        ("time", "23:59:30", "00:00:30", None, {}),
        ("time", "0:00", "1:00", None, {"time_unit": "s"}),
        ("Date,Time", "31.01.2896,23:59", "01.02.2896,00:00", NIGHT, {}),
        ("time", "1/31/2896 11:59 PM", "2/1/2896 12:00 AM", NIGHT, {}),
        ("time", "31-Jan-2896 23:59:00", '"February 1, 2896 00:00"', NIGHT, {}),
        ("time", "2896/01/31 20:29 -0330", "2896/02/01 00:00 UTC", NIGHT, {}),
        ("time", "01/02/24 10:00", "01/02/24 10:01", datetime(2024, 2, 1, 10), {"day_first": True}),
        ("time", "01/02/24 10:00", "01/02/24 10:01", datetime(2024, 1, 2, 10), {"day_first": False}),
    ],
)
def test_spellings_of_a_minute(tmp_path, heading, first, second, start, options):
    record = one_record(tmp_path, f"{heading},MAP\n{first},70\n{second},71\n", **options)
    assert (record.start, record.numerics.read([]).time_s.tolist()) == (start, [0, 60])


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("time,map\n01/02/2024 10:00,70\n", "data.day_first"),
        ("time,map\n24-01-31 10:00,70\n", "data.day_first"),
        ("time,map\n13/02/2024 10:00,70\n02/14/2024 10:00,70\n", "data.day_first"),
        ("time,map\n0,70\n", "data.time_unit"),
        ("time,map\n10:30,70\n", "data.time_unit"),
        ("when,map\n0,70\n", "data.time_column"),
        ("hour,minute,map\n0,1,70\n", "data.time_column"),
        ("minute,map\n0,10.5\n", "data.pressure_unit"),
        ("seconds\tmap\n1,200\t70\n", "data.decimal"),
        ("seconds;map\n1.200;70\n", "data.decimal"),
        ("time,map\n23:00:00,70\n01:00:00,70\n22:00:00,70\n", "date column"),
        ("minute,map,map\n0,70,71\n", "Rename"),
    ],
)
def test_an_ambiguous_table_names_what_settles_it(tmp_path, text, remedy):
    assert remedy in one_record(tmp_path, text).reason


@pytest.mark.parametrize(("decimal", "time_s"), [("point", 1200), ("comma", 1.2)])
def test_the_decimal_mark_can_be_named(tmp_path, decimal, time_s):
    record = one_record(tmp_path, "sep=|\nseconds|map\n1,200|70\n", decimal=decimal)
    assert record.numerics.read([]).time_s.tolist() == [time_s]


@pytest.mark.parametrize(
    ("text", "options", "mmhg"),
    [
        ("minute,MAP (kPa)\n0,10\n", {}, 75.006),
        ("minute,map_kpa\n0,10\n", {"pressure_unit": "mmHg"}, 75.006),
        ("time,MAP\nmin,kPa\n0,10\n", {}, 75.006),
        ("minute,name,value,unit\n0,MAP,10,kPa\n", {}, 75.006),
        ("minute,MAP\n0,10\n", {"pressure_unit": "kPa"}, 75.006),
        ("minute,MAP\n0,10\n", {"pressure_unit": "mmHg"}, 10),
    ],
)
def test_kpa_is_converted_when_stated(tmp_path, text, options, mmhg):
    assert values_of(one_record(tmp_path, text, **options))["map"] == pytest.approx([mmhg], abs=1e-3)


def test_wfdb_numerics_in_kpa(tmp_path):
    wfdb.wrsamp("r", 1, ["kPa"], ["ABPMean"], np.array([[10.0], [12.0]]), fmt=["16"], write_dir=str(tmp_path))
    assert values_of(*find_records(tmp_path, ReadSettings()))["map"] == pytest.approx([75, 90], abs=0.02)


def test_eicu_keeps_its_own_zero(tmp_path):
    text = (
        "patientunitstayid,observationoffset,heartrate,systemicmean,pamean\n141,5,81,71,20\n141,-5,80,70,20\n"
    )
    record = one_record(tmp_path, text)
    assert (record.name, values_of(record)) == ("141", {"hr": [80, 81], "map": [70, 71]})
    assert resolve_t0(Case("141", t0_s=300), record) == 600 == record.numerics.read([]).time_s[1]


def test_vitaldb_counts_seconds(tmp_path):
    record = one_record(tmp_path, "Time,Solar8000/ART_MBP,Solar8000/PLETH_SPO2\n0,70,98\n2,71,99\n")
    assert (record.duration_s, values_of(record)) == (4, {"map": [70, 71], "spo2": [98, 99]})


def test_differing_readings_of_one_time_both_stay(tmp_path):
    assert values_of(one_record(tmp_path, "minute,map\n0,72\n0,70\n0,72\n")) == {"map": [70, 72]}


def test_labels_of_the_challenge_give_groups(tmp_path):
    (tmp_path / "c.csv").write_text("record,label,t0_min\na,H1,2\nb,c2,\n")
    assert read_cases(tmp_path / "c.csv", ReadSettings()) == [
        Case("a", t0_s=120, label=1, group="H1"),
        Case("b", label=0, group="C2"),
    ]


@pytest.mark.parametrize(
    "times",
    [(NIGHT, NIGHT + timedelta(minutes=1)), (time(8), time(8, 1)), (timedelta(0), timedelta(minutes=1))],
)
def test_a_workbook(tmp_path, times):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the export"])
    sheet = book.create_sheet("vitals")
    for row in (["Ward 3"], [], ["Record", "Time", "MAP"], [7, times[0], 70.5], ["007", times[1], "71,5"]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    (record,) = find_records(tmp_path, ReadSettings())
    assert (record.name, record.duration_s, values_of(record)) == ("007", 120, {"map": [70.5, 71.5]})
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    assert "several sheets" in find_records(tmp_path, ReadSettings())[0].reason


def test_stray_files_do_not_break_a_cohort(tmp_path):
    files = {
        "a.csv": "minute,map\n0,70",
        "a.txt": "Notes\nHR, as charted.\n",
        "b.csv": "item,price\nx,1",
        "c.xlsx": "x",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = [(record.name, type(record).__name__) for record in find_records(tmp_path, ReadSettings())]
    assert found == [("a", "Record"), ("b", "Skipped"), ("c", "Skipped")]


def test_a_mistyped_age_loses_only_itself(tmp_path):
    (tmp_path / "c.csv").write_text("record,age\n,years\na,7l\nb,60\nc,61\n")
    assert [c.extra for c in read_cases(tmp_path / "c.csv", ReadSettings())] == [{}, {"age": 60}, {"age": 61}]


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "c.csv").write_bytes("record\nJosé\n".encode() + b"Zo\xeb\n")
    with pytest.raises(HypoError, match=r"data\.encoding"):
        read_cases(tmp_path / "c.csv", ReadSettings())
    (tmp_path / "c.csv").write_bytes("record\nЮля\n".encode("cp1251"))
    assert read_cases(tmp_path / "c.csv", ReadSettings(encoding="cp1251")) == [Case("Юля")]
