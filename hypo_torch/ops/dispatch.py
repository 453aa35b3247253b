"""Which kernels of a family serve which device.

A family is a package with three modules that define the same functions: ``reference``, in torch, and the
two of ``FUSED``. Its reference also has ``try_out(kernels, device)``, which calls each of them once.

The families are ``peak_search``, ``smo`` and ``pairs``. Numba serves the CPU and Triton serves CUDA. If they
cannot load, one warning gives the cause and the reference takes over. Numba compiles on first use, which
takes about 8 s for ``peak_search``, and caches the result; where it cannot write, ``NUMBA_CACHE_DIR`` names a
folder.

SMO and the pair counts agree on all paths to the last bit, and the peak search to float32 rounding. The tests
run the Triton kernels under ``TRITON_INTERPRET=1``, and compile them for sm_80 and sm_90. Above 16,384 cases,
SMO on CUDA uses the reference.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from types import ModuleType

import torch

from hypo_torch.ops.faults import out_of_memory

FUSED = {"cpu": "numba_kernels", "cuda": "triton_kernels"}
_reference_only = ContextVar("reference_only", default=False)


def kernels_for(reference: ModuleType, device: torch.device) -> ModuleType:
    """The module that does the work of a family's ``reference`` on this device."""
    return reference if _reference_only.get() or device.type not in FUSED else _load(reference, device)


@contextmanager
def use_reference() -> Iterator[None]:
    """Work with the torch references inside this block, to compare a fused kernel with them."""
    token = _reference_only.set(True)
    try:
        yield
    finally:
        _reference_only.reset(token)


@cache
def _load(reference: ModuleType, device: torch.device) -> ModuleType:
    name = f"{reference.__package__}.{FUSED[device.type]}"
    try:
        kernels = import_module(name)
        # Kernels compile on their first call, so an import alone proves little.
        reference.try_out(kernels, device)
    except Exception as error:  # Compilers and drivers fail with errors of every type.
        if out_of_memory(error):  # That may pass, but what is returned here is kept for good.
            raise
        warnings.warn(
            f"The fused kernels in {name} cannot load on {device}: {error!r}. "
            "Using the torch reference, which gives the same values more slowly.",
            RuntimeWarning,
            stacklevel=4,
        )
        return reference
    return kernels
