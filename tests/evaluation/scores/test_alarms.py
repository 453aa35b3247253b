from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_curve

from hypo_torch import HypoError
from hypo_torch.bedside import alarms
from hypo_torch.bedside.alarms import with_alarms
from hypo_torch.evaluation.folds.thresholds import fit_thresholds
from hypo_torch.evaluation.scores import bootstrap, grid
from hypo_torch.evaluation.scores.grid import last_within
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.models.settings import Decision
from hypo_torch.tasks.watch import Watch
from tests.launches import count_launches


def day_of(risks, onsets_min):
    """One day of cases, 5 minutes apart. The risk is 0 but at the minutes given."""
    minute = np.arange(0, 1440, 5)
    ahead = np.array(onsets_min) - minute[:, None]
    label, risk = ((ahead >= 0) & (ahead < 60)).any(1).astype(int), [risks.get(at, 0.0) for at in minute]
    cases = pd.DataFrame({"record": "a", "subject": "a", "t0_s": 60.0 * minute, "label": label, "risk": risk})
    cases = cases.assign(map_mmhg=np.where(minute < 720, 65, 80), predicted=cases["risk"] >= 0.5)
    cases = cases.assign(baseline_risk=0.0, baseline_calibrated_risk=0.0, baseline_predicted=0)
    timelines = {"a": Timeline(np.empty(0), 60.0 * np.array(onsets_min))}
    return CaseTable(cases, np.zeros((len(cases), 0)), (), True, timelines)


def ward_of(seed, cases=150, digits=1):
    """Four records of three subjects, in no order, with gaps, ties, and cases with no risk or no label."""
    rng = np.random.default_rng(seed)
    risk = (rng.random(4 * cases) ** 3).round(digits) + rng.choice([0, np.nan], 4 * cases, p=[0.9, 0.1])
    frame = pd.DataFrame(
        {
            "record": np.repeat(list("dbca"), cases),
            "subject": np.repeat(list("xyzx"), cases),
            "t0_s": 300.0 * rng.choice([1, 1, 1, 1, 2, 9], (4, cases)).cumsum(1).ravel(),
            "label": rng.integers(-1, 2, 4 * cases),
            "map_mmhg": rng.uniform(60, 90, 4 * cases),
            "risk": risk,
            "predicted": risk >= 0.7,
            "baseline_risk": 1 - risk,
            "baseline_predicted": risk <= 0.1,
            "baseline_calibrated_risk": risk,
        }
    ).sample(frac=1, random_state=seed, ignore_index=True)
    timelines = {name: Timeline(np.empty(0), 60.0 * rng.integers(0, 14 * cases, 6)) for name in "abcd"}
    return CaseTable(frame, np.zeros((len(frame), 0)), (), True, timelines)


def in_turn(cases):
    return list(cases.dropna(subset="risk").sort_values("t0_s").itertuples())


def plain_alarms(cases, threshold, silence_min):
    last_s, sounded = {}, []
    for case in cases:
        if case.risk >= threshold and case.t0_s > last_s.get(case.record, -np.inf) + 60 * silence_min:
            last_s[case.record] = case.t0_s
            sounded.append(case)
    return sounded


def plain_scores(cases, timelines, sounded, weight):
    """False alarms a day, the share caught and the median lead, when each subject counts so many times."""
    leads = [
        max((onset_s - case.t0_s for case in in_time if case in sounded), default=np.nan) / 60
        for name, timeline in timelines.items()
        for onset_s in timeline.onsets_s
        if (in_time := [case for case in cases if case.record == name and 600 <= onset_s - case.t0_s <= 3600])
        for _ in range(weight[in_time[0].subject])
    ]
    days = sum(weight[case.subject] for case in cases if case.label >= 0) / 288
    false = sum(weight[case.subject] for case in sounded if case.label == 0)
    return false / days, np.isfinite(leads).mean(), pd.Series(leads).median()


def last_before_excess(rates, limit):
    return next((row - 1 for row, rate in enumerate(rates) if rate > limit), -1)


def test_the_silence_includes_its_last_minute_and_is_the_records_own():
    cases = pd.DataFrame({"record": list("aaaabb"), "t0_s": [0, 1800, 2100, 2400, 0, 300]})
    cases = cases.assign(predicted=[1, 1, 1, 1, np.nan, 1], baseline_predicted=0)
    assert with_alarms(cases, 30)["alarm"].tolist() == [1, 0, 1, 0, 0, 1]
    assert with_alarms(cases, 1e300)["alarm"].tolist() == [1, 0, 0, 0, 0, 1]
    assert with_alarms(cases[:0], 30).empty


