import numpy as np
import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.features.ghaffari import Ghaffari
from tests import made_up


def at(feature_set, stay, minute):
    return {name: column.item() for name, column in feature_set(stay, torch.tensor([minute])).items()}


def test_a_falling_line():
    columns = at(Ghaffari(), made_up.stay(map=80.25 - 0.5 * np.arange(120)), 100)
    expected = {"ppf_map": 30.75, "ppf_map_lowest": 30.75, "ppf_map_highest": 80.25, "ppf_map_mean": 55.5}
    expected |= {"mapdr_count": 1, "mapdr_total_min": 59, "mapdr_depth_mmhg": 29.25, "mapdr_since_min": 0}
    assert {name: columns[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert np.isnan([columns["ppf_hr"], columns["ppf_hr_lowest"]]).all()


def test_only_the_whole_record_holds_an_old_regime():
    stay = made_up.stay(map=np.interp(range(900), [100, 200, 230], [80, 40, 80]))
    recent, whole = at(Ghaffari(), stay, 900), at(Ghaffari(window_min=None), stay, 900)
    assert (recent["mapdr_count"], recent["mapdr_since_min"], whole["mapdr_count"]) == (0, 360, 1)
    assert whole["mapdr_since_min"] == pytest.approx(693, abs=4)


def test_the_whole_record_of_one_case_does_not_depend_on_a_later_one():
    stay, whole = made_up.stay(**made_up.vitals(0, episode=True)), Ghaffari(window_min=None)
    together = {name: column[0].item() for name, column in whole(stay, torch.tensor([270, 353])).items()}
    assert together == pytest.approx(at(whole, stay, 270), rel=1e-5)


def test_too_little_pressure_gives_no_count_and_an_old_one_is_not_current():
    columns = at(Ghaffari(), made_up.stay(map=[70] * 40 + [np.nan] * 60), 100)
    assert np.isnan([columns["mapdr_count"], columns["ppf_map"]]).all()


def test_a_bad_setting_is_named():
    with pytest.raises(HypoError, match=r"features\.ghaffari\.ppf_window_min must be"):
        Ghaffari(ppf_window_min=0)
