import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hypo_torch
from hypo_torch.bedside.forecast import builder_at, forecast
from hypo_torch.models.storage import load_model
from tests import made_up

VITALS = made_up.vitals(3, 300, episode=True)
VITALS["map"][100:112] = np.nan


def batch(vitals, every_min=1):
    model = load_model("pretrained")
    return forecast(model, builder_at(model, every_min).table(made_up.stay(**vitals))).set_index("t0_s")


def stream(monitor, vitals):
    rows = pd.DataFrame(vitals).to_dict("records")
    forecasts = [one for minute, row in enumerate([*rows, {}]) for one in monitor.update(60 * minute, **row)]
    return pd.DataFrame(forecasts).set_index("t0_s")


def test_the_pretrained_model_works_from_map_alone_and_says_where_it_cannot(hypo, tmp_path):
    course = np.r_[np.full(120, 85.0), np.full(12, np.nan), np.linspace(80, 58, 90), np.full(60, 54)]
    pd.DataFrame({"minute": range(len(course)), "MAP": course}).to_csv(tmp_path / "bed.csv", index=False)
    printed = hypo(
        "predict", "run=pretrained", f"data.root={tmp_path / 'bed.csv'}", f"out={tmp_path / 'out'}"
    )
    rows = pd.read_csv(tmp_path / "out/predictions.csv", index_col="t0_s")
    assert rows.loc[:7200, "risk"].max() < 0.02
    assert rows.loc[7800, "reason"] == "no MAP in the last 5 minutes"
    assert rows.loc[16200, "reason"] == "already in an episode"
    assert rows["risk"].isna().equals(rows["reason"].notna())
    assert rows.loc[9000:13200, "risk"].is_monotonic_increasing
    assert 9000 < pd.read_csv(tmp_path / "out/alarms.csv")["t0_s"].min() < 60 * 225
    assert "They count as average" in printed
    assert (tmp_path / "out/report.html").exists()
    np.testing.assert_allclose(hypo_torch.predict(tmp_path / "bed.csv")["risk"], rows["risk"])


@settings(max_examples=10)
@given(st.integers(61, 299))
def test_cutting_a_record_leaves_earlier_risks_unchanged(minute):
    cut, whole = batch({vital: column[:minute] for vital, column in VITALS.items()}), batch(VITALS)
    np.testing.assert_allclose(cut["risk"], whole.loc[: 60 * minute, "risk"], rtol=1e-5)
    assert cut["alarm"].equals(whole.loc[: 60 * minute, "alarm"])


@pytest.mark.parametrize(("vitals", "every_min"), [(VITALS, 1), (made_up.vitals(1, 4500, episode=True), 97)])
def test_the_monitor_gives_the_batch_paths_risks_and_alarms_from_bounded_state(vitals, every_min):
    monitor = hypo_torch.Monitor(every_min=every_min)
    streamed, expected = stream(monitor, vitals).dropna(subset="risk"), batch(vitals, every_min)
    assert streamed.index.equals(expected.index)
    np.testing.assert_allclose(streamed["risk"], expected["risk"], rtol=1e-5)
    assert streamed["alarm"].tolist() == expected["alarm"].tolist()
    assert monitor._means.shape[1] <= 2078


def test_late_and_repeated_samples_are_ignored_and_counted():
    tidy, messy = hypo_torch.Monitor(), hypo_torch.Monitor()
    for time_s in range(60, 3720, 20):
        expected = tidy.update(time_s, map=70 + time_s % 7)
        assert messy.update(time_s, map=70 + time_s % 7) == expected
        assert messy.update(time_s, map=40) == messy.update(time_s - 60, hr=200) == []
    assert messy.update(3720) == (last := tidy.update(3720))
    assert last[0].risk is not None
    assert (tidy.ignored, messy.ignored) == (0, 2 * 183)


def test_a_gap_of_years_is_quick_and_gives_reasons():
    monitor = hypo_torch.Monitor()
    stream(monitor, {"map": np.full(61, 80.0)})
    forecasts = monitor.update(1e9, map=80)
    assert (len(forecasts), forecasts[-1].risk) == (60, None)
    assert forecasts[-1].reason == "no MAP in the last 5 minutes"
    with pytest.raises(hypo_torch.HypoError, match="Each vital must be one of"):
        monitor.update(1e9, MAP=80)


def test_evaluate_speaks_of_no_decision_key_that_nobody_set(hypo, ward, tmp_path):
    asked = ("evaluate", "run=pretrained", "task=ioh", f"data.root={ward}", "report=false")
    assert "decision." not in hypo(*asked, f"out={tmp_path / 'a'}")
    assert "own decision.silence_min=5" in hypo(*asked, "decision.silence_min=30", f"out={tmp_path / 'b'}")
