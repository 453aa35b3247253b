"""Jobs that run side by side spread over the cards."""

from contextlib import ExitStack

import pytest
import torch

from hypo_torch.cli import launch
from hypo_torch.runs.gpus import least_busy_gpu


@pytest.fixture
def taken(monkeypatch):
    """Two cards, of which a new process is on the first. Lists each card that is set."""
    cards = []
    answers = {"is_available": True, "device_count": 2, "current_device": 0, "empty_cache": None}
    for name, answer in answers.items():
        monkeypatch.setattr(torch.cuda, name, lambda _answer=answer: _answer)
    monkeypatch.setattr(torch.cuda, "set_device", cards.append)
    return cards


def test_a_job_takes_the_card_with_the_fewest_running(taken, tmp_path):
    (tmp_path / ".of_a_killed_job.0").touch()
    jobs = [ExitStack() for _ in range(4)]
    for job in jobs:
        job.enter_context(least_busy_gpu(tmp_path))
    assert taken == [0, 1, 0, 1]
    for number in (0, 1, 3):
        jobs[number].close()
    with jobs[2], least_busy_gpu(tmp_path):
        assert taken[-1] == 1


def test_a_worker_keeps_its_card_among_equals(taken, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 1)
    with least_busy_gpu(tmp_path):
        assert taken == [1]


@pytest.mark.parametrize(
    ("keys", "cards"),
    [
        ("sweep=joblib hydra.launcher.n_jobs=1", [1, 1]),
        ("sweep=joblib hydra.launcher.n_jobs=1 device=cpu", []),
        ("-m", []),
    ],
)
def test_only_joblib_moves_a_job(hypo, taken, tmp_path, monkeypatch, keys, cards):
    monkeypatch.setattr(launch, "run_command", lambda *_, **__: [])
    with least_busy_gpu(tmp_path / ".gpus"):
        hypo("train", *keys.split(), "seed=0,1", f"out={tmp_path}")
    assert taken == [0, *cards]
