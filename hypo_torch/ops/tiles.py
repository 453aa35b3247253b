"""Work that is too large for a device goes to it in tiles."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor


def whole_tiles(costs: np.ndarray, size: int) -> list[slice]:
    """Cut a row of items into tiles that each cost under ``size``, their last item aside.

    >>> [(tile.start, tile.stop) for tile in whole_tiles(np.array([2, 2, 9, 1, 1]), 4)]
    [(0, 2), (2, 3), (3, 5)]
    """
    tile = (costs.cumsum() - costs) // max(size, 1)
    edges = [*np.flatnonzero(np.diff(tile, prepend=-1)).tolist(), len(costs)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def upload(array: np.ndarray, device: torch.device | str) -> Tensor:
    """The array on the device. It is copied first if torch cannot share it, as with a column of pandas."""
    return torch.from_numpy(np.require(array, requirements=["C", "W"])).to(device)
