import os
import signal
import subprocess
import sys

import pytest
import torch

from hypo_torch.models.training import Iteration, train

SCRIPT = """
import signal, sys, numpy, torch
from hypo_torch.models.mlp import MLP
from hypo_torch.models.svm import SVM

def process_state():
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    return handlers, torch.get_rng_state().tolist(), numpy.random.get_state()[1].tolist()

assert "lightning" not in sys.modules
before = process_state()
for model in SVM(), MLP(steps=3):
    model.fit(numpy.eye(10), numpy.arange(10) % 2)
assert process_state() == before
"""


def test_a_fit_inside_a_cluster_job_leaves_no_trace(tmp_path, pytestconfig):
    job = {
        "SLURM_NTASKS": "4",
        "SLURM_PROCID": "3",
        "SLURM_JOB_NAME": "sweep",
        "RANK": "3",
        "WORLD_SIZE": "4",
    }
    env = os.environ | job | {"PYTHONPATH": str(pytestconfig.rootpath)}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())


def test_iteration_stops_when_solved():
    answers = iter([False, False, True, "never asked"])
    train(Iteration(lambda: next(answers)), 10, torch.device("cpu"))
    assert list(answers) == ["never asked"]


def test_an_interrupt_reaches_the_caller():
    def interrupt():
        raise KeyboardInterrupt

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        train(Iteration(interrupt), 10, torch.device("cpu"))
    assert signal.getsignal(signal.SIGINT) == handler
