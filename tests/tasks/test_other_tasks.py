import numpy as np
import pytest

from hypo_torch.errors import HypoError
from hypo_torch.parts.building import Part
from hypo_torch.records.cases import Case
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.icu_need import IcuNeed
from hypo_torch.tasks.mortality import Mortality
from hypo_torch.tasks.regime import Regime
from hypo_torch.tasks.task import UNKNOWN
from tests import made_up

STEADY = made_up.stay(map=[80] * 400, hr=[70] * 400)
# Spans start from minute 197 to 213.
DIPPING = made_up.stay(map=[80] * 200 + [50] * 40 + [80] * 160)


def at(minute, **cells):
    return Case("a", t0_s=60.0 * minute, **cells)


def test_regime_is_critical_before_and_after_the_hour_that_leads_to_an_episode():
    cases = Regime().cases(DIPPING, None)
    label = dict(zip(cases.t0_s / 60, cases.label, strict=True))
    assert [label[minute] for minute in (135, 140, 210, 280, 395)] == [2, 1, 1, 2, UNKNOWN]
    assert set(Regime().cases(STEADY, None).label) == {0, UNKNOWN}


def test_regime_takes_a_group_then_a_label_then_the_signal():
    listed = [at(180), at(180, label=0), at(100, label=1), at(180, group="C1"), at(100, group="ward 3")]
    assert Regime().cases(DIPPING, listed).label.tolist() == [1, 2, 1, 0, 2]
    cases = Regime().cases(STEADY, [at(100, group="C2", label=0), at(100, group="C2", label=1)])
    assert cases.label[0] == 2
    assert cases.reason.tolist() == ["", "its label 1 contradicts its group C2 in task.groups"]


def test_icu_need_takes_true_labels_as_they_are():
    cases = IcuNeed().cases(DIPPING, [at(300, label=0, group="healthy"), at(400, label=UNKNOWN)])
    assert (cases.label.tolist(), cases.stand_in) == ([0, UNKNOWN], "")


def test_icu_need_says_when_groups_stand_in():
    cases = IcuNeed().cases(STEADY, [at(300, group=group, label=0) for group in ("C1", "H1", "H2", "C2")])
    assert cases.label.tolist() == [0, 1, 1, UNKNOWN]
    assert [bool(reason) for reason in cases.reason] == [False, False, False, True]
    assert cases.stand_in == "group C1 stands in for healthy people, H1 and H2 for patients"


@pytest.mark.parametrize(("stay", "label"), [(STEADY, 0), (DIPPING, 1)])
def test_icu_need_with_no_label_lets_an_episode_stand_in(stay, label):
    cases = IcuNeed().cases(stay, None)
    assert (cases.t0_s.tolist(), cases.label.tolist(), cases.row) == ([24_000], [label], None)
    assert "episode stands in" in cases.stand_in


def test_an_event_gives_one_pair_however_often_it_is_listed():
    cases = Mortality().cases(STEADY, [at(400, event_s=18_000.0)] * 2)
    assert (cases.t0_s.tolist(), cases.label.tolist()) == ([5400, 18_000], [0, 1])
    assert (cases.reason.tolist(), cases.row.tolist()) == (["", ""], [0, 0])


@pytest.mark.parametrize(
    ("event_min", "reasons"),
    [
        (200, ("600 s before the record starts", "its pair")),
        (220, ("only 10 of the 30", "its pair")),
        (330, ("its pair", "only 0 of the 30")),
        (401, ("its pair", "60 s too soon")),
    ],
)
def test_an_uncovered_window_takes_its_partner_with_it(event_min, reasons):
    stay = made_up.stay(hr=[70] * 300 + [np.nan] * 30 + [70] * 70)
    cases = Mortality().cases(stay, [at(400, event_s=60.0 * event_min)])
    assert all(part in reason for part, reason in zip(reasons, cases.reason, strict=True))
    assert ((cases.t0_s >= 0) & (cases.t0_s <= stay.duration_s)).all()


def test_mortality_without_an_event_uses_what_is_listed():
    cases = Mortality().cases(STEADY, [at(100, label=0), at(200)])
    assert (cases.t0_s.tolist(), cases.label.tolist()) == ([6000, 12_000], [0, UNKNOWN])
    with pytest.raises(HypoError, match=r"event_s or t0_s, or data\.admissions"):
        Mortality().cases(STEADY, None)


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("regime", "groups", {"H1": 3}),
        ("regime", "span_min", 0),
        ("icu_need", "groups", {"H1": 2}),
        ("mortality", "control_lead_min", 10),
        ("mortality", "covered_share", 0),
    ],
)
def test_a_bad_setting_is_named(name, setting, value):
    with pytest.raises(HypoError, match=f"task.{setting}"):
        Part(name, {setting: value}).build(TASKS, "task")
