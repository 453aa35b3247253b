import json
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from omegaconf import OmegaConf

import hypo_torch
from hypo_torch import HypoError
from hypo_torch.config.compose import compose
from hypo_torch.config.keywords import keys_from
from hypo_torch.records.simulator import ecg_wave
from tests import made_up

QUICK = {"model": "baseline", "trainer": {"folds": 2, "shifts_mmhg": []}, "report": False}


def test_training_on_a_dataframe_gives_the_commands_run_and_leaves_the_frame_alone(trained, tmp_path):
    frame = made_up.ward()
    before = frame.copy()
    run = hypo_torch.train(frame, out=tmp_path, trainer={"folds": 3})
    pd.testing.assert_frame_equal(frame, before)
    assert run.metrics == json.loads((trained / "metrics.json").read_text())
    assert (run.path / "predictions.csv").read_bytes() == (trained / "predictions.csv").read_bytes()
    assert yaml.safe_load((run.path / "config.yaml").read_text())["data"]["root"] == "DataFrame"


def test_mimic_in_a_dataframe_gives_the_commands_scores(hypo, data, tmp_path):
    cases, frame = (pd.read_csv(data / "mimic2-11h" / name) for name in ("cases.csv", "vitals.csv.gz"))
    cases = cases[::16]
    frame = frame[frame["record"].isin(cases["record"])]
    frame.to_csv(tmp_path / "vitals.csv", index=False)
    cases.to_csv(tmp_path / "cases.csv", index=False)
    files = f"data.root={tmp_path / 'vitals.csv'}", f"data.cases={tmp_path / 'cases.csv'}"
    hypo("train", *files, "model=svm", "report=false", f"out={tmp_path / 'command'}")
    run = hypo_torch.train(frame, out=tmp_path / "python", data={"cases": cases}, model="svm", report=False)
    assert run.metrics["cases"] == 52
    assert run.metrics == hypo_torch.load_run(tmp_path / "command").metrics


def test_another_dataframe_of_the_same_shape_is_not_taken_from_the_cache(tmp_path):
    for level in (80, 50):
        frame = pd.DataFrame({"minute": range(6), "MAP": level})
        assert (
            hypo_torch.extract(frame, out=tmp_path / str(level)).trends("DataFrame")["map"].tolist()
            == [level] * 6
        )


def test_a_dataframe_may_hold_its_times_or_records_in_the_index(tmp_path):
    clock = pd.date_range("2024-01-31 18:00", periods=6, freq="min")
    frames = {
        "DataFrame": pd.DataFrame({"MAP": range(70, 76)}, clock),
        "007": pd.DataFrame({"record": "007", "minute": range(6), "MAP": range(70, 76)}).set_index(
            ["record", "minute"]
        ),
    }
    for name, frame in frames.items():
        assert hypo_torch.extract(frame, out=tmp_path / name).trends(name)["map"].tolist() == list(
            range(70, 76)
        )


def test_a_dataframe_of_samples_gives_beats(tmp_path):
    ecg = ecg_wave(np.arange(1.0, 60), 125, 61)
    run = hypo_torch.extract(pd.DataFrame({"II": ecg}), out=tmp_path, data={"fs": 125})
    np.testing.assert_allclose(run.beats("DataFrame")["time_s"], np.arange(1.0, 60), atol=0.02)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"time": [0, 1], "MAP": 80}), "numbers with no unit"),
        (pd.DataFrame({"minute": [0, 1], "MAP": 9.5}), "looks like kPa"),
        (pd.DataFrame([[0, 80, 70]], columns=["minute", "MAP", "MAP"]), "two columns are named MAP"),
        (pd.DataFrame({"minute": [], "MAP": []}), "no rows"),
        (pd.DataFrame(), "no time column"),
    ],
)
def test_a_dataframe_gets_the_checks_of_a_file(tmp_path, frame, message):
    with pytest.raises(HypoError, match=message):
        hypo_torch.extract(frame, out=tmp_path)


def test_a_run_is_evaluated_predicted_with_and_monitored(trained, tmp_path):
    run, frame = hypo_torch.load_run(trained), made_up.ward(4)
    scored = hypo_torch.evaluate(run, frame, out=tmp_path)
    risks = hypo_torch.predict(frame, run).dropna(subset="risk")
    np.testing.assert_allclose(scored.predictions["risk"], risks["risk"])
    assert scored.metrics["subjects_seen_in_training"] == 2
    assert hypo_torch.Monitor(run).update(0, map=80) == []


