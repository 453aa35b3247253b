"""Count the launches and host waits of work on the pretend GPU. The counts do not depend on the machine.

    with count_launches() as counted:
        work(device="cuda")
    assert counted.launches < 100, counted.launches_by_line.most_common(5)

A launch is a fused kernel, or an ATen op on GPU tensors that is no view and no bare allocation. On a real GPU
such an op starts one kernel or more. A wait is a copy to the host, or an op whose result the host must see.
"""

import sys
from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from tests.pretend_cuda import PretendCuda, on_gpu, pretend_cuda

#: The beginnings of the names of ops that start no kernel.
FREE = (
    "empty",
    "new_empty",
    "lift_fresh",
    "detach",
    "_unsafe_view",
    "alias",
    "_record_function",
    "sym_",
    "is_",
)
#: These hand the host a value, or a shape that depends on values.
WAITS = {
    *("_local_scalar_dense", "item", "is_nonzero", "equal", "nonzero", "masked_select", "bincount"),
    *("unique_consecutive", "_unique2", "unique_dim", "_linalg_check_errors", "_linalg_eigh", "linalg_solve"),
}


def count_launches():
    """Give a block one pretend GPU. Yields its `Counting`."""
    return pretend_cuda(Counting())


class Counting(PretendCuda):
    """Counts by the innermost line of the package, such as ``"ops/windows.py:12"``."""

    def __init__(self):
        super().__init__()
        self.launches_by_line, self.waits_by_line, self.uploads_by_line = Counter(), Counter(), Counter()

    @property
    def launches(self):
        return self.launches_by_line.total()

    @property
    def waits(self):
        return self.waits_by_line.total()

    @property
    def uploads(self):
        return self.uploads_by_line.total()

    def run(self, func, args, kwargs, there):
        name = getattr(func, "__name__", "")
        if not there or name == "__get__":
            return func(*args, **kwargs)
        if (name == "to" and kwargs["copy"]) or name in ("tensor", "new_tensor", "tolist"):
            to_host = name == "tolist" or (name == "to" and on_gpu(args[0]))
            (self.waits_by_line if to_host else self.uploads_by_line)[_line()] += 1
            return func(*args, **kwargs)
        with _Ops(self):
            return func(*args, **kwargs)

    def run_fused(self, kernel, args):
        self.launches_by_line[_line()] += 1
        return kernel(*args)


class _Ops(TorchDispatchMode):
    """Sees the ATen ops of which one call of torch is made."""

    def __init__(self, counting):
        super().__init__()
        self.counting = counting

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        name = func.__name__.split(".")[0]
        if name in WAITS or not (func.is_view or name.startswith(FREE)):
            line = _line()
            self.counting.launches_by_line[line] += 1
            masked = name in ("index", "index_put_") and any(
                index is not None and index.dtype == torch.bool for index in args[1]
            )
            if name in WAITS or masked:
                self.counting.waits_by_line[line] += 1
        return func(*args, **(kwargs or {}))


def _line():
    frame = sys._getframe(1)
    while frame:
        _, inside, path = frame.f_code.co_filename.rpartition("/hypo_torch/")
        if inside and not path.startswith(("tests/", "benchmarks/", ".venv/")):
            return f"{path}:{frame.f_lineno}"
        frame = frame.f_back
    return "elsewhere"
