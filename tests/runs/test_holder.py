import errno
import os

import pytest

import hypo_torch
from hypo_torch import locks
from hypo_torch.errors import HypoError
from hypo_torch.runs import extract
from hypo_torch.runs.holder import holding


def test_a_second_job_is_refused_while_the_first_runs(hypo, ward, tmp_path, monkeypatch):
    command, refusals = ("extract", f"data.root={ward}", f"out={tmp_path}", "overwrite=true"), []

    def finish_after_others_have_tried(*arguments, finish=extract.RunFolder.finish):
        refusals.extend([hypo(*command, fails=True), hypo(*command, "-m", "seed=0,1", fails=True)])
        finish(*arguments)

    monkeypatch.setattr(extract.RunFolder, "finish", finish_after_others_have_tried)
    hypo_torch.extract(ward, out=tmp_path)
    assert [f"in use by hypo extract (process {os.getpid()} on" in text for text in refusals] == [True, True]
    assert {path.name for path in tmp_path.iterdir()} == {"trends", "records.csv", "config.yaml", "run.json"}


def test_a_refused_command_leaves_no_folder(hypo, tmp_path):
    hypo("train", "seed=-1", f"out={tmp_path / 'runs/first'}", fails=True)
    assert not list(tmp_path.iterdir())


def test_a_lock_on_a_file_that_its_holder_has_just_removed_does_not_count(tmp_path, monkeypatch):
    def flock_too_late(*arguments):
        monkeypatch.undo()
        (tmp_path / ".holder").unlink()
        locks.fcntl.flock(*arguments)

    monkeypatch.setattr(locks.fcntl, "flock", flock_too_late)
    with holding(tmp_path, "first"), pytest.raises(HypoError, match="by first"), holding(tmp_path, "second"):
        pass


def test_a_disk_without_locks_stops_no_job(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks.fcntl, "flock", no_locks)
    with holding(tmp_path, "first"), holding(tmp_path, "second"):
        assert not list(tmp_path.iterdir())
