import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf
from sklearn.metrics import roc_auc_score

from hypo_torch.models.storage import load_model
from hypo_torch.records.simulator import simulate_cohort
from tests import made_up

ROOT = Path(__file__).parents[2]


def metrics(run):
    return json.loads((run / "metrics.json").read_text())


def predictions(run):
    return pd.read_csv(run / "predictions.csv")


def test_train_writes_out_of_fold_risks_that_give_its_metrics(trained):
    rows = predictions(trained)
    assert list(rows)[:7] == ["record", "subject", "t0_s", "label", "risk", "predicted", "baseline_risk"]
    assert rows["risk"].between(0, 1).all()
    assert (rows.groupby("subject")["fold"].nunique() == 1).all()
    known, scores = rows.dropna(subset="label"), metrics(trained)
    assert scores["model"]["auroc"] == pytest.approx(roc_auc_score(known["label"], known["risk"]))
    assert scores["baseline"]["auroc"] == pytest.approx(
        roc_auc_score(known["label"], -known["map_mmhg"]), abs=1e-4
    )
    assert scores["model"]["auroc"] > scores["baseline"]["auroc"] + 0.1
    assert OmegaConf.load(trained / "config.yaml").trainer.folds == 3


@pytest.mark.parametrize("model", ["baseline", "svm", "mlp"])
def test_a_saved_model_gives_the_same_risks_in_a_new_process(hypo, ward, tmp_path, monkeypatch, model):
    from hypo_torch.runs import train

    fitted, files = [], train.model_files
    monkeypatch.setattr(train, "model_files", lambda model: fitted.append(model) or files(model))
    hypo("train", f"data.root={ward}", f"model={model}", "trainer.folds=2", f"out={tmp_path / 'a'}")
    command = [sys.executable, ROOT / "evaluate.py", f"run={tmp_path / 'a'}", f"data.root={ward}", "out=b"]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    table = fitted[0].settings.new_builder().table(made_up.stay(**made_up.vitals(1, episode=True)))
    loaded = predictions(tmp_path / "b").query("record == 'r01'")
    np.testing.assert_allclose(loaded["risk"], fitted[0].predict(table)["risk"], atol=1e-6)
    assert "10 of these subjects have the name of a training subject" in done.stderr


@pytest.mark.parametrize("t0_s", [4800, 4830.5])
def test_overwriting_waveforms_from_t0_on_changes_no_risk(hypo, trained, tmp_path, t0_s):
    simulate_cohort(tmp_path / "data", patients=1, hours=2)
    (tmp_path / "cases.csv").write_text(f"record,t0_s,label\nsim000,{t0_s},1\nsim000,{t0_s + 60},0\n")
    arguments = (
        "evaluate",
        f"run={trained}",
        f"data.root={tmp_path / 'data'}",
        f"data.cases={tmp_path / 'cases.csv'}",
    )
    hypo(*arguments, f"out={tmp_path / 'before'}")
    samples = np.fromfile(tmp_path / "data/sim000.dat", "<i2").reshape(-1, 2)
    first = int(np.ceil(t0_s * 125))
    samples[first:] = samples[: len(samples) - first] // 2
    samples.tofile(tmp_path / "data/sim000.dat")
    hypo(*arguments, f"out={tmp_path / 'after'}")
    before, after = (
        predictions(tmp_path / run)[["risk", "baseline_risk"]].to_numpy() for run in ("before", "after")
    )
    assert before[0].tolist() == after[0].tolist()
    assert (before[1] != after[1]).all()


def test_overwriting_numerics_from_t0_on_changes_no_risk(trained):
    model, vitals = load_model(trained), made_up.vitals(5, episode=True)
    changed = {vital: np.r_[column[:150], column[150:] / 2] for vital, column in vitals.items()}
    before, after = (
        model.predict(model.builder.table(made_up.stay(**one))).set_index("t0_s")["risk"]
        for one in (vitals, changed)
    )
    np.testing.assert_allclose(after.loc[:9000], before.loc[:9000], rtol=1e-6)
    assert before.loc[9300] != after.loc[9300]


def test_the_default_cohort_says_that_it_is_simulated(hypo, tmp_path):
    small = ("data.simulated.patients=6", "data.simulated.hours=3", "trainer.folds=2")
    assert "Simulated data" in hypo("train", *small, "model=baseline", f"out={tmp_path}")
    assert metrics(tmp_path)["simulated"] is load_model(tmp_path).simulated is True


def test_extracted_trends_can_be_trained_on_as_the_records_were(hypo, ward, trained, tmp_path):
    hypo("extract", f"data.root={ward}", f"out={tmp_path / 'x'}")
    trends = pd.read_parquet(tmp_path / "x/trends/r03.parquet")
    np.testing.assert_allclose(trends["map"], made_up.vitals(3, episode=True)["map"], rtol=1e-6)
    assert trends["time_s"].tolist() == list(range(0, 21600, 60))
    hypo("train", f"data.root={tmp_path / 'x'}", "trainer.folds=3", f"out={tmp_path / 'run'}")
    pd.testing.assert_frame_equal(predictions(tmp_path / "run"), predictions(trained))


def test_a_sweep_leaves_one_ranked_table_and_repeats_nothing(hypo, ward, tmp_path):
    sweep = ("train", "-m", "model=baseline,svm", f"data.root={ward}", "trainer.folds=2", f"out={tmp_path}")
    hypo(*sweep)
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert table["settings"].tolist() == ["model=svm", "model=baseline"]
    assert table["auroc"].tolist() == pytest.approx(
        [metrics(tmp_path / job)["model"]["auroc"] for job in "10"]
    )
    assert hypo(*sweep).count("It has finished before.") == 2
    assert "holds another finished run" in hypo(*sweep, "seed=1", fails=True)
    assert pd.read_csv(tmp_path / "sweep.csv").equals(table)
