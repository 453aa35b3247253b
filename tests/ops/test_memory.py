import pytest
import torch

from hypo_torch.ops import dispatch
from hypo_torch.ops.memory import in_passes, on_device_or_host

FULL = torch.OutOfMemoryError("CUDA out of memory.")


def test_passes_shrink_until_they_fit_and_one_item_that_does_not_is_an_error():
    def work(items):
        if sum(items) > 7:
            raise FULL
        return [items]

    assert list(in_passes(work, [1, 2, 3, 4, 5], 8, "cpu")) == [[1, 2, 3], [4], [5]]
    with pytest.raises(torch.OutOfMemoryError):
        list(in_passes(work, [1, 9], 2, "cpu"))


def test_only_a_want_of_memory_sends_work_to_the_host():
    def work(device):
        if device == "cuda":
            raise faults.pop(0)
        return device

    faults = [FULL, RuntimeError("CUDA error: an illegal memory access")]
    assert on_device_or_host(work, "cuda") == "cpu"
    with pytest.raises(RuntimeError, match="illegal"):
        on_device_or_host(work, "cuda")


def test_a_passing_want_of_memory_does_not_cost_the_fused_kernels(monkeypatch):
    class Reference:
        __package__ = "family"

        def try_out(self, kernels, device):
            if faults:
                raise faults.pop()

    monkeypatch.setattr(dispatch, "import_module", str)
    faults, reference, cpu = [FULL], Reference(), torch.device("cpu")
    with pytest.raises(torch.OutOfMemoryError):
        dispatch.kernels_for(reference, cpu)
    assert dispatch.kernels_for(reference, cpu) == "family.numba_kernels"
