import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression

import hypo_torch
from hypo_torch import HypoError, register
from hypo_torch.parts.plugins import ADDED, load_plugins
from tests import made_up

QUICK = {"trainer": {"folds": 2, "shifts_mmhg": []}, "report": False}
LOWEST = """
from dataclasses import dataclass
import hypo_torch
from hypo_torch.ops.windows import windows_before

SIGN = 1

def lowest(windows):
    return SIGN * windows.nanquantile(0.0, dim=-1)

@hypo_torch.register("features", "lowest")
@dataclass(frozen=True)
class Lowest:
    window_min: int = 60

    def __call__(self, stay, minute):
        return {"map_lowest": lowest(windows_before(stay.minutes["map"], minute, self.window_min))}
"""


pytestmark = pytest.mark.usefixtures("no_parts_left")


def cell(code, notebook):
    """Run code as a notebook does: in ``__main__``, with no source file."""
    exec(compile(code, "<cell>", "exec"), notebook)


def install(folder, name, code):
    (folder / f"{name}.py").write_text(code)
    about = folder / f"{name}-1.0.dist-info"
    about.mkdir(exist_ok=True)
    (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(f"[hypo_torch.plugins]\n{name} = {name}\n")


def test_a_notebooks_feature_is_cached_until_its_code_or_what_it_reads_changes(tmp_path):
    notebook, frame = {"__name__": "__main__"}, made_up.ward(8)

    def train():
        settings = {
            "features": "lowest",
            "model": {"name": "svm", "kernel": "linear"},
            "cache": tmp_path / "cache",
        }
        run = hypo_torch.train(frame, out=tmp_path / "run", overwrite=True, **settings, **QUICK)
        entries = list((tmp_path / "cache").glob("*/features/*/*"))
        return len(entries), run.predictions["risk"].tolist()

    cell(LOWEST, notebook)
    first = train()
    cell(LOWEST, notebook)
    assert train() == first
    assert first[0] == 1
    cell("def lowest(windows): return SIGN * windows.nanquantile(1.0, dim=-1)", notebook)
    entries, risks = train()
    assert (entries, risks == first[1]) == (2, False)
    cell("SIGN = 2", notebook)
    assert train()[0] == 3


def test_a_users_model_and_task_train_and_come_back_from_the_saved_model(tmp_path):
    @register("task", "racing")
    class Racing:
        classes, needs_map, labels_from_table = ("calm", "racing"), True, False

        def __init__(self, limit_bpm: float):
            self.limit_bpm = limit_bpm

        def cases(self, stay, listed):
            minute = np.arange(60, 350, 10)
            label = (stay.minutes["hr"].cpu().numpy()[minute] > self.limit_bpm).astype(int)
            return hypo_torch.Cases(60.0 * minute, label, np.full(len(minute), ""))

    @register("model", "ridge")
    class Ridge(hypo_torch.Classifier):
        def __init__(self, penalty: float = 1.0):
            self.penalty = penalty

        def _fit(self, x, labels, weights, groups):
            fold, seen = self._inner_folds(labels, groups, 3)
            rows = x.double() * seen[..., None]
            gram = rows.mT @ rows + self.penalty * torch.eye(x.shape[1], device=x.device)
            slopes = torch.linalg.solve(gram, rows.mT @ (2.0 * labels.double() - 1))
            return {"slopes": slopes.mean(0)}, (x * slopes[fold]).sum(1, keepdim=True)

        def _decide(self, x):
            return x @ self.tensors_["slopes"][:, None]

    frame = made_up.ward(12)
    with pytest.raises(HypoError, match=r"task\.limit_bpm must be given"):
        hypo_torch.train(frame, out=tmp_path, task="racing")
    settings = {"task": {"name": "racing", "limit_bpm": 95}, "model": {"name": "ridge", "penalty": 30}}
    run = hypo_torch.train(frame, out=tmp_path, **settings, trainer={"folds": 2})
    assert (run.metrics["model_name"], run.metrics["classes"]) == ("ridge", ["calm", "racing"])
    assert run.metrics["model"]["auroc"] > 0.9
    assert len(hypo_torch.predict(frame, run)) == 12 * 29

    del ADDED["model"]["ridge"]
    with pytest.raises(HypoError, match=r"needs a part that is absent: model: 'ridge'.*\nInstall the plugin"):
        hypo_torch.predict(frame, run)


def test_an_installed_plugin_serves_a_multirun_in_other_processes(tmp_path):
    install(tmp_path, "ward_parts", LOWEST)
    made_up.ward(8).to_csv(tmp_path / "vitals.csv", index=False)
    keys = "features=[lowest] features.lowest.window_min=5,60 model=baseline trainer.folds=2 report=false"
    command = f"-m hypo_torch train sweep=joblib data.root=vitals.csv out=sweep {keys}"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    subprocess.run([sys.executable, *command.split()], cwd=tmp_path, env=environment, check=True)
    assert pd.read_csv(tmp_path / "sweep/sweep.csv")["auroc"].count() == 2
    with pytest.raises(HypoError, match="'lowest' is not known"):
        hypo_torch.Monitor(tmp_path / "sweep/0")


@pytest.mark.parametrize("code", ["import absent_library", "raise SystemExit(3)"])
def test_a_plugin_that_fails_is_named_and_stops_only_those_who_need_it(hypo, tmp_path, monkeypatch, code):
    install(tmp_path, "broken_parts", code)
    monkeypatch.syspath_prepend(tmp_path)
    load_plugins.cache_clear()
    made_up.ward(1).to_csv(tmp_path / "vitals.csv", index=False)
    assert "plugin broken_parts" in hypo(
        "extract", f"data.root={tmp_path / 'vitals.csv'}", f"out={tmp_path / 'a'}"
    )
    with (
        pytest.warns(UserWarning, match="broken_parts"),
        pytest.raises(HypoError, match=r"(?s)'lowest'.*broken_parts"),
    ):
        hypo_torch.train(features="lowest", out=tmp_path / "b")


def test_a_name_that_another_class_holds_is_refused():
    cell(LOWEST, {"__name__": "__main__"})
    with pytest.raises(HypoError, match=r"taken by __main__\.Lowest"):
        cell(LOWEST.replace("class Lowest", "class Other"), {"__name__": "__main__"})
    for name in ("svm", "baseline"):
        with pytest.raises(HypoError, match="taken by hypo_torch"):
            register("model", name)(hypo_torch.SVM)
    assert [list(parts) for parts in ADDED.values()] == [["lowest"], [], []]


@pytest.mark.parametrize(
    ("kind", "name", "part", "message"),
    [
        ("feature", "a", object, "one of features, model, task"),
        ("features", "a,b", object, "register's name must be"),
        ("features", "a", len, "takes a class"),
        ("features", "a", object, "lacks __call__"),
        ("task", "a", object, "lacks cases, classes"),
        ("model", "a", LogisticRegression, "is no Classifier"),
        ("model", "a", hypo_torch.Classifier, "lacks _decide, _fit"),
    ],
)
def test_what_cannot_be_a_part_is_refused(kind, name, part, message):
    with pytest.raises(HypoError, match=message):
        register(kind, name)(part)


def test_a_feature_of_the_wrong_shape_is_named(tmp_path):
    cell(LOWEST.replace("dim=-1", "dim=0"), {"__name__": "__main__"})
    with pytest.raises(HypoError, match="the lowest features do not give named columns"):
        hypo_torch.train(made_up.ward(2, 400), features="lowest", out=tmp_path)
