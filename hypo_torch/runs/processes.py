"""The processes that torchrun or Slurm started for one command.

They share work out, leave their results in the cache, and wait for each other. Nothing else passes between
them, so gloo serves on any device and nothing is pickled.
"""

import heapq
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import TypeVar

import torch

from hypo_torch import progress
from hypo_torch.errors import LostProcess, require

Item = TypeVar("Item")

#: How long a process waits for a slow one. A dead one closes its connection, which is noticed at once.
PATIENCE = timedelta(days=1)


@dataclass(frozen=True)
class Processes:
    rank: int = 0
    size: int = 1
    barrier: Callable[[], None] | None = None

    def share(self, items: Sequence[Item], sizes: Sequence[float]) -> list[Item]:
        """This process's part. Each item, the largest first, goes to whoever has the least so far."""
        loads, mine = [(0.0, rank) for rank in range(self.size)], []
        for index in sorted(range(len(items)), key=lambda index: -sizes[index]):
            load, rank = heapq.heappop(loads)
            heapq.heappush(loads, (load + sizes[index], rank))
            if rank == self.rank:
                mine.append(index)
        return [items[index] for index in sorted(mine)]

    def wait(self) -> None:
        try:
            if self.barrier:
                self.barrier()
        except RuntimeError as error:
            raise LostProcess(
                f"Process {self.rank} of {self.size} lost the others: one has died or cannot be reached.\n"
                "See its log, then run the same command again. Finished work is in the cache."
            ) from error


@cache
def join_processes() -> Processes:
    """Meet the other processes, if there are any. Only the first one speaks."""
    by_torchrun = "RANK" in os.environ and "MASTER_ADDR" in os.environ
    # Slurm sets the step's count only under srun, which is what starts several processes.
    size = int(os.environ.get("WORLD_SIZE" if by_torchrun else "SLURM_STEP_NUM_TASKS", "1"))
    if size == 1:
        return Processes()

    from lightning.fabric import Fabric
    from lightning.fabric.plugins.environments import SLURMEnvironment, TorchElasticEnvironment
    from lightning.fabric.strategies import DDPStrategy

    for name in ("lightning.fabric", "lightning.pytorch"):
        logging.getLogger(name).setLevel(logging.ERROR)
    os.environ.setdefault("LOCAL_RANK", "0")
    nodes = 1 if by_torchrun else int(os.environ.get("SLURM_NNODES", "1"))
    require(by_torchrun or "SLURM_NTASKS_PER_NODE" in os.environ, "A Slurm job", "given --ntasks-per-node")
    fabric = Fabric(
        accelerator="cpu",
        devices=size // nodes,
        num_nodes=nodes,
        strategy=DDPStrategy(process_group_backend="gloo", timeout=PATIENCE),
        plugins=[TorchElasticEnvironment() if by_torchrun else SLURMEnvironment(auto_requeue=False)],
    )
    fabric.launch()
    if torch.cuda.is_available():
        torch.cuda.set_device(fabric.local_rank % torch.cuda.device_count())
    if fabric.global_rank:
        progress.mute()
    return Processes(fabric.global_rank, size, fabric.barrier)