@pytest.mark.parametrize("count", [*range(1, 20), 224, 225, 226])
def test_an_unbroken_risk_sounds_every_35_minutes(count):
    cases = pd.DataFrame(
        {"record": "a", "t0_s": 300 * np.arange(count), "predicted": 1, "baseline_predicted": 0}
    )
    assert np.flatnonzero(with_alarms(cases, 30)["alarm"]).tolist() == list(range(0, count, 7))


def test_a_day_worked_out_by_hand():
    # 260 catches the first episode and silences 280. 595 is too late for the second. 890 catches the third.
    # 100, 1100 and 1200 are false, and no case precedes the episode at 5.
    risks = {100: 0.9, 260: 0.8, 280: 0.8, 595: 0.9, 1100: 0.7, 1200: 0.6, 890: 0.55}
    table = day_of(risks, [5, 300, 600, 900])
    metrics = summarise(table.cases, table)
    expected = {
        "caught": 2 / 3,
        "false_alarms_per_day": 3,
        "median_lead_min": 25,
        "caught_at_2_per_day": 1 / 3,
    }
    assert {name: metrics["model"][name] for name in expected} == pytest.approx(expected)
    assert metrics["intervals"]["difference"]["caught"] == pytest.approx([2 / 3, 2 / 3])
    assert (metrics["episodes"], metrics["lead_times_min"]) == (3, {"model": [10, 40], "baseline": []})
    news = metrics["map_above_70"]
    assert (news["cases"], news["episodes"], news["model"]["false_alarms_per_day"]) == (144, 1, 4)
    fitted = [
        fit_thresholds(table, table.cases["risk"].to_numpy()[None], Decision(false_alarms_per_day=n))[0]
        for n in (0, 1, 2, 3)
    ]
    assert fitted[0] > 0.9
    assert fitted[1:] == [0.8, 0.7, 0.55]


def test_a_stay_with_no_episode_has_false_alarms_and_no_share_caught():
    table = day_of({100: 0.9}, [])
    scores = summarise(table.cases, table)["model"]
    assert (scores["false_alarms_per_day"], scores["caught"], scores["caught_at_2_per_day"]) == (
        1,
        None,
        None,
    )


def test_a_dip_in_false_alarms_past_the_limit_is_not_chosen():
    assert last_within(torch.tensor([0, 1, 2, 3, 2, 4]), 2) == 2


@pytest.mark.parametrize("name", ["false_alarms_per_day", "silence_min"])
def test_negative_settings_are_refused(name):
    with pytest.raises(HypoError, match=f"decision.{name}"):
        Decision(**{name: -1})


@pytest.mark.parametrize(("seed", "silence_min"), list(enumerate([0, 12, 30, 30, 200])))
def test_the_curve_agrees_with_a_plain_loop(seed, silence_min):
    table = ward_of(seed)
    cases, curve = (
        in_turn(table.cases),
        summarise(table.cases, table, 0, Watch(silence_min=silence_min))["alarm_curve"]["model"],
    )
    assert curve["threshold"][-1] == 0
    for threshold, *rates in zip(*curve.values(), strict=True):
        sounded = set(plain_alarms(cases, threshold, silence_min))
        assert rates == pytest.approx(
            plain_scores(cases, table.timelines, sounded, dict.fromkeys("xyz", 1))[:2]
        )


@pytest.mark.parametrize("seed", range(2))
def test_a_groups_intervals_agree_with_a_plain_loop(seed, monkeypatch):
    monkeypatch.setattr(bootstrap, "MAX_RESAMPLES", 8)
    table = ward_of(seed, cases=60, digits=2)
    frame = table.cases.sort_values("record", key=lambda own: own.map("dbca".index), kind="stable")
    stored = {case.Index for case in plain_alarms(in_turn(frame), 0.7, 30)}
    cases = in_turn(frame[frame["map_mmhg"] > 70])
    sounded = [
        set(plain_alarms(cases, level, 30)) for level in [2, *sorted({case.risk for case in cases})[::-1]]
    ]
    rows = []
    for draw in np.random.default_rng(seed).integers(3, size=(8, 3)):
        weight = dict(zip("xyz", np.bincount(draw, minlength=3), strict=True))
        days = sum(weight[case.subject] for case in cases if case.label >= 0) / 288
        rates = [sum(weight[case.subject] for case in own if case.label == 0) / days for own in sounded]
        at_rate, at_threshold = (
            plain_scores(cases, table.timelines, own, weight)
            for own in (
                sounded[last_before_excess(rates, 2)],
                {case for case in cases if case.Index in stored},
            )
        )
        rows.append([at_rate[1], *at_threshold])
    intervals = summarise(frame, table, seed)["map_above_70"]["intervals"]["model"]
    names = "caught_at_2_per_day", "false_alarms_per_day", "caught", "median_lead_min"
    np.testing.assert_allclose([intervals[name] for name in names], np.nanquantile(rows, [0.025, 0.975], 0).T)


