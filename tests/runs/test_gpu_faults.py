"""A GPU's error is retried smaller if it is about memory, stops the job otherwise, and is never cached."""

import json

import pandas as pd
import pytest
import torch

import hypo_torch
from hypo_torch.beats.streaming import stream
from hypo_torch.beats.streaming.budget import Budget
from hypo_torch.models.estimator import Classifier
from hypo_torch.ops.memory import tile_size
from hypo_torch.records.simulator import simulate_cohort
from hypo_torch.runs.resources import describe_device
from hypo_torch.stays.stay import Stay
from tests.pretend_cuda import GPU, pretend_cuda

BROKEN = "cuFFT error: CUFFT_EXEC_FAILED"
FULL = "cuFFT error: CUFFT_ALLOC_FAILED"


def raising(text):
    def fail(*_, **__):
        raise RuntimeError(f"{text}\nCUDA kernel errors might be asynchronously reported")

    return fail


@pytest.fixture
def extract(tmp_path):
    simulate_cohort(tmp_path / "records", patients=2, hours=0.05)
    places = {"data.root": "records", "out": "out", "cache": "cache"}
    return "extract", "beats.detector=hilbert", *(f"{key}={tmp_path / name}" for key, name in places.items())


def statuses(out):
    return set(pd.read_csv(out / "records.csv")["status"])


@pytest.mark.parametrize(
    ("owner", "name"), [(stream, "read_chunk"), (stream, "channel_beats"), (stream, "_keep"), (Stay, "held")]
)
def test_a_fault_stops_the_job_and_is_not_cached(hypo, extract, tmp_path, monkeypatch, owner, name):
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, raising(BROKEN))
        printed = hypo(*extract, fails=True)
    assert f"Error: The GPU failed: {BROKEN}.\nCheck it" in printed
    assert "sim00" not in printed
    assert not list(tmp_path.glob("cache/v1/stays/*/*"))
    hypo(*extract)
    assert statuses(tmp_path / "out") == {"ok"}


def test_a_library_that_runs_out_of_memory_gets_smaller_work(hypo, extract, tmp_path, monkeypatch):
    real, full = stream.channel_beats, raising(FULL)
    monkeypatch.setattr(stream, "channel_beats", lambda x, *rest: (full if len(x) > 2 else real)(x, *rest))
    hypo(*extract)
    assert statuses(tmp_path / "out") == {"ok"}


@pytest.mark.parametrize(("owner", "name"), [(stream, "channel_beats"), (Stay, "held")])
def test_a_want_of_memory_is_not_cached(hypo, extract, tmp_path, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, raising(FULL))
    assert "memory ran out" in hypo(*extract, fails=True)
    assert not list(tmp_path.glob("cache/v1/stays/*/*"))


@pytest.mark.parametrize(("text", "said"), [(BROKEN, "^The GPU failed: cuFFT"), (FULL, "^Out of memory")])
def test_a_fault_while_a_model_loads_is_no_damage(ward, monkeypatch, text, said):
    monkeypatch.setattr(Classifier, "_calibrate", raising(text))
    with pytest.raises(hypo_torch.HypoError, match=said):
        hypo_torch.predict(ward, "pretrained-0.1")


def test_a_sweep_names_the_fault_of_each_job(hypo, extract, tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "channel_beats", raising(BROKEN))
    assert "2 of 2 jobs failed" in hypo(*extract, "-m", "seed=0,1", fails=True)
    assert pd.read_csv(tmp_path / "out/sweep.csv")["error"].str.startswith("The GPU failed").all()


def test_the_device_is_printed_and_stored(hypo, extract, tmp_path):
    assert "Device: cpu, 1 thread\n" in hypo(*extract, "device=cpu")
    assert json.loads((tmp_path / "out/run.json").read_text())["device"] == "cpu, 1 thread"
    with pretend_cuda():
        assert describe_device("cuda") == "cuda:0, pretend"


def test_sizes_follow_the_free_memory(monkeypatch):
    def chunk(memory_mb, device=GPU):
        return Budget(memory_mb, torch.device(device)).chunk_samples

    assert chunk(None, "cpu") == chunk(512, "cpu")
    with pretend_cuda(), monkeypatch.context() as patch:
        patch.setattr(torch.cuda, "mem_get_info", raising("no answer"))
        assert tile_size(1, 2**20, GPU) == 2048  # An eighth of half of the card's 32 GiB.
        patch.setattr(torch.cuda, "mem_get_info", lambda _: (8 * 10**9, 10**12))
        assert (chunk(None), chunk(100)) == (25e6, 2.5e6)
        patch.setattr(torch.cuda, "mem_get_info", lambda _: (10**12, 10**12))
        assert chunk(None) == chunk(8000)
