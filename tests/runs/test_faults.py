"""Kills, full disks, damaged and shared caches, and several processes on loopback."""

import errno
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hypo_torch
from hypo_torch.errors import LostProcess, WriteError
from hypo_torch.evaluation.folds import fitting
from hypo_torch.evaluation.folds.comparisons import Comparison
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.records.simulator import simulate_cohort
from hypo_torch.records.wfdb.record import WfdbWaveforms
from hypo_torch.runs.cache import cases
from hypo_torch.runs.holder import holding
from hypo_torch.runs.processes import Processes

HYPO = [sys.executable, "-m", "hypo_torch"]
#: Runs a command, and kills itself with no warning just before it would store its nth entry of a kind.
DYING = """
import os, signal, sys
from hypo_torch.runs.cache.store import Cache
from hypo_torch.cli.main import main
kind, nth, store, seen = sys.argv[1], int(sys.argv[2]), Cache.store, []
def dying(self, key, entry):
    seen.extend([key] * key.startswith(kind))
    if len(seen) == nth:
        os.kill(os.getpid(), signal.SIGKILL)
    store(self, key, entry)
Cache.store = dying
sys.exit(main(sys.argv[3:]))
"""
#: For each port, two processes meet and end at once, while the threads of gloo get the CPU last.
HASTY = """
import os, pathlib, sys, torch
from hypo_torch.runs.processes import join_processes
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for port in sys.argv[1:]:
    for rank in "01":
        if not os.fork():
            os.environ.update(RANK=rank, WORLD_SIZE="2", MASTER_ADDR="127.0.0.1", MASTER_PORT=port)
            processes = join_processes()
            for thread in pathlib.Path("/proc/self/task").iterdir():
                if "pt_gloo" in (thread / "comm").read_text():
                    os.sched_setscheduler(int(thread.name), os.SCHED_IDLE, os.sched_param(0))
            processes.wait()
            sys.exit(7)
    print("ended", os.wait()[1] >> 8, os.wait()[1] >> 8, flush=True)
"""


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate_cohort(folder, patients=3, hours=0.3)
    return folder


@pytest.fixture
def reads(monkeypatch):
    """The waveforms that this process reads."""
    seen, read = set(), WfdbWaveforms.read
    monkeypatch.setattr(WfdbWaveforms, "read", lambda self, *rest: seen.add(id(self)) or read(self, *rest))
    return seen


@pytest.fixture
def fits(monkeypatch):
    """The models that this process fits one by one."""
    seen, fit = [], fitting.learn_alone
    monkeypatch.setattr(fitting, "learn_alone", lambda *arguments: seen.append(1) or fit(*arguments))
    return seen


def places(tmp_path, name, cache=None):
    return f"out={tmp_path / name}", f"cache={tmp_path / (cache or name)}.cache"


def results(folder):
    """Its files, but for the settings and the logs, which show only what this very run trained."""
    files = set(filter(Path.is_file, folder.rglob("*"))) - {folder / "config.yaml", *folder.glob("logs/**/*")}
    assert len(files) > 3
    return {path.relative_to(folder): path.read_bytes() for path in files}


def training(ward):
    return "train", f"data.root={ward}", "trainer.folds=3", "model.steps=20", "report=false"


def start(command, **environment):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"} | environment
    return subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def finish(processes):
    try:
        return [(process.communicate(timeout=240)[0], process.returncode) for process in processes]
    finally:
        for process in processes:
            process.kill()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def test_a_second_run_reads_no_signal_until_the_input_or_a_setting_changes(hypo, tmp_path, reads):
    simulate_cohort(tmp_path / "data", patients=2, hours=0.1)

    def signals_read(name, *keys):
        reads.clear()
        hypo("extract", f"data.root={tmp_path / 'data'}", *places(tmp_path, name, "shared"), *keys)
        return len(reads)

    assert (signals_read("first"), signals_read("second")) == (2, 0)
    assert results(tmp_path / "first") == results(tmp_path / "second")
    assert signals_read("formula", "beats.map_from=formula") == 2
    (tmp_path / "data/sim001.dat").write_bytes((tmp_path / "data/sim000.dat").read_bytes())
    assert signals_read("changed") == 1


