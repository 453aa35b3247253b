"""Which kernels count the pairs on which device."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from types import ModuleType

import torch

from hypo_torch.ops.pairs import reference

FUSED = {"cpu": "numba_kernels", "cuda": "triton_kernels"}
_reference_only = ContextVar("reference_only", default=False)


def kernels_for(device: torch.device) -> ModuleType:
    """The module whose ``pair_counts`` and ``match_counts`` serve this device."""
    return reference if _reference_only.get() or device.type not in FUSED else _load(device)


@contextmanager
def use_reference() -> Iterator[None]:
    """Count with the torch reference inside this block, to compare a fused kernel with it."""
    token = _reference_only.set(True)
    try:
        yield
    finally:
        _reference_only.reset(token)


@cache
def _load(device: torch.device) -> ModuleType:
    try:
        kernels = import_module(f"{__package__}.{FUSED[device.type]}")
        # Kernels compile on their first call, so an import alone proves little.
        x = torch.zeros(1, 3, 4, dtype=torch.float64, device=device)
        kernels.pair_counts(x[:, 0], x.new_ones(1, dtype=torch.int64), 2, x[:, 0], 0)
        kernels.match_counts(x, x.new_ones(1), False)
    except Exception as error:  # Compilers and drivers fail with errors of every type.
        warnings.warn(
            f"The fused pair kernels ({FUSED[device.type]}) cannot load on {device}: {error!r}. "
            "Using the torch reference, which gives the same values more slowly.",
            RuntimeWarning,
            stacklevel=4,
        )
        return reference
    return kernels
