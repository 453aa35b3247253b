"""What every benchmark needs: the data folder and a fair clock."""

import os
import time
from collections.abc import Callable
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


def best_time(work: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The least CPU seconds that ``work`` takes on one thread, and its result."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    seconds = []
    try:
        with threadpool_limits(1):
            for _ in range(repeats):
                start = time.process_time()
                result = work()
                seconds.append(time.process_time() - start)
    finally:
        torch.set_num_threads(threads)
    return min(seconds), result
