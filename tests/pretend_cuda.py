"""A pretend GPU, on which whole commands run with real values.

Every tensor stays on the CPU, and a mark on its storage says that it is on the GPU. A torch function mode
reports that device, hands the mark on to results, and raises where CUDA would. Lightning takes its CUDA path.

It shows nothing of GPU rounding, pinned memory, streams, several cards, Triton's own execution or speed.
Only the thread that enters it is watched.
"""

import os
import sys
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from types import ModuleType, SimpleNamespace
from unittest import mock

import pytest
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_map_only

from hypo_torch.ops import dispatch

GPU, CPU = torch.device("cuda", 0), torch.device("cpu")

#: The functions of each family of fused kernels, and those of them whose first tensor may have any layout.
KERNELS = {
    "pairs": ("pair_counts", "match_counts"),
    "peak_search": ("coarsen", "fir_envelope", "search", "place"),
    "smo": ("solve", "solve_folds"),
}
STRIDED = {"coarsen", "place"}

MOVES = {"to", "cpu", "cuda", "type_as"}
#: These accept any mix of devices, and their results stay where they are.
ANY_DEVICES = {"device", "_parse_to", "copy_", "_has_compatible_shallow_copy_type", "__set__", "is_same_size"}
#: These take only a shape from their second tensor.
SHAPE_ONLY = {"expand_as", "view_as", "reshape_as"}
#: Elementwise ops accept a CPU tensor of no dimensions beside GPU tensors. These do not.
NO_CPU_SCALARS = {"cat", "stack", "gather", "scatter", "scatter_", "index_select", "searchsorted", "matmul"}
#: CUDA has these for no integer type.
MATMULS = {"matmul", "__matmul__", "__rmatmul__", "mm", "bmm", "addmm", "addmm_", "baddbmm", "mv", "einsum"}

#: What each function of ``torch.cuda`` returns.
CUDA_ANSWERS = {
    "is_available": True,
    "device_count": 1,
    "current_device": 0,
    "get_device_name": "pretend",
    "get_device_capability": (8, 0),
    "get_device_properties": SimpleNamespace(name="pretend", major=8, minor=0, total_memory=2**35),
    "is_current_stream_capturing": False,
    "get_rng_state_all": [],
} | dict.fromkeys(["_lazy_init", "empty_cache", "set_device", "set_rng_state_all", "synchronize"])


def on_gpu(tensor):
    with torch._C.DisableTorchFunction():
        return getattr(tensor.untyped_storage(), "on_gpu", False)


