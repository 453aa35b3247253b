"""Small timelines whose scores are worked out by hand."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hypo_torch.bedside.alarms import with_alarms
from hypo_torch.evaluation.scores.benefit import net_benefit
from hypo_torch.evaluation.scores.hindsight import minutes_since_episode
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.icu_need import IcuNeed
from hypo_torch.tasks.ioh import Ioh
from tests.made_up import foreseen


def pressures(minutes, *low):
    """80 mmHg, but 50 in each ``low`` range of minutes."""
    map_mmhg = np.full(minutes, 80.0)
    for start, stop in low:
        map_mmhg[start:stop] = 50
    return map_mmhg


def scores_of(table, task, **more):
    return summarise(table.cases, table, 0, task.watch, task=task, **more)


def test_an_operation_worked_out_by_hand():
    map_mmhg = pressures(259, (30, 31), (80, 81), (130, 131), (180, 181))
    risks = {
        15: 0.95,  # Catches the first event, 15 minutes ahead. Just past the horizon, it is also false.
        200: 0.9,  # The second false alarm, which silences
        205: 0.9,  # this one.
        78: 0.85,  # Catches the second, 2 minutes ahead.
        129: 0.85,  # Too late for the third, but not false.
        206: 0.8,  # The third false alarm,
        212: 0.75,  # and the fourth.
        170: 0.7,  # Catches the fourth.
        114: 0.6,  # The fifth false alarm: 16 minutes ahead is too early.
        220: 0.4,  # The sixth.
        120: 0.3,  # Catches the third.
    } | dict.fromkeys([40, 50, 60, 90], 0.2)
    table = foreseen(Ioh(), a=(map_mmhg, risks))
    sounded = with_alarms(table.cases, 5).query("alarm == 1")["t0_s"] / 60
    assert sounded.tolist() == [15, 78, 114, 129, 170, 200, 206, 212]

    metrics = scores_of(table, Ioh())
    # Minutes 5 to 248 have a label, and four follow a low minute: 4 hours, for 1, 2, 4 and 8 false alarms.
    assert (metrics["cases"], metrics["episodes"]) == (240, 4)
    expected = {
        "caught_at_0.25_per_hour": 1 / 4,
        "caught_at_0.5_per_hour": 2 / 4,
        "caught_at_1_per_hour": 3 / 4,
        "caught_at_2_per_hour": 1,
        "warning_score": 10 / 16,
        "caught_at_2_per_day": 0,
        "caught": 3 / 4,
        "false_alarms_per_day": 24 * 5 / 4,
    }
    assert {name: metrics["model"][name] for name in expected} == pytest.approx(expected)
    assert metrics["lead_times_min"]["model"] == [2, 10, 15]
    # The baseline's risks are all tied, so it sounds always or never.
    assert metrics["baseline"]["warning_score"] == 0
    assert metrics["intervals"]["difference"]["warning_score"] == pytest.approx([10 / 16] * 2)
    assert metrics["outside_episodes"]["model"] == metrics["model"]
    fresh = metrics["fresh"]
    assert (fresh["cases"], fresh["episodes"], fresh["model"]["caught"]) == (26, 1, 1)
    assert (metrics["map_65_to_75"]["cases"], metrics["map_above_70"]["cases"]) == (0, 240)


def test_six_quiet_hours_make_a_case_fresh_again():
    table = foreseen(Ioh(), a=(pressures(400, (10, 11)), {}))
    cases = pd.DataFrame({"record": "a", "t0_s": 60 * np.array([0, 10, 10.5, 11, 12, 370, 371, 1000])})
    quiet_min = minutes_since_episode(cases, table.timelines, Ioh())
    assert quiet_min.tolist() == [np.inf, np.inf, np.inf, 0, 1, 359, 360, 989]
    assert scores_of(table, Ioh())["fresh"]["cases"] == len([*range(5, 11), *range(371, 390)])


def test_each_group_counts_its_own_cases_days_and_episodes():
    # With the three minutes that a span may miss, episodes cover 200-245, 400-445 and 1000-1045.
    map_mmhg = pressures(1500, (203, 243), (403, 443), (1003, 1043))
    risks = {170: 0.9, 370: 0.8, 600: 0.7, 1200: 0.7, 970: 0.6, 100: 0.55}
    table = foreseen(Ahe(), a=(map_mmhg, risks))
    metrics = scores_of(table, Ahe())
    outside, fresh = metrics["outside_episodes"], metrics["fresh"]
    # T0 runs from 60 to 1435, and is not eligible 30 to 46 minutes after an onset. 5 to 25 lie inside.
    assert (metrics["cases"], outside["cases"]) == (276 - 3 * 4, 264 - 3 * 5)
    assert fresh["cases"] == len([*range(60, 201, 5), *range(810, 1001, 5), *range(1410, 1436, 5)]) == 74
    assert (outside["episodes"], fresh["episodes"]) == (3, 2)
    assert outside["model"]["false_alarms_per_day"] == pytest.approx(3 / (249 / 288))
    assert fresh["model"]["false_alarms_per_day"] == pytest.approx(1 / (74 / 288))
    # The third episode costs two false alarms, which only the highest rate allows. Neither is fresh.
    assert outside["model"]["warning_score"] == pytest.approx((3 * 2 / 3 + 1) / 4)
    assert fresh["model"]["warning_score"] == 1

    listed = scores_of(replace(table, continuous=False), Ahe())["fresh"]
    assert (listed["cases"], listed["model"]["auroc"]) == (74, fresh["model"]["auroc"])
    assert listed["episodes"] is listed["model"]["warning_score"] is None


def test_a_task_with_no_episodes_has_neither_group():
    table = replace(foreseen(Ioh(), a=(pressures(40), {})), continuous=False)
    metrics = summarise(table.cases, table, task=IcuNeed())
    assert metrics["outside_episodes"] is metrics["fresh"] is metrics["outlook"] is None


def test_a_group_of_patients_scores_as_it_would_alone():
    stays = {
        name: (pressures(90, (at, at + 2)), {at - 5: 0.9, 70: 0.6}) for name, at in [("a", 30), ("b", 50)]
    }
    table = foreseen(Ioh(), **stays, calm=(pressures(60), {9: 0.7}), brief=(pressures(8), {}))
    traits = pd.DataFrame({"unit": list("xxyzw")}, ["b", "a", "calm", "brief", "absent"])
    metrics = scores_of(table, Ioh(), traits=traits)
    json.dumps(metrics, allow_nan=False)
    units, alone = metrics["subgroups"]["unit"], scores_of(foreseen(Ioh(), **stays), Ioh())
    assert list(units) == ["x", "y", "z"]
    assert units["x"] == {key: alone[key] for key in alone["map_above_70"]}
    assert (units["y"]["subjects"], units["y"]["model"]["auroc"], units["z"]["cases"]) == (1, None, 0)


def test_the_outlook_is_scored_against_the_mean_of_the_horizon():
    map_mmhg = 70.0 + np.arange(40)
    map_mmhg[21:26] = np.nan
    table = foreseen(Ioh(), a=(map_mmhg, {}))
    # From 5, 6 and 7 the means are 82, 83 and, of 14 minutes, 83.5. From 11, only ten minutes are known.
    cases = table.cases[table.cases["t0_s"].isin([300, 360, 420, 660])].assign(label=0)
    cases = cases.assign(map_p10=80.0, map_p50=82.0, map_p90=83.0)
    assert scores_of(replace(table, cases=cases), Ioh())["outlook"] == pytest.approx(
        {"cases": 3, "inside_band": 2 / 3, "model_error_mmhg": 2.5 / 3, "baseline_error_mmhg": 23.5 / 3}
    )


def test_net_benefit_by_hand():
    positive, risk = np.array([1, 1, 0, 0, 0]) == 1, np.array([0.9, 0.2, 0.6, 0.2, 0.1])
    expected = [2 / 5, (2 - 2 / 4) / 5, (1 - 1) / 5, 1 / 5, 0]
    assert net_benefit(positive, risk, np.array([0, 0.2, 0.5, 0.75, 0.95])) == pytest.approx(expected)
