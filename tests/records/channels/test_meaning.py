import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.records.channels.meaning import meaning_of
from hypo_torch.records.channels.units import mmhg_in, pressure_unit

NAMES = {
    "map": "ABPMean|ABP MEAN|ABPm [mmHg]|Solar8000/ART_MBP|MAP|MAP (ART)|ART/MAP|ABP (mean)|"
    "systemicmean|UAP Mean|FAP Mean|AOBP Mean|ART BP Mean|Arterial BP Mean|FEM_MBP|Aom|"
    "Arterial Blood Pressure mean|MAP (calculated)|MAP (5 min mean)|MAP (S)|ABP/M|MAP mm/Hg",
    "sbp": "ABP (sys)|ABPs|SBP [ART]|systemicsystolic|Invasive systolic arterial pressure",
    "dbp": "ABP (dia)|ARTd|ABPDias|Intellivue/ABP_DIA",
    "cuff_map": "MAP (NIBP)|NIBP/MAP|NBPm|noninvasivemean|Non-invasive mean arterial pressure|mbp_ni|"
    "MAP (N.I.B.P.)|MAP (not invasive)|MAP (oscillometry)|MAP (non-arterial)",
    "hr": "HR|Solar 8000/HR|ECG_HR|Heart Rate//bpm|HR (1/min)|heartrate",
    "pulse": "PULSE|PLETH_HR",
    "spo2": "SpO2 (%)|PLETH_SPO2|Intellivue/PLETH_SAT_O2|Sp O2",
    None: "MAP [PA]|PAPMean|pamean|CVP Mean|Mean Airway Pressure|Vent/MAP|MAP target|MAP (max)|"
    "Pulse pressure|Arterial Blood Pressure Alarm - High|Lactate (art)|Temp (mean)|Arterial pH|"
    "MAP (Swan-Ganz)|Respirator/MAP|P1 Mean|ABP|SAPS|date",
}


@pytest.mark.parametrize("vital", NAMES)
def test_each_spelling_is_its_vital(vital):
    assert [name for name in NAMES[vital].split("|") if meaning_of(name).vital != vital] == []


@given(
    st.sampled_from(
        [("ART", "map"), ("femoral", "map"), ("NIBP", "cuff_map"), ("PA", None), ("airway", None)]
    ),
    st.permutations(range(3)),
    st.sampled_from([" ", "_", "-", ".", ", "]),
    st.sampled_from([str.lower, str.upper, str]),
)
def test_the_order_of_words_and_the_marks_between_them_change_nothing(site, order, mark, case):
    words = [site[0], "mean", "kPa"]
    meaning = meaning_of(case(mark.join(words[i] for i in order)))
    assert (meaning.vital, pressure_unit(meaning.unit)) == (site[1], "kPa")


@pytest.mark.parametrize(
    ("name", "mmhg"),
    [
        ("MAP (kPa)", 7.5006),
        ("MAP [cm H\N{SUBSCRIPT TWO}O]", 1 / 1.35951),
        ("map_hpa", 1 / 1.33322),
        ("MAP (ART, mbar)", 1 / 1.33322),
        ("MAP in Torr", 1),
        ("LAB//220052//mm[Hg]", 1),
    ],
)
def test_a_unit_is_found_wherever_it_stands(name, mmhg):
    assert mmhg_in(pressure_unit(meaning_of(name).unit)) == pytest.approx(mmhg, rel=1e-4)


@given(st.text("ABPMSDmeanrt 12_/()[]%,", max_size=30))
def test_any_name_has_a_meaning(name):
    assert meaning_of(name).site in (None, "arterial", "unstated", "cuff", "other", "unknown")