class PretendCuda(TorchFunctionMode):
    """Keeps track of each tensor's device. A subclass can watch by overriding `run` and `run_fused`."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(func, "__name__", "")
        if name == "__get__" and (attribute := func.__self__.__name__) in ("device", "is_cuda", "is_cpu"):
            there = on_gpu(args[0])
            return {"device": GPU if there else CPU, "is_cuda": there, "is_cpu": not there}[attribute]
        if name in MOVES:
            return self._move(name, args, kwargs)
        if name in ANY_DEVICES:
            return func(*args, **kwargs)

        tensors = _tensors((*args, *kwargs.values()))
        if name in SHAPE_ONLY or name.startswith("new_"):
            tensors = tensors[:1]
        if there := any(map(on_gpu, tensors)):
            _refuse_as_cuda_would(name, args, tensors)
        if kwargs.get("device") is not None:
            there, kwargs["device"] = _is_cuda(kwargs["device"]), CPU
            if name in ("as_tensor", "asarray"):  # Without a copy, the host's memory would get the mark.
                return self._move("to", (func(*args, **kwargs), GPU if there else CPU), {})
        if (generator := kwargs.get("generator")) and getattr(generator, "on_gpu", False) != there:
            raise RuntimeError(f"{name}: the generator is on another device than the tensor")
        result = self.run(func, args, kwargs, there)
        return _mark(result) if there else result

    def run(self, func, args, kwargs, there):
        """Carry out a checked op. `there` is true on the GPU, and for a move to or from it."""
        return func(*args, **kwargs)

    def run_fused(self, kernel, args):
        """Carry out the stand-in for a Triton kernel, whose own ops `run` does not see."""
        return kernel(*args)

    def _move(self, name, args, kwargs):
        tensor, *rest = args
        there = {"cpu": False, "cuda": True}.get(name, on_gpu(tensor))
        for target in (*rest, kwargs.get("device")):
            if isinstance(target, Tensor | str | torch.device):
                there = on_gpu(target) if isinstance(target, Tensor) else _is_cuda(target)
        rest, kwargs = tree_map_only((str, torch.device), lambda _: CPU, (rest, kwargs))
        kwargs["copy"] = kwargs.get("copy", False) or there != on_gpu(tensor)
        if name in ("cpu", "cuda") or not rest:
            rest = [] if "device" in kwargs else [CPU]
        elif isinstance(rest[-1], bool):  # nn.Module.to gives non_blocking by position.
            rest = rest[:-1]
        result = self.run(Tensor.to, (tensor, *rest), kwargs, there or on_gpu(tensor))
        return _mark(result) if there else result


@contextmanager
def pretend_cuda(mode=None):
    """Give this block one GPU. Yields `mode`, which is a new `PretendCuda` unless one is given."""
    # What these saw of torch while they were imported would outlast the block.
    for module in ("lightning.pytorch", "torch._dynamo"):
        import_module(module)

    mode = mode or PretendCuda()
    # Lightning sets environment variables on its CUDA path.
    with pytest.MonkeyPatch.context() as patch, mock.patch.dict(os.environ):
        for name, answer in CUDA_ANSWERS.items():
            patch.setattr(torch.cuda, name, lambda *args, _answer=answer, **kwargs: _answer)
        patch.setattr(torch, "Generator", _Generator)
        # The thread that reads signals pins its buffers, and the mode does not reach it.
        patch.setattr(torch, "empty", partial(_unpinned, torch.empty))
        # Not every build of torch has these two.
        for owner, name in [
            (torch._C, "_cuda_clearCublasWorkspaces"),
            (torch.optim.Optimizer, "_accelerator_graph_capture_health_check"),
        ]:
            patch.setattr(owner, name, lambda *args: None, raising=False)

        for family, names in KERNELS.items():
            on_cpu = import_module(f"hypo_torch.ops.{family}.{dispatch.FUSED['cpu']}")
            kernels = ModuleType(f"hypo_torch.ops.{family}.{dispatch.FUSED['cuda']}")
            vars(kernels).update({name: partial(_launch, mode, getattr(on_cpu, name)) for name in names})
            patch.setitem(sys.modules, kernels.__name__, kernels)
        # The choice of kernels for a device is remembered, so the block gets a memory of its own.
        patch.setattr(dispatch, "_load", cache(dispatch._load.__wrapped__))

        with mode as entered:
            yield entered


def _refuse_as_cuda_would(name, args, tensors):
    """Check an op of which at least one tensor is on the GPU."""
    if name in ("numpy", "__array__"):
        raise TypeError("can't convert cuda:0 device type tensor to numpy. Use Tensor.cpu() first.")
    if name in MATMULS and not (tensors[0].is_floating_point() or tensors[0].is_complex()):
        raise RuntimeError(f"{name} is not implemented on CUDA for {tensors[0].dtype}")
    if name in ("__getitem__", "__setitem__"):
        # Indices may be on the CPU, and assigning to a plain slice copies between devices.
        indices = [index for index in _tensors(args[1]) if index.ndim]
        if not on_gpu(args[0]) and any(map(on_gpu, indices)):
            raise RuntimeError("indices should be either on cpu or on the same device as the tensor")
        tensors = [args[0], *_tensors(args[2:])] if indices else []
    strays = any(not on_gpu(tensor) and (tensor.ndim or name in NO_CPU_SCALARS) for tensor in tensors)
    in_place = name.endswith("_") and not name.startswith("_")
    if strays or (in_place and not on_gpu(tensors[0])):
        raise RuntimeError(f"{name}: expected all tensors to be on the same device, found cuda:0 and cpu")


class _Generator(torch.Generator):
    """Draws the CPU's numbers on either device, so that two runs can agree exactly."""

    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self.on_gpu = _is_cuda(device)


def _launch(mode, kernel, *args):
    """Stand in for a Triton kernel: ask for what it needs, and work with Numba."""
    dense = _tensors(args[kernel.__name__ in STRIDED :])
    if not (all(map(on_gpu, _tensors(args))) and all(tensor.is_contiguous() for tensor in dense)):
        raise RuntimeError("Triton needs contiguous tensors on the GPU")
    with torch._C.DisableTorchFunction():
        return _mark(mode.run_fused(kernel, args))


def _unpinned(empty, *args, pin_memory=False, **kwargs):
    return empty(*args, **kwargs)


def _mark(result):
    with torch._C.DisableTorchFunction():
        for tensor in _tensors(result):
            tensor.untyped_storage().on_gpu = True
    return result


def _tensors(nested):
    # This runs twice for each op, and torch's tree_leaves would take half of the mode's time.
    if isinstance(nested, list | tuple):
        return [tensor for item in nested for tensor in _tensors(item)]
    return [nested] if isinstance(nested, Tensor) else []


def _is_cuda(device):
    return isinstance(device, str | torch.device) and str(device).startswith("cuda")
