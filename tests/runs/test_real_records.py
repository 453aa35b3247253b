import json

import pandas as pd
import pytest


def cohort(folder):
    return f"data.root={folder}", f"data.cases={folder / 'cases.csv'}"


def metrics(run):
    return json.loads((run / "metrics.json").read_text())


def test_the_svm_beats_the_baseline_on_mimic2(hypo, data, tmp_path):
    hypo("train", *cohort(data / "mimic2-11h"), "model=svm", f"out={tmp_path}")
    scores = metrics(tmp_path)
    assert (scores["cases"], scores["positives"], scores["subjects"]) == (817, 296, 651)
    assert scores["baseline"]["auroc"] == pytest.approx(0.787, abs=0.001)
    assert scores["model"]["auroc"] >= 0.85


def test_the_baseline_is_level_with_the_challenges_winner(hypo, data, tmp_path):
    hypo("train", *cohort(data / "cinc2009/train"), "model=baseline", f"out={tmp_path / 'run'}")
    for test_set, positives, correct in [("a", "5", 10), ("b", "[10,16]", 37)]:
        out, records = tmp_path / test_set, cohort(data / f"cinc2009/test-set-{test_set}")
        hypo("evaluate", f"run={tmp_path / 'run'}", *records, f"decision.positives={positives}", f"out={out}")
        assert metrics(out)["baseline"]["correct"] == pytest.approx(correct, abs=1)


@pytest.mark.parametrize("folder", ["mimic-samples", "cinc2014"])
def test_extract_gives_each_record_trends_or_a_reason(hypo, data, tmp_path, folder):
    hypo("extract", f"data.root={data / folder}", f"out={tmp_path}")
    records = pd.read_csv(tmp_path / "records.csv", dtype=str).set_index("record")
    assert records.loc[records["status"] != "ok", "reason"].notna().all()
    used = set(records.index[records["status"] != "skipped"])
    assert used == {path.stem for path in tmp_path.glob("trends/*.parquet")}
    assert len(list(tmp_path.glob("beats/*.parquet"))) >= {"mimic-samples": 5, "cinc2014": 31}[folder]


def test_the_pretrained_model_knows_its_own_patients_without_a_cases_table(hypo, data, tmp_path):
    record = data / "cinc2009/train/a40006n"
    printed = hypo("evaluate", "run=pretrained", f"data.root={record}", "report=false", f"out={tmp_path}")
    assert "1 of these subjects have the name of a training subject" in printed
