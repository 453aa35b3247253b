"""What every benchmark needs: the data folder, a fair clock and a gauge of memory."""

import os
import time
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import torch
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def data_folder(name: str) -> Path:
    """The folder ``$HYPO_DATA/name``. Exits with the remedy if there is none."""
    root = os.environ.get("HYPO_DATA")
    if not root or not Path(root, name).is_dir():
        raise SystemExit(f"No folder $HYPO_DATA/{name}. Set HYPO_DATA to the folder that holds {name}/.")
    return Path(root, name)


def best_time(work: Callable[[], Result], repeats: int = 3, device: str = "cpu") -> tuple[float, Result]:
    """The least CPU seconds that ``work`` takes on one thread, and its result. On CUDA, wall seconds."""
    seconds, results = best_times([work], repeats, device)
    return seconds[0], results[0]


def best_times(
    works: Sequence[Callable[[], Result]], repeats: int = 3, device: str = "cpu"
) -> tuple[list[float], list[Result]]:
    """:func:`best_time` for several works. They take turns, so that a busy spell slows them all alike."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            rounds = [[_timed(work, device) for work in works] for _ in range(repeats)]
    finally:
        torch.set_num_threads(threads)
    best = [min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)]
    return [seconds for seconds, _ in best], [result for _, result in best]


def _timed(work: Callable[[], Result], device: str) -> tuple[float, Result]:
    def clock() -> float:
        if device == "cpu":
            return time.process_time()
        torch.cuda.synchronize()
        return time.perf_counter()

    start = clock()
    result = work()
    return clock() - start, result


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that the CPU tensors made by ``work`` hold at one time."""
    with torch.autograd.profiler.profile(profile_memory=True, use_kineto=True) as profile:
        work()
    changes = sorted(
        (e.start_ns(), e.nbytes()) for e in profile.kineto_results.events() if e.name() == "[memory]"
    )
    return max(accumulate((size for _, size in changes), initial=0))
