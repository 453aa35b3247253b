import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch import HypoError
from hypo_torch.bedside.alarms import raise_alarms
from hypo_torch.evaluation.folds.thresholds import fit_thresholds
from hypo_torch.evaluation.scores.alarms import alarm_curve, last_within
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.models.settings import Decision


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


def test_the_silence_includes_its_last_minute_and_is_the_records_own():
    alarm = raise_alarms(list("aaaabb"), [0, 1800, 2100, 2400, 0, 300], [0.5, 1, 1, 1, np.nan, 1], 0.5)
    assert alarm.tolist() == [True, False, True, False, False, True]
    assert raise_alarms([], [], [], 0.5).shape == (0,)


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
    assert last_within(np.array([0, 1, 2, 3, 2, 4]), 2) == 2


@pytest.mark.parametrize("name", ["false_alarms_per_day", "silence_min"])
def test_negative_settings_are_refused(name):
    with pytest.raises(HypoError, match=f"decision.{name}"):
        Decision(**{name: -1})


@given(st.integers(0, 1000), st.sampled_from([0, 12, 30]))
def test_the_curve_agrees_with_a_plain_loop(seed, silence_min):
    rng = np.random.default_rng(seed)
    cases = pd.DataFrame({"record": np.repeat(list("abc"), 40), "t0_s": np.tile(np.arange(40) * 300.0, 3)})
    risk = rng.choice([np.nan, 0.1, 0.1, 0.1, 0.4, 0.7, 0.9], 120)
    cases = cases.assign(subject="one", risk=risk, label=rng.integers(-1, 2, 120))
    timelines = {name: Timeline(np.empty(0), 60.0 * np.r_[100, rng.integers(0, 300, 2)]) for name in "abc"}
    known = list(cases.dropna().itertuples())
    stretches = [
        {case for case in known if case.record == name and 600 <= onset_s - case.t0_s <= 3600}
        for name, timeline in timelines.items()
        for onset_s in timeline.onsets_s
    ]
    days = sum(case.label >= 0 for case in known) / 288
    curve = alarm_curve(cases.sample(frac=1, random_state=seed), timelines, "risk", silence_min)
    for threshold, false_per_day, caught in curve.to_numpy():
        last_s, alarms = {}, set()
        for case in known:
            if case.risk >= threshold and case.t0_s > last_s.get(case.record, -np.inf) + 60 * silence_min:
                last_s[case.record] = case.t0_s
                alarms.add(case)
        assert false_per_day == pytest.approx(sum(case.label == 0 for case in alarms) / days)
        assert caught == pytest.approx(np.mean([bool(own & alarms) for own in stretches if own]))
