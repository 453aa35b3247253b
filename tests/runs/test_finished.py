import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import hypo_torch
from hypo_torch import HypoError, load_run

STORED = Path(__file__).parents[1] / "fixtures/format1"


def test_a_run_shows_its_scores_beside_the_baseline(trained):
    run = load_run(trained)
    for text in (repr(run), run._repr_html_()):
        assert f"{run.metrics['model']['auroc']:.3f}" in text
        assert f"{run.metrics['baseline']['auroc']:.3f}" in text
        assert "MAP baseline" in text
        assert f"{run.metrics['fresh']['model']['warning_score']:.3f}" in text
    assert len(repr(run).splitlines()) <= 16
    assert run.predictions["risk"].tolist() == pytest.approx(pd.read_csv(trained / "predictions.csv")["risk"])
    with pytest.raises(HypoError, match="a run of train keeps no beats"):
        run.beats("r00")


def test_awkward_names_come_back_as_they_were_given(tmp_path):
    names = ["007", "NA", "=1+1", "a", "A", "x:y"]
    frame = pd.concat(
        pd.DataFrame({"record": name, "minute": [0, 1], "MAP": 70 + i}) for i, name in enumerate(names)
    )
    run = hypo_torch.extract(frame, out=tmp_path / "<b>")
    assert sorted(run.records["record"]) == sorted(names)
    assert [run.trends(name)["map"][0] for name in names] == list(range(70, 76))
    assert (run.metrics, len(run.predictions)) == ({}, 0)
    assert "&lt;b&gt;" in run._repr_html_()
    with pytest.raises(HypoError, match="no record is named '7'"):
        run.trends("7")
    with pytest.raises(HypoError, match="007 has no beats"):
        run.beats("007")


def test_runs_of_format_1_open_whole():
    trained, extracted = load_run(STORED / "mlp"), load_run(STORED / "extracted")
    assert trained.metrics == json.loads((STORED / "mlp/metrics.json").read_text())
    assert trained.predictions.shape == pd.read_csv(STORED / "mlp/predictions.csv").shape
    assert "Simulated data" in repr(trained)
    assert "Caught at 2/day" in trained._repr_html_()
    for kind in ("beats", "trends"):
        assert getattr(extracted, kind)("sim000").equals(
            pd.read_parquet(STORED / f"extracted/{kind}/sim000.parquet")
        )


@pytest.mark.parametrize(
    ("source", "run_json", "message"),
    [
        ("mlp", None, "an unfinished run"),
        ("extracted", None, "an unfinished run"),
        (None, None, "not a run of hypo_torch"),
        (None, '{"name": "another tool"}', "not a run of hypo_torch"),
        (None, "[]", "not a run of hypo_torch"),
        ("mlp", '{"format_version": 99, "hypo_torch": "9.0"}', "format version 99"),
        ("mlp", '{"format_version": 1, "hyp', "damaged"),
    ],
)
def test_a_folder_that_is_no_finished_run_says_what_it_is(tmp_path, source, run_json, message):
    if source:
        shutil.copytree(STORED / source, tmp_path, dirs_exist_ok=True)
        (tmp_path / "run.json").unlink()
    if run_json:
        (tmp_path / "run.json").write_text(run_json)
    with pytest.raises(HypoError, match=message):
        load_run(tmp_path)


def test_an_absent_folder_and_a_sweep_are_named(tmp_path):
    with pytest.raises(HypoError, match="no such folder"):
        load_run(tmp_path / "absent")
    (tmp_path / "sweep.csv").touch()
    with pytest.raises(HypoError, match="a sweep, not one run"):
        load_run(tmp_path)
