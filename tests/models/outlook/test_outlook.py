"""The shipped outlook, and what saved models do with a task."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import hypo_torch
from benchmarks.pretrain.recipe import outcomes
from hypo_torch.bedside.forecast import builder_at
from hypo_torch.models.outlook.network import Question
from hypo_torch.models.outlook.storage import FOLDER
from hypo_torch.models.storage import load_model
from hypo_torch.parts.building import Part
from hypo_torch.tasks.ahe import Ahe
from tests import made_up

BAND = ["map_p10", "map_p50", "map_p90"]
COURSE = made_up.vitals(3, 200, episode=True)["map"]
COURSE[40:43] = np.nan
BED = pd.DataFrame({"minute": range(len(COURSE)), "map": COURSE})
TASKS = ["ioh", {"ceiling_mmhg": 68, "span_min": 4, "share": 0.75, "horizon_min": 20}]
DEFINITIONS = st.fixed_dictionaries(
    {"span_min": st.integers(1, 30), "share": st.floats(0.5, 1), "horizon_min": st.integers(5, 60)}
)


@settings(max_examples=8)
@given(DEFINITIONS)
def test_risk_never_falls_as_the_ceiling_rises_and_the_band_is_in_order(keys):
    models = [load_model("pretrained", task=Part("ahe", keys | {"ceiling_mmhg": c})) for c in (55, 61.5, 75)]
    table = models[0].builder.table(made_up.stay(map=COURSE))
    low, middle, high = (model.predict(table) for model in models)
    assert ((low["risk"] > 0) & (low["risk"] <= middle["risk"]) & (middle["risk"] <= high["risk"])).all()
    assert low[BAND].equals(high[BAND])
    assert (np.diff(low[BAND]) > 0).all()
    assert all(0 < model.threshold < 1 for model in models)


@given(DEFINITIONS, st.integers(0, 100))
def test_the_recipe_teaches_the_tasks_own_labels(keys, seed):
    rng = np.random.default_rng(seed)
    future = torch.tensor(np.where(rng.random(89) < 0.25, np.nan, 62 + rng.normal(0, 2, 89).cumsum())).float()
    least = np.ceil(keys["share"] * keys["span_min"] - 1e-9)
    question = Question(*torch.tensor([[keys["span_min"]], [least], [keys["horizon_min"]], [0]]))
    label, known, mean_mmhg, _ = outcomes(future[None], question, torch.tensor([[60.0, 65]]))
    expected = [Ahe(ceiling, **keys).marks(future[None])[0].label[0] for ceiling in (60, 65)]
    assert label[0].where(known, -1).tolist() == expected
    assert mean_mmhg.item() == pytest.approx(
        future[: keys["horizon_min"]].nanmean().nan_to_num().item(), abs=1e-3
    )


@pytest.mark.parametrize("task", TASKS, ids=["ioh", "ahe"])
def test_a_cut_record_and_the_monitor_give_the_batch_paths_risks_and_bands(task):
    columns = ["risk", *BAND, "alarm"]
    whole, cut = (
        hypo_torch.predict(bed, task=task, every_min=3).set_index("t0_s") for bed in (BED, BED[:111])
    )
    assert whole["risk"].first_valid_index() == (300 if task == "ioh" else 3600)
    assert whole["alarm"].any()
    pd.testing.assert_frame_equal(cut[columns], whole.loc[cut.index, columns], rtol=1e-6)

    monitor = hypo_torch.Monitor(task=task, every_min=3)
    forecasts = [
        one for minute, mmhg in enumerate([*COURSE, None]) for one in monitor.update(60 * minute, map=mmhg)
    ]
    streamed = {one.t0_s: [getattr(one, name) for name in columns] for one in forecasts}
    np.testing.assert_allclose(
        np.array([streamed[t0_s] for t0_s in whole.index], float), whole[columns], rtol=1e-5
    )
    assert {len(one) for one in forecasts} == {4}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            "task.ceiling_mmhg=80",
            ["ceiling_mmhg from 55 to 75", "hypo train task=ahe task.ceiling_mmhg=80 data"],
        ),
        (
            "task=ahe task.span_min=31 task.share=0.6",
            ["span_min from 1 to 30", "task.span_min=31 task.share=0.6"],
        ),
        ("task.floor_mmhg=30", ["floor_mmhg of 10", "share from 0.5 to 1"]),
        (
            "task=ioh task.horizon_min=4",
            ["horizon_min from 5 to 30", "hypo train task=ioh task.horizon_min=4"],
        ),
        ("task=ioh task.span_min=5", ["task.span_min is not a setting"]),
        ("task=mortality", ["it serves task=ahe and task=ioh", "hypo train task=mortality"]),
    ],
)
def test_a_definition_outside_the_ranges_is_refused_with_the_command_that_would_serve_it(
    hypo, ward, keys, words
):
    printed = hypo("predict", "run=pretrained", f"data.root={ward}", *keys.split(), fails=True)
    assert [own for own in words if own not in printed] == []


@pytest.mark.parametrize("run", ["pretrained-0.1", Path(__file__).parents[2] / "fixtures/format1/mlp"])
def test_a_model_of_one_definition_refuses_another_but_takes_other_times(run):
    for task, message in [
        ("ioh", "trained for task=ahe.*\n.*hypo train task=ioh"),
        ({"ceiling_mmhg": 65}, "trained for task.ceiling_mmhg=60.*\n.*task.ceiling_mmhg=65"),
    ]:
        with pytest.raises(hypo_torch.HypoError, match=message):
            hypo_torch.predict(BED, run, task=task)
    usual, early = (
        hypo_torch.predict(BED, run, task=task, every_min=5) for task in ("ahe", {"history_min": 30})
    )
    np.testing.assert_allclose(early["risk"][6:], usual["risk"])


def test_the_model_of_release_0_1_gives_that_releases_risks():
    risks = hypo_torch.predict(BED, "pretrained-0.1").set_index("t0_s")["risk"]
    np.testing.assert_allclose(
        risks[[3600, 5400, 6600, 7200]], [0.01021, 0.01092, 0.00729, 0.02142], atol=1e-4
    )


def test_a_saved_surgery_model_brings_its_own_task(hypo, ward, tmp_path):
    keys = {
        "task": "ioh",
        "trainer": {"folds": 2, "shifts_mmhg": []},
        "model": {"steps": 10},
        "report": False,
    }
    run = hypo_torch.train(ward, out=tmp_path / "run", decision={"silence_min": 8}, **keys)
    stored = json.loads((run.path / "model/model.json").read_text())["settings"]
    assert (stored["decision"]["false_alarms_per_day"], stored["decision"]["silence_min"]) == (24, 8)
    risks = hypo_torch.predict(BED, run)
    assert risks["t0_s"].tolist() == list(range(300, 12060, 60))
    assert risks.query("baseline_alarm == 1")["t0_s"].diff().min() > 8 * 60
    assert builder_at(load_model(run), None).task.watch.unit == "hour"


def test_it_is_small():
    assert 1e5 < sum(path.stat().st_size for path in FOLDER.parent.glob("pretrained*/*")) < 2e6
