import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import submitit
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins

from hypo_torch.cli import launch
from hypo_torch.cli.sweep import write_table
from hypo_torch.runs.folder import Output, RunFolder


def table(folder):
    return pd.read_csv(folder / "sweep.csv", dtype={"error": object}).fillna({"error": ""})


@pytest.fixture
def small(ward, tmp_path):
    return f"data.root={ward}", f"out={tmp_path}", "trainer.folds=2", "trainer.shifts_mmhg=[]", "report=false"


@pytest.fixture
def jobs(monkeypatch):
    """Put a quick command in the place of training: it scores its learning rate, or raises as told."""

    class Jobs(list):
        faults = None

    ran = Jobs()
    ran.faults = {}

    def command(name, config, distributed):
        ran.append(config)
        if fault := ran.faults.get(len(ran) - 1):
            raise fault
        folder = RunFolder(Output(name, Path(config["out"]), config_yaml=yaml.safe_dump(config)))
        folder.write_json("metrics.json", {"model": {"auroc": config["model"].get("learning_rate", 0.5)}})
        folder.finish(pd.DataFrame(), simulated=True)
        return []

    monkeypatch.setattr(launch, "run_command", command)
    return ran


@pytest.mark.parametrize(
    "launcher",
    [("sweep=joblib",), ("sweep=slurm", "hydra.launcher.gpus_per_node=0")],
    ids=["joblib", "submitit"],
)
def test_a_launcher_ranks_its_jobs_and_shows_why_one_failed(hypo, small, tmp_path, monkeypatch, launcher):
    # submitit still checks the names of the Slurm settings, but runs the jobs as processes here.
    executor = submitit.AutoExecutor
    monkeypatch.setattr(submitit, "AutoExecutor", lambda cluster, **own: executor(cluster="local", **own))
    printed = hypo("train", *launcher, *small, "model=baseline", "seed=-1,0", fails=True)
    assert "1 of 2 jobs failed" in printed
    best, failed = table(tmp_path).itertuples()
    assert best.auroc == pytest.approx(
        json.loads((tmp_path / "1/metrics.json").read_text())["model"]["auroc"]
    )
    assert (failed.settings, failed.error) == ("seed=-1", "seed must be a whole number from 0.")


def test_optuna_searches_the_default_model(hypo, small, tmp_path):
    printed = hypo("train", "sweep=optuna", "hydra.sweeper.n_trials=2", "model.steps=5", *small)
    assert "optimistic" in printed
    assert table(tmp_path)["settings"].str.contains("model.learning_rate=").tolist() == [True, True]


def test_optuna_outlives_a_failure_and_resumes_after_a_kill(hypo, jobs, tmp_path):
    sweep = "train", "sweep=optuna", "hydra.sweeper.n_trials=10", f"out={tmp_path}"
    jobs.faults = {9: KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        launch.launch("train", sweep[1:])
    assert "killed" in table(tmp_path)["error"].iloc[-1]
    hypo(*sweep)
    assert jobs[10:] == [jobs[9]]
    assert table(tmp_path)["auroc"].is_monotonic_decreasing

    jobs.faults = {12: RuntimeError("out of memory")}
    assert "out of memory" in hypo(*sweep, "hydra.sweeper.n_trials=5", f"out={tmp_path / 'b'}", fails=True)
    assert table(tmp_path / "b")["error"].tolist() == [""] * 4 + ["RuntimeError: out of memory"]
    assert "holds another finished run" in hypo(*sweep, "pca=3", fails=True)


def test_the_same_command_keeps_the_jobs_that_release_0_1_finished(hypo, jobs, tmp_path):
    sweep = "train", "-m", "seed=0,1", f"out={tmp_path}"
    hypo(*sweep)
    old = Path(__file__).parents[1] / "fixtures/format1/mlp"
    shutil.copy(old / "config.yaml", tmp_path / "0")
    assert "holds another finished run" in hypo(*sweep, fails=True)
    shutil.copy(old / "run.json", tmp_path / "0")
    assert "another release" in hypo(*sweep, "memory_mb=100")
    assert "holds another finished run" in hypo(*sweep, "pca=3", fails=True)
    assert len(jobs) == 2


def test_the_search_space_follows_the_model(hypo, jobs, tmp_path):
    search = "train", "sweep=optuna", "hydra.sweeper.n_trials=2", "model=svm"
    hypo(*search, f"out={tmp_path / 'a'}")
    hypo(*search, "hydra.sweeper.params=null", "model.C=interval(2,3)", f"out={tmp_path / 'b'}")
    assert [job["model"]["gamma"] == "scale" for job in jobs] == [False, False, True, True]


@pytest.mark.parametrize(("name", "launcher"), [("joblib", "JoblibLauncher"), ("slurm", "SlurmLauncher")])
def test_optuna_combines_with_a_launcher(hypo, name, launcher):
    printed = hypo("train", f"sweep=[optuna,{name}]", "--cfg", "hydra")
    assert all(part in printed for part in (launcher, "OptunaSweeper"))


def test_a_missing_plugin_gives_the_pip_command(hypo, monkeypatch):
    Plugins.instance()
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"]["launcher"], "joblib.yaml")
    assert "pip install 'hypo-torch[sweep]'" in hypo("train", "sweep=joblib", fails=True)


def test_sweeps_with_no_job_or_no_metrics(hypo, ward, tmp_path):
    assert write_table(tmp_path).empty
    hypo("extract", "-m", f"data.root={ward}", "trends.step_s=60,120", f"out={tmp_path}")
    assert table(tmp_path)["settings"].tolist() == ["trends.step_s=60", "trends.step_s=120"]


def test_a_users_own_experiment_and_model(hypo, jobs, tmp_path):
    for name, text in {
        "model/wide": "defaults: [mlp, _self_]\nhidden: [99]",
        "experiment/mine": "# @package _global_\ndefaults:\n  - override /model: wide\npca: 3",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / f"{name}.yaml").write_text(text)
    hypo("train", "experiment=mine", "--config-dir", tmp_path, "-m", "seed=0,1", f"out={tmp_path / 'runs'}")
    assert [(job["pca"], job["model"]["hidden"]) for job in jobs] == [(3, [99])] * 2


def test_help_lists_groups_and_keys(capsys):
    with pytest.raises(SystemExit):
        launch.launch("train", ["--help"])
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("Usage: hypo train", "sweep: joblib, optuna, slurm", "folds: 5"))
