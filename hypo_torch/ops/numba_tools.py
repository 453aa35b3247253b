"""How the Numba kernels are compiled and spread over threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on the first call, and keep the result on disk."""
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # No cache folder is writable, so each process compiles anew.
        return numba.njit(nogil=True)(function)


def run_tasks(work: Callable[[int], None], tasks: int, threads: int) -> None:
    """Call ``work`` with each number below ``tasks``."""
    # Numba's own thread pools are unsafe after a fork or ignore torch's setting.
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if threads > 1 else map)(work, range(tasks)))