def test_another_model_reuses_the_features_and_baselines_and_damaged_entries_are_made_again(
    hypo, ward, tmp_path, monkeypatch
):
    hypo(*training(ward), *places(tmp_path, "first", "shared"))
    with monkeypatch.context() as patch:
        patch.setattr(CaseBuilder, "tables", None)
        patch.setattr(fitting.Fitter, "groundwork", None)
        hypo(*training(ward), "model.hidden=[3]", *places(tmp_path, "other", "shared"))
    for number, path in enumerate(path for path in (tmp_path / "shared.cache").rglob("*") if path.is_file()):
        content = path.read_bytes()
        path.write_bytes([content[:-9], b"", content[:-1] + bytes([content[-1] ^ 1])][number % 3])
    assert "is damaged" in hypo(*training(ward), *places(tmp_path, "second", "shared"))
    assert results(tmp_path / "first") == results(tmp_path / "second")


def test_a_killed_extraction_goes_on_from_what_was_finished(hypo, records, tmp_path, reads):
    command = ("extract", f"data.root={records}", *places(tmp_path, "killed"))
    assert finish([start([sys.executable, "-c", DYING, "stays", "3", *command])])[0][1] == -signal.SIGKILL
    assert (tmp_path / "killed/.holder").exists()
    hypo(*command)
    assert len(reads) == 1
    hypo(*command[:2], *places(tmp_path, "unbroken"))
    assert results(tmp_path / "killed") == results(tmp_path / "unbroken")


def test_a_killed_training_goes_on_from_the_folds_that_were_finished(hypo, ward, tmp_path, fits):
    svm = ("train", f"data.root={ward}", "trainer.folds=3", "model=svm", "task.every_min=30", "report=false")
    command = (*svm, *places(tmp_path, "killed"))
    assert finish([start([sys.executable, "-c", DYING, "models", "3", *command])])[0][1] == -signal.SIGKILL
    hypo(*command)
    assert len(fits) == 2
    hypo(*svm, *places(tmp_path, "unbroken"))
    assert results(tmp_path / "killed") == results(tmp_path / "unbroken")


def test_a_kill_in_the_middle_of_a_fit_loses_only_the_steps_since_the_checkpoint(hypo, ward, tmp_path):
    mlp = (*training(ward), "model.steps=40", "model.dropout=0.1")
    command = (*mlp, *places(tmp_path, "killed"))
    assert (
        finish([start([sys.executable, "-c", DYING, "checkpoints", "3", *command])])[0][1] == -signal.SIGKILL
    )
    assert "Going on from a checkpoint, after step 20 of 40." in hypo(*command)
    assert not list(filter(Path.is_file, (tmp_path / "killed.cache").glob("v1/checkpoints/**/*")))
    hypo(*mlp, *places(tmp_path, "unbroken"))
    assert results(tmp_path / "killed") == results(tmp_path / "unbroken")


