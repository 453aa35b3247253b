"""Meeting and keeping in step, with threads for processes. test_faults.py has real ones."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest

from hypo_torch.errors import HypoError, LostProcess
from hypo_torch.runs.meeting import Place, find_place, meet
from hypo_torch.runs.processes import Processes

ALLOCATION = {"SLURM_NTASKS": "12", "SLURM_NNODES": "3", "SLURM_NODELIST": "gpu[07-09]", "SLURM_JOB_ID": "81"}
STEP = {"SLURM_STEP_NUM_TASKS": "3", "SLURM_STEP_NODELIST": "gpu[08-09]", "SLURM_PROCID": "2"}


def in_step(work, size=3):
    """What ``work(processes)`` returns in each of them."""
    barrier, texts = threading.Barrier(size, timeout=60), [""] * size

    def gather(rank, text):
        texts[rank] = text
        barrier.wait()
        heard = list(texts)
        barrier.wait()
        return heard

    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(work, [Processes(rank, size, partial(gather, rank)) for rank in range(size)]))


def test_only_the_step_of_a_slurm_job_counts():
    assert find_place(ALLOCATION) is None
    assert find_place(ALLOCATION | STEP | {"SLURM_STEP_NUM_TASKS": "1"}) is None
    place = find_place(ALLOCATION | STEP)
    assert (place.rank, place.size, place.host) == (2, 3, "gpu08")
    assert find_place(ALLOCATION | STEP | {"SLURM_STEP_ID": "1"}).port != place.port


def test_torchrun_counts_inside_a_step():
    torchrun = {"RANK": "5", "WORLD_SIZE": "8", "LOCAL_RANK": "1", "MASTER_ADDR": "a", "MASTER_PORT": "29500"}
    assert find_place(ALLOCATION | STEP | torchrun) == Place(5, 8, 1, "a", 29500)


@pytest.mark.parametrize("rank", [0, 1])
def test_one_that_never_comes_is_not_waited_for(monkeypatch, rank):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        host, port = probe.getsockname()
    for name, value in {"HYPO_MEETING_S": "1", "MASTER_ADDR": host, "MASTER_PORT": str(port)}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(LostProcess, match=f"did not meet the others at {host}:{port} within 1 s"):
        meet(Place(rank, 2, 0, host, port))


@pytest.mark.parametrize("waits_before_failing", [0, 1, 2])
def test_all_hear_of_a_failure_and_are_in_step_for_the_next_job(waits_before_failing):
    def job(processes):
        with processes.together():
            for _ in range(waits_before_failing if processes.rank == 1 else 2):
                with suppress(HypoError):  # As a comparison that is left out does.
                    processes.wait()
            if processes.rank == 1:
                raise HypoError("No disk.")

    def two_jobs(processes):
        with pytest.raises(HypoError) as raised:
            job(processes)
        with processes.together():
            return str(raised.value), processes.from_first(f"keys of {processes.rank}")

    heard = ("Process 1 of 3 failed: No disk.", "keys of 0")
    assert in_step(two_jobs) == [heard, ("No disk.", "keys of 0"), heard]
