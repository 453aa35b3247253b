"""Sizes that follow a GPU's memory. A CPU keeps fixed ones, which suit its caches."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import torch

from hypo_torch.ops.faults import out_of_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

#: The share of a GPU's memory that one tile or one solver may take. Other jobs may use the same card.
SHARE = 1 / 8


def tile_size(on_cpu: int, bytes_each: float, device: torch.device | str) -> int:
    """How many items to work on at once, by the memory that is free now. No result may depend on it."""
    memory = _gpu_bytes(device)
    return on_cpu if memory is None else max(1, int(SHARE * memory[0] / bytes_each))


def capacity(on_cpu: int, bytes_each: float, device: torch.device | str) -> int:
    """How many items a model may learn from, by the card's whole memory, so that a rerun takes as many."""
    memory = _gpu_bytes(device)
    return on_cpu if memory is None else max(on_cpu, int(SHARE * memory[1] / bytes_each))


def in_passes(
    work: Callable[[Sequence[Item]], Iterable[Result]], items: Sequence[Item], most: int, device: str
) -> Iterator[Result]:
    """Work on ``most`` items at a time, and on half as many whenever memory runs out.

    ``work`` must treat each item on its own, and yield nothing until it has all the memory that it needs.
    """
    while taken := items[:most]:
        try:
            yield from work(taken)
        except Exception as error:
            if len(taken) == 1 or not out_of_memory(error):
                raise
        else:
            items = items[most:]
            continue
        gc.collect()  # Only now has the error let go of its tensors, which may lie in cycles.
        release(device)
        most = (len(taken) + 1) // 2


def on_device_or_host(work: Callable[[str], Result], device: str) -> Result:
    """``work(device)``, or ``work("cpu")`` if a GPU has no room for it."""
    try:
        return work(device)
    except Exception as error:
        if device == "cpu" or not out_of_memory(error):
            raise
    release(device)
    return work("cpu")


def release(device: torch.device | str) -> None:
    """Hand back what torch has reserved and does not use. cuFFT, cuBLAS and other jobs cannot reach it."""
    if torch.device(device).type == "cuda":
        torch.cuda.empty_cache()


def _gpu_bytes(device: torch.device | str) -> tuple[int, int] | None:
    """The free and the whole memory; None for any device but a GPU."""
    if torch.device(device).type != "cuda" or not torch.cuda.is_available():
        return None
    try:
        free, whole = torch.cuda.mem_get_info(device)
    except (RuntimeError, AssertionError, AttributeError):  # Not every driver or build of torch can tell.
        whole = torch.cuda.get_device_properties(device).total_memory
        return whole // 2, whole
    # What torch has reserved and does not use is ours too.
    return free + torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device), whole