def test_a_full_cache_stops_a_table_too_large_for_memory_and_stays_sound(hypo, ward, tmp_path, monkeypatch):
    def full_at_the_shards(path, content, write=Path.write_bytes):
        write(path, content[:1000] if "features" in path.parts else content)
        if "features" in path.parts:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command = (*training(ward), *places(tmp_path, "run"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_at_the_shards)
        patch.setattr(cases, "UNSTORED_BYTES", 1000)
        assert "No space left on device. The table of cases is too large" in hypo(*command, fails=True)
    assert not list(filter(Path.is_file, (tmp_path / "run.cache").glob("v1/features/**/*")))
    assert "damaged" not in hypo(*command)


def test_a_full_disk_is_named_and_leaves_no_part_of_a_file(hypo, ward, tmp_path, monkeypatch):
    def half_written(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command = (*training(ward), *places(tmp_path, "run"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", half_written)
        printed = hypo(*command, fails=True)
    assert printed.count("Going on without the cache") == 1
    assert "cannot be written: No space left on device.\nFree some space" in printed
    files = [path for path in tmp_path.rglob("*") if path.is_file() and "logs" not in path.parts]
    assert [path.parent.name for path in files] == ["tables"]
    hypo(*command)


def test_two_jobs_share_one_cache(records, tmp_path):
    jobs = [
        start([*HYPO, "extract", f"data.root={records}", *places(tmp_path, name, "shared")]) for name in "ab"
    ]
    assert [status for _, status in finish(jobs)] == [0, 0]
    assert results(tmp_path / "a") == results(tmp_path / "b")


@given(st.lists(st.floats(0, 1e9), max_size=30), st.integers(1, 8))
def test_shares_hold_every_record_once_and_are_even(sizes, processes):
    shares = [Processes(rank, processes).share(range(len(sizes)), sizes) for rank in range(processes)]
    assert sorted(index for share in shares for index in share) == list(range(len(sizes)))
    loads = [sum(sizes[index] for index in share) for share in shares]
    assert max(loads) - min(loads) <= max(sizes, default=0) * (1 + 1e-9)


def test_a_search_on_two_nodes_by_the_docs_torchrun_line_equals_one_process(hypo, ward, tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/cluster.md").read_text().replace("\\\n", " ")
    [line] = re.findall(r"^torchrun (.* -m hypo_torch) train", page, re.M)
    for theirs, ours in {"per-node=4": "per-node=1", "node0": "127.0.0.1", "29500": free_port()}.items():
        assert theirs in line
        line = line.replace(theirs, ours)
    # The third trial is proposed from the scores of the first two.
    trials = [f"hydra.sweeper.{key}" for key in ("n_trials=3", "n_jobs=1", "sampler.n_startup_trials=2")]
    search = (*training(ward), "sweep=optuna", *trials)
    torchrun = [sys.executable, "-m", "torch.distributed.run"]
    nodes = [
        start([*torchrun, *line.replace("$NODE", node).split(), *search, *places(tmp_path, "two")])
        for node in "01"
    ]
    (first, status), (second, other_status) = finish(nodes)
    assert (status, other_status) == (0, 0), first + second
    assert ("in 2 processes" in first, "auroc" in first, "auroc" in second) == (True, True, False)
    hypo(*search, *places(tmp_path, "one"))
    for name in ("sweep.csv", "optimization_results.yaml"):
        assert (tmp_path / "two" / name).read_text() == (tmp_path / "one" / name).read_text()
    for job in "012":
        two, one = results(tmp_path / "two" / job), results(tmp_path / "one" / job)
        assert two | {Path("job.json"): None} == one | {Path("job.json"): None}  # It names the cache.


def test_a_slurm_step_of_two_tasks_in_an_allocation_of_twelve_equals_one_process(hypo, records, tmp_path):
    job = {"SLURM_NTASKS": "12", "SLURM_NNODES": "3", "SLURM_NTASKS_PER_NODE": "4", "SLURM_LOCALID": "0"}
    job |= {"SLURM_STEP_NUM_TASKS": "2", "SLURM_STEP_NODELIST": "127.0.0.[1-2]", "MASTER_PORT": free_port()}
    command = ("extract", f"data.root={records / 'sim000'}")
    tasks = [
        start([*HYPO, *command, *places(tmp_path, "two")], **job, SLURM_PROCID=n, SLURM_NODEID=n)
        for n in "01"
    ]
    ended = finish(tasks)
    assert [status for _, status in ended] == [0, 0], ended
    assert "in 2 processes" in ended[0][0]
    hypo(*command, *places(tmp_path, "one"))
    assert results(tmp_path / "two") == results(tmp_path / "one")
    assert pd.read_csv(tmp_path / "two/records.csv")["record"].tolist() == ["sim000"]


def test_when_a_worker_dies_the_job_says_so_and_ends(records, tmp_path):
    processes = {"WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    command = ("extract", f"data.root={records}", *places(tmp_path, "run"))
    first = start([*HYPO, *command], **processes, RANK="0")
    second = start([sys.executable, "-c", DYING, "stays", "1", *command], **processes, RANK="1")
    (printed, status), _ = finish([first, second])
    assert status == 1
    assert "lost the others: one has died" in printed
    assert not (tmp_path / "run/run.json").exists()


def test_a_process_that_is_refused_at_its_start_tells_the_other_why(tmp_path):
    processes = {"WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    sweep = [*HYPO, "train", "-m", "seed=0,1", *places(tmp_path, "run")]
    with holding(tmp_path / "run", "an earlier job"):
        ended = finish([start(sweep, **processes, RANK=rank) for rank in "01"])
    assert [status for _, status in ended] == [1, 1]
    assert f"Process 0 of 2 failed: {tmp_path / 'run'}: is in use by an earlier job" in ended[1][0]
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="It sets the priority of threads.")
def test_processes_that_end_just_after_a_round_keep_their_status():
    [(printed, _)] = finish([start([sys.executable, "-c", HASTY, *(free_port() for _ in range(4))])])
    assert printed.count("ended 7 7") == 4, printed


@pytest.mark.parametrize("fault", [WriteError, LostProcess])
def test_a_fault_of_the_machine_in_a_comparison_leaves_the_run_unfinished(ward, tmp_path, monkeypatch, fault):
    def apply(self, table, settings):
        if self.features:
            raise fault("It may work another time.")
        return table, settings

    monkeypatch.setattr(Comparison, "apply", apply)
    with pytest.raises(fault):
        hypo_torch.train(ward, out=tmp_path, model="baseline", comparisons={"few": {"features": ["ema"]}})
    assert not (tmp_path / "run.json").exists()
