import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.features.bedside import Bedside
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.ioh import Ioh
from tests import made_up


def test_labels_onsets_and_the_baseline_of_a_small_timeline():
    course = np.full(50, 80.0)
    course[[19, 22, 23, 24, 25]] = 65, 64.9, 60, 70, 64
    table = CaseBuilder(Ioh(), {"bedside": Bedside()}).table(made_up.stay(map=course))
    cases = table.cases.set_index(table.cases["t0_s"] // 60)
    # Minutes 22, 23 and 25 are low, so no case follows them. 65 itself is not low.
    assert cases.index.tolist() == [*range(5, 23), 25, *range(27, 51)]
    # Minute 22 is among the next 15 from T0 = 8 on. From T0 = 40 on, fewer than 11 minutes are left.
    assert cases["label"].tolist() == [0] * 3 + [1] * 16 + [0] * 13 + [-1] * 11
    assert (table.timelines["a"].onsets_s / 60).tolist() == [22, 25]
    assert cases.loc[[20, 21, 25], "map_mmhg"].tolist() == [65, 80, 70]


@given(st.lists(st.sampled_from([np.nan, 60, 65, 80, 80, 80, 80]), min_size=6, max_size=60))
def test_cases_equal_a_plain_reading_of_the_definition(values):
    course = np.array([*values, 80])
    cases = Ioh().cases(made_up.stay(map=course), None)
    expected = {
        minute: int((ahead < 65).any()) if np.isfinite(ahead).sum() >= 0.7 * 15 else -1
        for minute in range(5, len(course) + 1)
        for ahead in [course[minute : minute + 15]]
        if course[minute - 1] >= 65
    }
    assert dict(zip(cases.t0_s / 60, cases.label, strict=True)) == expected


@pytest.mark.parametrize(
    ("task", "window"), [(Ioh(), (2, 15)), (Ahe(), (10, 60)), (Ahe(horizon_min=30), (5, 30))]
)
def test_the_lead_window_follows_the_task(task, window):
    assert (task.watch.latest_min, task.watch.earliest_min) == window
