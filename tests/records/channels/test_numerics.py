"""Which column gives the MAP, in made-up tables of six minutes."""

import numpy as np
import pandas as pd
import pytest

import hypo_torch
from tests.records.reading import seen_in

NAN, CMH2O = np.nan, 1.35951
VITALS = {"minute": range(6), "HR": 75}
RELABELLED = [80] * 3 + [50] * 3


@pytest.mark.parametrize(
    ("columns", "expected", "reason"),
    [
        ({"ABP Mean": [80] * 3 + [0] * 3, "ART Mean": [0] * 3 + [50] * 3}, RELABELLED, ""),
        ({"ART Mean": 50, "ABP Mean": [80] * 3 + [2, 300, NAN]}, RELABELLED, ""),
        ({"ABP Mean": 0, "ART Mean": 50}, [50] * 6, ""),
        ({"MAP": [NAN] * 3 + [50] * 3, "ABPm": [80] * 3 + [NAN] * 3}, RELABELLED, ""),
        ({"MAP (NIBP)": 90, "MAP (ART)": 55}, [55] * 6, ""),
        ({"NIBP/MAP": 90, "ART/MAP": 55}, [55] * 6, ""),
        ({"MAP [PA]": 25, "SBP [ART]": 110, "MAP [ART]": 80}, [80] * 6, ""),
        ({"MAP": 95, "ABPs": 110, "ABPd": 65, "ABPm": [80] * 5 + [0]}, [80] * 5 + [None], "15 mmHg from"),
        ({"MAP": 14, "ABPs": 110, "ABPd": 65}, None, "below the diastolic"),
        ({"MAP (cmH2O)": 14, "NBPm": 80}, None, "may be the airway's"),
        ({"MAP": 90, "NBPs": 120, "NBPd": 70}, None, "data.allow_cuff=true"),
        ({"MAP": [90, 55] * 3, "Source": ["cuff", "A-line"] * 3}, [None, 55] * 3, ""),
        ({"P1 Mean": 70, "ABPm": 80}, [80] * 6, "data.channels.map=P1 Mean"),
        ({"MAP (cmH2O)": 55 * CMH2O}, [55] * 6, ""),
        ({"MAP (left arm)": 55, "unit": "MICU"}, [55] * 6, ""),
        ({"MAP (NU)": 55}, None, "not calibrated"),
        ({"MAP (psi)": 55}, None, "is in psi"),
    ],
)
def test_a_wide_table_gives_the_arterial_mean_or_a_reason(tmp_path, columns, expected, reason):
    record = seen_in(tmp_path, VITALS | columns)["t"]
    assert record.minutes.get("map") == expected
    assert reason in record.reason
    assert bool(reason) == bool(record.reason)


def test_statistics_in_brackets(tmp_path):
    minutes = seen_in(tmp_path, VITALS | {"ABP (sys)": 110, "ABP (dia)": 60, "ABP (mean)": 80})["t"].minutes
    assert [minutes[vital][0] for vital in ("sbp", "dbp", "map")] == [110, 60, 80]


def test_two_live_lines_are_never_averaged_though_their_times_differ(tmp_path):
    rows = {
        "time_s": np.arange(12) * 30,
        "name": ["ART Mean", "ABP Mean"] * 6,
        "value": [50, 80] * 3 + [50, 0] * 3,
    }
    assert seen_in(tmp_path, rows)["t"].minutes["map"] == RELABELLED


def test_each_record_takes_its_own_line_and_the_cuff_only_if_it_has_none(tmp_path):
    lines = {"ABP Mean": np.repeat([80, NAN, NAN], 2), "ART Mean": np.repeat([NAN, 50, NAN], 2), "NBPm": 90}
    table = {"record": np.repeat(["a", "b", "c"], 2), "minute": [0, 1] * 3} | lines
    for allow_cuff, last in ((False, None), (True, [90, 90])):
        maps = [own.minutes.get("map") for own in seen_in(tmp_path, table, allow_cuff=allow_cuff).values()]
        assert maps == [[80, 80], [50, 50], last]


def test_a_named_channel_is_not_doubted(tmp_path):
    record = seen_in(tmp_path, VITALS | {"MAP": 40, "ABPd": 65, "ABPm": 80}, channels={"map": "MAP"})["t"]
    assert (record.minutes["map"][0], record.reason) == (40, "")


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"name": ["ABP Mean"] * 3 + ["ABPMean"] * 3, "value": 80}, [80] * 6),
        ({"name": "MAP", "value": 55 * CMH2O, "unit": "cmH2O"}, [55] * 6),
        (
            {"name": "MAP", "value": [80] * 3 + [50 / 7.50062] * 3, "unit": ["mm Hg"] * 3 + ["kPa"] * 3},
            RELABELLED,
        ),
        ({"name": "MAP", "value": 80, "unit": ["mmHg"] * 3 + ["furlongs"] * 3}, [80] * 3 + [None] * 3),
        ({"name": ["MAP", "HR"] * 3, "value": 80, "unit": "MICU"}, [80, None] * 3),
    ],
)
def test_a_long_table_is_read_spelling_by_spelling_and_unit_by_unit(tmp_path, columns, expected):
    record = seen_in(tmp_path, {"minute": range(6)} | columns)["t"]
    assert record.minutes["map"] == expected
    assert ("furlongs" in record.reason) == ("furlongs" in columns.get("unit", ""))


def test_every_record_with_no_map_says_why_and_only_a_plain_one_stays_ok(tmp_path):
    tables = {
        "heart": {},
        "cuff": {"NBPm": 90},
        "dead": {"ABPm": 2},
        "strange": {"Druck": 80},
        "line": {"MAP": 80},
    }
    for name, columns in tables.items():
        pd.DataFrame(VITALS | columns).to_csv(tmp_path / f"{name}.csv", index=False)
    rows = hypo_torch.extract(tmp_path, out=tmp_path / "out").records.set_index("record")
    assert rows["status"].to_dict() == dict.fromkeys(tables, "partial") | {"heart": "ok", "line": "ok"}
    for name, columns in tables.items():
        listed = all(word in rows["reason"][name] for word in ("HR", *columns, "data.channels.map="))
        assert listed == (name != "line")


@pytest.mark.parametrize(
    "columns",
    [{"ABP mean": [11] * 56 + [spike] * 4} for spike in (40, 9999)] + [{"ABP mean": 11, "NBP mean": 82}],
    ids=["a flush", "a number for no reading", "a cuff in mmHg"],
)
def test_nothing_lets_kpa_pass_for_mmhg(tmp_path, columns):
    table = {"minute": range(60), "HR": 75, **columns}
    (doubted,) = seen_in(tmp_path, table).values()
    assert "map" not in doubted.minutes
    assert "data.pressure_unit=kPa" in doubted.reason
    assert seen_in(tmp_path, table, pressure_unit="kPa")["t"].minutes["map"][0] == 82.5


def test_a_waveform_table_keeps_readings_that_stand_between_zeros(tmp_path):
    sample = np.arange(125 * 300)
    table = {"time_s": sample / 125, "II": np.sin(sample), "ABP mean": np.where(sample % 7513 == 1, 58, 0)}
    assert seen_in(tmp_path, table)["t"].minutes["map"] == [58] * 5
