"""How many samples to read and to work on at once.

``memory_mb`` is by default 512 MB on a CPU, which gains nothing from more. On a GPU it is an eighth of the
free memory, up to 8,000 MB, and chunks take up to half as much of the host's. A chunk, the frames that are
read together, gets half of it at 20 bytes a sample. A tile, the frames of one channel that go through a
detector together, gets the other half at 80. On a CPU a chunk holds at most 3.2 million samples.
"""

import math

import torch

from hypo_torch.beats.frames import TILE_BYTES_PER_SAMPLE
from hypo_torch.errors import require
from hypo_torch.ops.memory import tile_size

#: The budget on a CPU, and the most that a GPU gets unasked: its chunks take as much of the host's memory.
CPU_MEMORY_MB, MOST_GPU_MEMORY_MB = 512, 8000
#: A chunk is held while the next one is read, decoded and cut into frames.
CHUNK_BYTES_PER_SAMPLE = 20
#: A CPU gains nothing from a larger chunk or tile. This is the tile that the default budget holds.
CPU_SAMPLES = 3_200_000
#: After this many chunks without running out, the sizes double again. Others may have freed their memory.
CALM_CHUNKS = 32


class Budget:
    """Gives half of the memory to chunks and half to a tile. Neither is ever less than one frame."""

    def __init__(self, memory_mb: float | None, device: torch.device) -> None:
        if memory_mb is None:
            memory_mb = min(tile_size(CPU_MEMORY_MB, 1e6, device), MOST_GPU_MEMORY_MB)
        require(0 < memory_mb < math.inf, "memory_mb", "a positive number of megabytes")
        half_bytes = memory_mb * 1e6 / 2
        most = CPU_SAMPLES if device.type == "cpu" else math.inf
        self._full_chunk = min(half_bytes / CHUNK_BYTES_PER_SAMPLE, most)
        self._full_tile = min(half_bytes / TILE_BYTES_PER_SAMPLE, most)
        self._calm_chunks = 0
        self.chunk_samples = self._full_chunk

    @property
    def tile_samples(self) -> float:
        return self._full_tile * self.chunk_samples / self._full_chunk

    def halve(self, failed_samples: int) -> None:
        """Go down to half of a chunk for which the memory ran out."""
        self.chunk_samples, self._calm_chunks = min(self.chunk_samples, failed_samples / 2), 0

    def recover(self) -> None:
        """Count a finished chunk."""
        self._calm_chunks += 1
        if self._calm_chunks % CALM_CHUNKS == 0:
            self.chunk_samples = min(2 * self.chunk_samples, self._full_chunk)
