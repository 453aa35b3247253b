import shutil

import pandas as pd
import pytest
import torch

from tests import made_up


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("data.root=nowhere", "nowhere: no such file or folder"),
        ("data.cases=nowhere.csv", "nowhere.csv: no such file"),
        ("data.rot=x", "Unknown key 'data.rot'.\nDid you mean data.root?"),
        ("model.kernel=linear", "model.kernel is a setting of model=svm"),
        ("model=tree", "There is no model named 'tree'.\nChoose one of"),
        ("model=svm,mlp", "Add -m"),
        ("+task.colour=red", "task.colour is not a setting"),
        ("task.span_min=long", "task.span_min cannot be 'long'"),
        ("task.share=2", "task.share must be above 0 and at most 1"),
        ("task.ceiling_mmhg=20", "cases have label 0"),
        ("trainer.folds=11", "too few for 11 folds.\nSet trainer.folds=10"),
        ("device=cuda", "finds no GPU.\nUse device=cpu"),
        ("device=tpu", "device must be auto, cpu or cuda"),
        ("seed=-1", "seed must be"),
        ("seed", "Cannot read 'seed'"),
    ],
)
def test_a_bad_argument_gets_its_cause_and_remedy(hypo, ward, tmp_path, monkeypatch, argument, message):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert message in hypo("train", f"data.root={ward}", f"out={tmp_path / 'out'}", argument, fails=True)
    assert not (tmp_path / "out/run.json").exists()


def test_bad_records_are_listed_and_the_cohort_goes_on(hypo, ward, tmp_path):
    folder = tmp_path / "it's data (new), é"
    folder.mkdir()
    shutil.copy(ward, folder)
    (folder / "broken.hea").write_text("not a header")
    (folder / "pulse.csv").write_text("minute,HR\n0,70\n1,71\n")
    rows = [f"r{i:02},{9000 + 600 * (i % 3)},{i % 2}" for i in range(18)]
    rows += ["r18,999999,1", "r17,999999,1", "absent,60,1", "broken,60,0", "pulse,60,0"]
    (folder / "cases.csv").write_text("\n".join(["record,t0_s,label", *rows]))
    hypo(
        "train",
        f"data.root={folder}",
        f"data.cases={folder / 'cases.csv'}",
        "model=baseline",
        f"out={tmp_path / 'o'}",
    )
    records = pd.read_csv(tmp_path / "o/records.csv", index_col="record")
    expected = {
        "absent": ("skipped", "not found"),
        "broken": ("skipped", "broken.hea"),
        "pulse": ("skipped", "no arterial pressure among HR"),
        "r17": ("partial", "outside the record"),
        "r18": ("skipped", "outside the record"),
        "r19": ("skipped", "not in the cases table"),
    }
    assert set(records.index[records["status"] != "ok"]) == set(expected)
    for name, (status, reason) in expected.items():
        assert records.loc[name, "status"] == status
        assert reason in records.loc[name, "reason"]
    assert len(pd.read_csv(tmp_path / "o/predictions.csv")) == 18


@pytest.mark.parametrize("command", ["train", "extract"])
def test_no_usable_record_is_a_failure_with_the_reasons(hypo, tmp_path, command):
    (tmp_path / "broken.hea").write_text("not a header")
    printed = hypo(command, f"data.root={tmp_path}", f"out={tmp_path / 'out'}", fails=True)
    assert "no usable record.\n  broken: " in printed
    assert pd.read_csv(tmp_path / "out/records.csv")["status"].tolist() == ["skipped"]


def test_a_finished_run_is_replaced_only_when_asked_and_only_by_a_good_one(hypo, ward, tmp_path):
    out = tmp_path / "out"
    hypo("extract", f"data.root={ward}", f"out={out}")
    (out / "notes.txt").write_text("mine")
    made_up.ward(2).to_csv(tmp_path / "two.csv", index=False)
    again = ("extract", f"data.root={tmp_path / 'two.csv'}", f"out={out}")
    assert "overwrite=true" in hypo(*again, fails=True)
    hypo("extract", "data.root=nowhere", f"out={out}", "overwrite=true", fails=True)
    assert len(list(out.glob("trends/*"))) == 20
    hypo(*again, "overwrite=true")
    assert len(list(out.glob("trends/*"))) == 2
    assert (out / "notes.txt").read_text() == "mine"


def test_evaluate_never_replaces_its_own_model(hypo, ward, trained):
    arguments = (f"run={trained}", f"data.root={ward}", f"out={trained}", "overwrite=true")
    assert "the model's own run" in hypo("evaluate", *arguments, fails=True)


def test_records_of_one_name_in_two_folders_get_a_warning(hypo, tmp_path):
    for folder in "ab":
        (tmp_path / "data" / folder).mkdir(parents=True)
        made_up.ward(1).drop(columns=["record", "subject"]).to_csv(
            tmp_path / "data" / folder / "bed.csv", index=False
        )
    printed = hypo("predict", "run=pretrained", f"data.root={tmp_path / 'data'}", f"out={tmp_path / 'out'}")
    assert "several records are named bed" in printed
