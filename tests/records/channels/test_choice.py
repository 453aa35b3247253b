import pytest

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Offered, choose
from hypo_torch.records.settings import ReadSettings


def vitals(names, **settings):
    choice = choose([Offered(name) for name in names], ReadSettings(**settings))
    return {vital: [pick.name for pick in picks] for vital, picks in choice.vitals.items()}


def waves(units, **settings):
    choice = choose([Offered(name, unit, 125) for name, unit in units.items()], ReadSettings(**settings))
    return [(channel.name, channel.kind) for _, channel in choice.waves], " ".join(choice.doubts)


def test_lines_come_in_the_stated_order_whatever_that_of_the_file():
    names = ["ABPm", "Solar8000/ART_MBP", "FEM Mean", "UAP Mean", "EV1000/ART_MBP", "MAP"]
    lookalikes = ["ABP", "PAPMean", "NBPMean"]
    assert (
        vitals(names + lookalikes)
        == vitals(lookalikes + names[::-1])
        == {"map": names, "cuff_map": ["NBPMean"]}
    )


def test_named_channels_win_in_their_order_and_never_fall_back():
    named = {"map": ["absent", "line 2", 52], "hr": None}
    assert vitals(["ABPMean", "52", "Line2 [mmHg]"], channels=named) == {"map": ["Line2 [mmHg]", "52"]}
    with pytest.raises(HypoError, match="no channel absent or line 2 or 52 among HR, ABPMean"):
        vitals(["HR", "ABPMean"], channels=named)


@pytest.mark.parametrize("section", ["channels", "columns"])
def test_an_unknown_key_is_refused(section):
    with pytest.raises(HypoError, match=rf"data\.{section}\.mapp"):
        ReadSettings(**{section: {"mapp": "x"}})


def test_waveforms_are_classified_and_what_is_in_doubt_is_said():
    units = {"ART": "", "V": "mV", "EEG (C3-O1)": "mV", "P1": "mmHg", "FEM": "kPa", "ABP": "mmHg"}
    kinds, doubts = waves(units | {"PAP": "mmHg", "CVP": "mmHg", "RESP": "mV"})
    assert kinds == [("ABP", "abp"), ("V", "ecg"), ("ART", "pulsatile"), ("FEM", "abp"), ("PAP", "pulsatile")]
    assert all(f"data.channels.abp={name}." in doubts for name in ("ART", "P1"))
    assert "PAP" not in doubts


def test_named_waveforms_replace_the_others_of_their_kind():
    units = {"V": "mV", "II": "mV", "ABP": "mmHg", "Pressure": "mV"}
    assert waves(units, channels={"ecg": "ii", "abp": "Pressure"}) == (
        [("II", "ecg"), ("Pressure", "abp")],
        "",
    )


def test_naming_a_channel_does_not_calibrate_it():
    kinds, doubts = waves({"ABP": "NU"}, channels={"abp": "ABP"}, pressure_unit="mmHg")
    assert kinds == [("ABP", "pulsatile")]
    assert "not calibrated" in doubts
