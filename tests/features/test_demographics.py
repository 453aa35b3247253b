from dataclasses import replace

import numpy as np
import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.demographics import Demographics
from hypo_torch.records.cases import Case
from hypo_torch.tasks.ahe import Ahe
from tests import made_up


def test_facts_become_columns_and_absent_ones_are_missing():
    stay = replace(made_up.stay(map=[70] * 9), facts={"age": 71.5, "weight": np.inf, "killip": 2})
    columns = Demographics()(stay, torch.tensor([0, 5]))
    assert list(columns) == ["age", "gender", "weight"]
    np.testing.assert_array_equal(torch.stack(list(columns.values())).T, [[71.5, np.nan, np.nan]] * 2)
    assert Demographics(["killip"])(stay, torch.tensor([5]))["killip"].tolist() == [2]


@pytest.mark.parametrize("columns", ["age", [], ["Age"], [3], None])
def test_bad_columns_are_refused(columns):
    with pytest.raises(HypoError, match=r"features\.demographics\.columns"):
        Demographics(columns)


def test_a_later_case_gives_no_value_to_an_earlier_one():
    stay = made_up.stay(map=[70] * 200)
    early, late = (Case(stay.name, t0_s=t0_s, extra={"sofa": sofa}) for t0_s, sofa in ((3600, 2), (9000, 14)))
    builder = CaseBuilder(Ahe(), {"demographics": Demographics(["sofa"])})
    for listed in ([early, late], [late, early]):
        assert builder.table(stay, listed).values.tolist() == [[2], [2]]
