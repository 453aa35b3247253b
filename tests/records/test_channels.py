import pytest

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.by_spelling import check_overrides, find_vitals, find_waveforms
from hypo_torch.records.settings import ReadSettings

DEFAULT = ReadSettings()


@pytest.mark.parametrize(
    "name", ["ABPMean", "ABP Mean", "ABP MEAN", "ART Mean", "ABPm [mmHg]", "Solar8000/ART_MBP", "MAP (mmHg)"]
)
def test_arterial_mean_is_found_past_its_lookalikes(name):
    assert find_vitals(["ABP", "PAPMean", "NBPMean", name], DEFAULT) == {"map": 3, "cuff_map": 2}


def test_cuff_stands_in_only_when_allowed_and_needed():
    allowed = ReadSettings(allow_cuff=True)
    assert "map" not in find_vitals(["NBPMean"], DEFAULT)
    assert find_vitals(["NBPMean"], allowed)["map"] == 0
    assert find_vitals(["NBPMean", "NBPSys", "ABPMean"], allowed) == {"map": 2, "cuff_map": 0, "cuff_sbp": 1}


def test_an_override_wins_and_never_falls_back():
    settings = ReadSettings(channels={"map": ["absent", "line 2"], "hr": None})
    assert find_vitals(["ABPMean", "Line2 [mmHg]"], settings) == {"map": 1}
    with pytest.raises(HypoError, match="no channel absent or line 2 among HR, ABPMean"):
        find_vitals(["HR", "ABPMean"], settings)


def test_an_unknown_override_is_refused():
    with pytest.raises(HypoError, match=r"data\.channels\.mapp"):
        check_overrides(ReadSettings(channels={"mapp": "x"}))


def test_waveforms_are_classified_in_file_order():
    names = ["ART", "V", "ECG lead II", "EEG (C3-O1)", "Pressure", "BP", "PAP", "Pleth", "RESP"]
    units = ["mV", "mV", "mV", "mV", "mmHg", "mmHg", "mmHg", "NU", "mV"]
    kinds = ["pulsatile", "ecg", "ecg", "pulsatile", "abp", "pulsatile", "pulsatile"]
    found = find_waveforms(names, units, DEFAULT)
    assert list(found.items()) == list(zip([0, 1, 2, 4, 5, 6, 7], kinds, strict=True))


def test_named_waveforms_replace_the_others_of_their_kind():
    settings = ReadSettings(channels={"ecg": "ii", "abp": "Pressure"})
    found = find_waveforms(["V", "II", "ABP", "Pressure"], ["mV", "mV", "mmHg", "mV"], settings)
    assert found == {1: "ecg", 3: "abp"}
