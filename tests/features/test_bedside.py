import numpy as np
import pytest
import torch

from hypo_torch.features.bedside import Bedside
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.models.training_set import TrainingSet
from hypo_torch.tasks.ahe import Ahe
from tests import made_up


def test_values_after_a_step_into_hypotension():
    stay = made_up.stay(map=np.repeat([100.0, 50], [2500, 20]), hr=np.repeat([80.0, 100], [2500, 20]))
    columns = {name: column.item() for name, column in Bedside()(stay, torch.tensor([2520])).items()}
    expected = {
        "map_level_20min": np.log(100 * 50) / 2,
        "map_marginal_20min": np.sqrt(0.5),
        "map_low_run": np.log(21),
        "map_since_low": 0,
        "map_since_dip": np.log(10),
        "map_episodes_60min": 0,
        "hr_level": 90,
        "hr_change": 10 - 20 * 2 ** (-20 / 3),
    }
    assert {name: columns[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert np.isnan(columns["spo2_level"])


def test_nothing_older_than_its_history_matters():
    bedside, course = Bedside(), made_up.vitals(0, 3000, episode=True)["map"]
    course[100:950] = 50
    whole = bedside(made_up.stay(map=course), torch.tensor([3000]))
    recent = bedside(made_up.stay(map=course[-bedside.history_min :]), torch.tensor([bedside.history_min]))
    torch.testing.assert_close(recent, whole, equal_nan=True)


def test_a_lower_copy_turns_a_near_miss_into_an_episode_and_stays_with_its_subject():
    builder = CaseBuilder(Ahe(), {"bedside": Bedside()}, shifts_mmhg=(-8, 3))
    course = np.repeat([80.0, 65, 80], [200, 40, 200])
    first, second = (builder.table(made_up.stay(name, map=course)) for name in "ab")
    table = first.join([first, second])
    taught = table.copies[
        TrainingSet.whole(table[table.cases["subject"].to_numpy() == "a"]).taught_rows[len(first) :]
    ]
    assert set(taught.cases["subject"].to_numpy()) == {"a"}
    assert 1 not in table.label
    assert set(taught.cases.query("label == 1")["map_mmhg"]) >= {72, 57}
