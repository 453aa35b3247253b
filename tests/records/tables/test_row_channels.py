"""Made-up tables in which another heading or column could pass a wrong pressure for the line's 55 mmHg."""

import numpy as np
import pytest

from tests.records.reading import seen, seen_in

MINUTES = {"minute": range(4)}
CMH2O = 55 * 1.35951


@pytest.mark.parametrize(
    "columns",
    [
        {"MAP (1 min)": 55},
        {"MAP [kN/m2]": 55 / 7.50062},
        {"MAP": CMH2O, "MAP unit": "cmH2O", "HR": 70, "HR unit": "bpm"},
        {"ABP mean": CMH2O, "abp_units": "cmH2O", "unit": "mmHg"},
        {"name": "MAP", "value": CMH2O, "unit_of_measure": "cmH2O"},
        {"name": "MAP", "value": 55, "unit": "MICU"},
        {"itemid": ["220052", "220052.0", "220052", "x"], "value": 55, "minute": [0, 1, 2, 2]},
        {"MAP": 55, "location": "CV ICU", "source": "manual", "BP position": "supine"},
        {"MAP (invasive)": 55, "NIBP sys": 120},
    ],
)
def test_other_columns_cost_no_pressure_and_no_reason(tmp_path, columns):
    record = seen_in(tmp_path, MINUTES | columns)["t"]
    assert (record.minutes["map"][:3], record.reason) == ([55] * 3, "")


@pytest.mark.parametrize("line", ["Invasive MAP", "IBP mean", "MAP (line)"])
def test_a_name_that_tells_of_a_line_comes_before_a_bare_one(tmp_path, line):
    assert seen_in(tmp_path, MINUTES | {"MAP": 90, line: 55})["t"].minutes["map"] == [55] * 4


def test_of_two_like_names_that_disagree_neither_is_taken(tmp_path):
    record = seen_in(tmp_path, MINUTES | {"HR": 70, "MAP (GE)": 90, "MAP (Philips)": 55})["t"]
    assert "map" not in record.minutes
    assert "data.channels.map=MAP (Philips)" in record.reason


@pytest.mark.parametrize("columns", [{"MAP (mmHg)": 30}, {"MAP": 30, "SBP": 45}])
def test_deep_shock_is_not_taken_for_the_airway(tmp_path, columns):
    assert seen_in(tmp_path, MINUTES | columns)["t"].minutes["map"] == [30] * 4


def test_a_name_without_its_bracket_does_not_bring_in_the_cuff(tmp_path):
    table = MINUTES | {"MAP (NIBP)": 90, "MAP (ART)": [55, 55, None, None]}
    assert seen_in(tmp_path, table, channels={"map": "MAP"})["t"].minutes["map"] == [55, 55, None, None]


@pytest.mark.parametrize(
    "said",
    [
        {"type": "numeric", "device": ["NIBP", "ART"] * 2},
        {"bp_method": ["Automatic", "Arterial line"] * 2},
    ],
)
def test_any_column_of_sites_sets_the_cuff_apart(tmp_path, said):
    record = seen_in(tmp_path, MINUTES | {"MAP": [90, 55] * 2} | said)["t"]
    assert (record.minutes["map"], record.reason) == ([None, 55] * 2, "")


def test_a_row_of_units_that_are_mostly_not_ours(tmp_path):
    (tmp_path / "t.csv").write_text(f"minute,MAP,Temp,CO,Lac\n,cmH2O,degC,L/min,mmol/L\n0,{CMH2O},37,5,1\n")
    assert seen(tmp_path)["t"][1:] == ({"map": [55]}, "")


def test_a_column_of_units_beside_a_waveform(tmp_path):
    time_s = np.arange(7500) / 125
    pressure = 80 + 20 * np.sin(2.5 * np.pi * time_s) + 7 * np.sin(5 * np.pi * time_s)
    record = seen_in(tmp_path, {"time_s": time_s, "ABP": pressure * 1.35951, "unit": "cmH2O"})["t"]
    assert record.minutes["map"] == pytest.approx([80], abs=1)


@pytest.mark.parametrize("other", ["MBP", "MAP_60", "MAP (baseline)"])
def test_a_bare_name_comes_before_a_like_one(tmp_path, other):
    assert seen_in(tmp_path, MINUTES | {other: 90, "MAP": 55})["t"].minutes["map"] == [55] * 4