@pytest.mark.parametrize(("limit", "dtype"), [(0, "f8"), (2, "f4"), (9, "f8"), (15, "f4"), (500, "f8")])
def test_each_threshold_is_that_of_a_plain_loop_over_the_models_own_cases(limit, dtype):
    table = ward_of(limit, digits=5)
    frame = table.cases.astype({"risk": dtype})
    # The last model's cases lie 10 minutes apart, so each stands for twice the time.
    owns = [frame["subject"] != "x", frame["label"] >= 0, frame["t0_s"] % 600 == 0]
    expected = []
    for own, step_min in zip(owns, (5, 5, 10), strict=True):
        cases, levels = in_turn(frame[own]), np.unique(frame["risk"][own].dropna())[::-1]
        levels = [np.nextafter(np.float32(levels[0]), np.float32(2)), *levels]
        days = sum(case.label >= 0 for case in cases) * step_min / 1440
        rates = (sum(case.label == 0 for case in plain_alarms(cases, level, 30)) / days for level in levels)
        expected.append(levels[last_before_excess(rates, limit)])
    risks = np.stack([frame["risk"].where(own) for own in owns])
    assert fit_thresholds(table, risks, Decision(false_alarms_per_day=limit)) == expected


def test_listed_cases_get_the_threshold_of_youdens_index():
    table = replace(ward_of(0, digits=2), continuous=False)
    cases = table.cases.dropna()
    false_rate, true_rate, levels = roc_curve(cases["label"] == 1, cases["risk"], drop_intermediate=False)
    best = np.argmax(true_rate - false_rate)
    assert fit_thresholds(table, table.cases["risk"].to_numpy()[None], Decision()) == [
        levels[best : best + 2].mean()
    ]


def test_neither_tiles_nor_categories_nor_the_device_change_a_result(monkeypatch):
    def results(table, device):
        risks = table.cases[["risk", "baseline_risk"]].to_numpy().T
        return fit_thresholds(table, risks, Decision(), device), summarise(table.cases, table, device=device)

    table = ward_of(0, digits=5)
    expected = results(table, "cpu")
    with count_launches() as counted:
        assert results(table, "cuda") == expected
    assert counted.launches < 2500, counted.launches_by_line.most_common(5)
    assert counted.waits < 60, counted.waits_by_line.most_common(5)

    monkeypatch.setattr(alarms, "TILE", 5000)
    monkeypatch.setattr(bootstrap, "TILE", 1)
    names = pd.CategoricalDtype(list("zcqayxdb"))
    compact = table.cases.astype({"record": names, "subject": names, "label": "int8", "predicted": "float32"})
    assert results(replace(table, cases=compact), "cpu") == expected


def test_trying_every_risk_moves_no_warning_score_though_the_coarse_grid_alone_would(monkeypatch):
    table = ward_of(0, cases=500, digits=6)
    cases = table.cases.assign(baseline_risk=table.cases["risk"].round(2))
    onsets = {name: Timeline(np.empty(0), np.arange(0, 3e5, 7000)) for name in "abcd"}
    table, watch = replace(table, timelines=onsets), Watch(rates=(1, 2, 4, 6))
    monkeypatch.setattr(bootstrap, "MAX_RESAMPLES", 1)

    def scores(thresholds, fine_passes):
        monkeypatch.setattr(grid, "THRESHOLDS", thresholds)
        monkeypatch.setattr(grid, "FINE_PASSES", fine_passes)
        metrics = summarise(cases, table, 0, watch)
        return [metrics[side]["warning_score"] for side in ("model", "baseline")]

    # So few thresholds leave as many risks in a step as a large cohort does.
    ours, coarse, exact = scores(16, grid.FINE_PASSES), scores(16, ()), scores(len(cases), ())
    assert ours == pytest.approx(exact, abs=0.002)
    assert np.abs(np.subtract(coarse, exact)).min() > 0.002
