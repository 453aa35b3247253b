"""The table of cases on disk, and what a run says of its training."""

import json
import mmap
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hypo_torch
from hypo_torch.features.table import CaseTable
from hypo_torch.models import training_set
from hypo_torch.runs.cache import cases
from tests.pretend_cuda import pretend_cuda

QUICK = {"trainer": {"folds": 2}, "task": {"every_min": 15}, "report": False}


@given(st.lists(st.floats(0, 3e7), max_size=60), st.integers(0, 60))
def test_shards_keep_the_order_of_records_and_a_new_record_moves_no_earlier_border(durations_s, place):
    records = [SimpleNamespace(name=f"r{i}", duration_s=own) for i, own in enumerate(durations_s)]
    shards = cases.in_shards(records)
    assert [record for shard in shards for record in shard] == records
    assert all(sum(record.duration_s / 60 for record in shard[:-1]) < 2 * cases.SHARD_MIN for shard in shards)
    earlier = cases.in_shards(records[:place])[:-1]
    assert shards[: len(earlier)] == earlier


def test_shards_are_mapped_change_no_risk_and_only_a_damaged_one_is_made_again(ward, tmp_path, monkeypatch):
    def train(cache, **keys):
        return hypo_torch.train(
            ward, cache=tmp_path / cache, model={"steps": 10}, **QUICK, **keys
        ).predictions

    whole, tables, join = train("one"), [], CaseTable.join.__func__
    monkeypatch.setattr(cases, "SHARD_MIN", 4000)
    monkeypatch.setattr(CaseTable, "join", classmethod(lambda cls, own: tables.append(own) or join(cls, own)))
    pd.testing.assert_frame_equal(train("many"), whole)
    shards = sorted((tmp_path / "many/v1/features").glob("*/*"))
    assert len(shards) > 2
    for table in max(tables, key=len):
        assert table.values.dtype == np.float32
        assert isinstance(table.values.base.base.obj, mmap.mmap)

    tables.clear()
    files = [path.stat().st_ino for path in shards]
    content = shards[1].read_bytes()
    shards[1].write_bytes(content[:-2000] + bytes(1000) + content[-1000:][::-1])
    pd.testing.assert_frame_equal(train("many"), whole)
    assert [path.stat().st_ino != old for path, old in zip(shards, files, strict=True)].count(True) == 1
    assert shards[1].read_bytes() == content


def test_a_cpu_job_reuses_what_a_gpu_job_extracted(ward, tmp_path):
    with pretend_cuda():
        hypo_torch.train(ward, cache=tmp_path, device="cuda", model="baseline", **QUICK)
    entries = sorted(tmp_path.glob("v1/[sf]*/*/*"))
    hypo_torch.train(ward, cache=tmp_path, device="cpu", model="baseline", **QUICK)
    assert sorted(tmp_path.glob("v1/[sf]*/*/*")) == entries
    assert len(entries) == 21


def test_losses_are_logged_as_it_trains_and_kept_with_the_run(ward, tmp_path):
    keys = QUICK | {"trainer": {"folds": 2, "logger": ["csv", "tensorboard"]}, "report": True}
    run = hypo_torch.train(ward, cache=tmp_path, out=tmp_path / "run", **keys)
    losses = pd.read_csv(run.path / "losses.csv").set_index("fit")
    assert set(losses.index) == {"fold 0", "fold 1", "all subjects"}
    own = losses.loc["all subjects"]
    assert own["training_loss"].iloc[-1] < own["training_loss"].iloc[0]
    logged = pd.read_csv(run.path / "logs/csv/version_0/metrics.csv")["all subjects/held_out_loss"].dropna()
    np.testing.assert_allclose(logged, own["held_out_loss"])
    (events,) = run.path.glob("logs/tensorboard/version_0/events.*")
    assert b"held_out_loss" in events.read_bytes()
    assert "A pair of lines a fold" in (run.path / "report.html").read_text()
    assert run.metrics["training"]["steps"] == own["step"].max()
    assert run.metrics["training"]["cases_used"] == run.metrics["training"]["cases"]


def test_a_learner_that_holds_its_rows_takes_whole_subjects_and_says_how_many(
    hypo, ward, tmp_path, monkeypatch
):
    monkeypatch.setattr(training_set, "HELD_VALUES", 80 * 200)
    keys = "model=svm", "trainer.folds=2", "task.every_min=15", "report=false", f"cache={tmp_path}"
    printed = hypo("train", f"data.root={ward}", f"out={tmp_path / 'run'}", *keys)
    training = json.loads((tmp_path / "run/metrics.json").read_text())["training"]
    assert 130 < training["cases_used"] <= 200 < training["cases"]
    assert f"learned from {training['cases_used']} of {training['cases']} cases" in printed


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("trainer.precision=16-mixed", "trainer.precision must be 32-true, bf16-mixed or 64-true"),
        ("trainer.logger=wandb", "trainer.logger must be csv, tensorboard or null"),
    ],
)
def test_a_bad_way_to_train_is_refused(hypo, ward, tmp_path, key, message):
    assert message in hypo("train", f"data.root={ward}", f"out={tmp_path}", key, fails=True)
