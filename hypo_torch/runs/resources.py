"""Where a run works: its device, its cache and its share of memory."""

from dataclasses import dataclass
from pathlib import Path

import torch

from hypo_torch.errors import HypoError, require
from hypo_torch.runs.processes import Processes, join_processes


@dataclass(frozen=True)
class Resources:
    """``conf/common.yaml`` describes the settings.

    Attributes:
        device: ``"cpu"`` or ``"cuda"``.
        cache: None keeps nothing.
        memory_mb: None follows the device.
        distributed: Whether to share the work with the other processes that torchrun or Slurm started.
    """

    device: str
    cache: Path | None = None
    memory_mb: float | None = None
    distributed: bool = False

    def __post_init__(self) -> None:
        require(self.memory_mb is None or self.memory_mb >= 1, "memory_mb", "at least 1, or null")

    def processes(self) -> Processes:
        return join_processes() if self.distributed else Processes()


def choose_device(name: str) -> str:
    require(name in ("auto", "cpu", "cuda"), "device", "auto, cpu or cuda")
    if name == "cuda" and not torch.cuda.is_available():
        raise HypoError(
            f"device=cuda, but torch {torch.__version__} finds no GPU.\n"
            "Use device=cpu, or check the driver and that torch was built with CUDA."
        )
    return "cuda" if name != "cpu" and torch.cuda.is_available() else "cpu"


def describe_device(device: str) -> str:
    """Such as ``cuda:1, NVIDIA A100`` or ``cpu, 1 thread``. Joining other processes can change the GPU."""
    if device == "cpu":
        threads = torch.get_num_threads()
        return f"cpu, {threads} thread{'s' * (threads > 1)}"
    index = torch.cuda.current_device()
    return f"cuda:{index}, {torch.cuda.get_device_name(index)}"