@pytest.mark.parametrize(
    ("keywords", "overrides"),
    [
        ({"model": "svm", "task": {"ceiling_mmhg": 65}}, ["model=svm", "task.ceiling_mmhg=65"]),
        (
            {"model": {"name": "svm", "C": np.float64(2), "tol": 0.1}},
            ["model=svm", "model.C=2", "+model.tol=0.1"],
        ),
        ({"model": "svm", "model.C": 2}, ["model=svm", "model.C=2"]),
        ({"model": OmegaConf.create({"hidden": [4, 2]})}, ["model.hidden=[4,2]"]),
        ({"features": ("ema", "chaos")}, ["features=[ema,chaos]"]),
        ({"features": {"ema": {"signals": ["map"]}}}, ["features=[ema]", "features.ema.signals=[map]"]),
        ({"features": {"bedside": {"ceiling_mmhg": 65}}}, ["features.bedside.ceiling_mmhg=65"]),
        (
            {"experiment": "jousset", "selection": {"max_columns": 1}},
            ["experiment=jousset", "selection.max_columns=1"],
        ),
        ({"experiment": "jousset", "model": "mlp"}, ["experiment=jousset", "model=mlp"]),
        (
            {"decision": "event1", "comparisons": {"a": {"groups": ["H1"]}}},
            ["decision=event1", "+comparisons.a.groups=[H1]"],
        ),
        (
            {"data": {"cases": Path("c.csv"), "channels": {"map": "ART"}}},
            ["data.cases=c.csv", "data.channels.map=ART"],
        ),
    ],
)
def test_keywords_mean_what_the_commands_keys_do(keywords, overrides):
    assert keys_from("train", {"out": "x", **keywords}) == compose("train", ["out=x", *overrides])


@pytest.mark.parametrize(
    ("keywords", "argument"),
    [
        ({"data": {"rot": "x"}}, "data.rot=x"),
        ({"sed": 1}, "sed=1"),
        ({"model": {"kernel": "linear"}}, "model.kernel=linear"),
        ({"model": "tree"}, "model=tree"),
        ({"features": ["nothing"]}, "features=[nothing]"),
        ({"task": {"share": 2}}, "task.share=2"),
        ({"task": {"span_min": "long"}}, "task.span_min=long"),
        ({"seed": -1}, "seed=-1"),
    ],
)
def test_a_bad_setting_gets_the_commands_message(hypo, ward, tmp_path, keywords, argument):
    with pytest.raises(HypoError) as refusal:
        hypo_torch.train(ward, out=tmp_path, **keywords)
    assert (
        hypo("train", f"data.root={ward}", f"out={tmp_path}", argument, fails=True)
        == f"Error: {refusal.value}\n"
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": hypo_torch.SVM()}, "model cannot be a SVM"),
        ({"sweep": "optuna"}, "from the command line"),
        ({"features": [], "data": None}, "features must be one or more of"),
        ({"data": {"root": "other"}}, "root is given twice"),
        ({"root": np.zeros(3)}, "data.root cannot be"),
        ({"root": pd.Series([80])}, "data.root cannot be a Series"),
    ],
)
def test_what_only_python_can_get_wrong_is_refused(ward, tmp_path, keywords, message):
    with pytest.raises(HypoError, match=message):
        hypo_torch.train(**{"root": ward, "out": tmp_path} | keywords)


def test_paths_are_taken_as_they_are_and_default_folders_never_collide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = Path("it's ${odd, [x]=1.csv")
    made_up.ward(1).to_csv(path, index=False)
    runs = [hypo_torch.extract(path) for _ in range(3)]
    assert len({run.path for run in runs}) == 3
    assert {run.path.parent for run in runs} == {tmp_path / "runs"}


def test_a_failing_disk_is_our_error(ward, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(5, "Input/output error", "a.dat")

    monkeypatch.setattr("hypo_torch.runs.cohort.cohort.find_records", fail)
    with pytest.raises(HypoError, match=r"a\.dat: Input/output error"):
        hypo_torch.extract(ward, out=tmp_path)


def test_seeds_and_threads_stay_and_no_other_process_is_awaited(ward, tmp_path, monkeypatch):
    def draws():
        return random.random(), np.random.rand(), float(torch.rand(())), torch.get_num_threads()

    def seed():
        random.seed(1), np.random.seed(2), torch.manual_seed(3)

    # As inside a user's own job of two processes, after Lightning's seed_everything.
    job = {"RANK": "0", "WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "PL_GLOBAL_SEED": "7"}
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("hypo_torch.runs.resources.join_processes", None)
    seed()
    expected = draws()
    seed()
    hypo_torch.train(ward, out=tmp_path, cache=tmp_path / "cache", **QUICK | {"model": {"steps": 3}})
    assert draws() == expected


APP = """
import dataclasses, sys
import hydra, hypo_torch
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig

@dataclasses.dataclass
class Theirs:
    width: int = 3

ConfigStore.instance().store("baseline", Theirs, group="model")
keys = {"defaults": [{"model": "baseline"}, "_self_"], "ours": {"trainer": {"folds": 2}}}
ConfigStore.instance().store("train", keys)

@hydra.main(config_path=None, config_name="train", version_base="1.2")
def app(config):
    def state():
        stored = ConfigStore.instance().list("model")
        return HydraConfig.get().job.name, hydra.compose("train"), stored, hydra.version.getbase(), sys.argv
    before = state()
    run = hypo_torch.train(sys.argv[0].replace("app.py", "vitals.csv"), model="baseline", **config.ours)
    assert state() == before
    print(run)

app()
"""


def test_inside_a_users_hydra_app_neither_side_sees_the_other(tmp_path):
    made_up.ward(8).to_csv(tmp_path / "vitals.csv", index=False)
    (tmp_path / "app.py").write_text(APP)
    done = subprocess.run([sys.executable, tmp_path / "app.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "MAP baseline" in done.stdout
    assert "Warning" not in done.stderr


def test_only_a_path_is_loaded_as_a_run():
    with pytest.raises(HypoError, match="the folder of a run"):
        hypo_torch.load_run(None)
