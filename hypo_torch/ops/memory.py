"""Sizes that follow a GPU's memory. A CPU keeps fixed ones, which suit its caches."""

import torch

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
