"""The texts are those in torch's and Triton's libraries."""

import pytest
import torch

from hypo_torch.errors import HypoError
from hypo_torch.ops.faults import device_fault, machine_fault, out_of_memory

MEMORY = [
    MemoryError(),
    torch.OutOfMemoryError("Tried to allocate 2.00 GiB."),
    RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 8 bytes."),
    RuntimeError("CUDA error: out of memory"),
    RuntimeError("cuFFT error: CUFFT_ALLOC_FAILED"),
    RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`"),
    RuntimeError("cuDNN error: CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED"),
    RuntimeError("cusolver error: CUSOLVER_STATUS_ALLOC_FAILED, when calling `cusolverDnCreate(handle)`"),
    RuntimeError("Triton Error [CUDA]: out of memory"),
]
DEVICE = [
    RuntimeError("CUDA error: an illegal memory access was encountered"),
    RuntimeError("CUDA driver error: unknown error"),
    RuntimeError("cuFFT error: CUFFT_INTERNAL_ERROR"),
    RuntimeError("CUDA error: CUBLAS_STATUS_EXECUTION_FAILED when calling `cublasSgemm(handle)`"),
    RuntimeError("cuDNN error: CUDNN_STATUS_NOT_INITIALIZED"),
    RuntimeError("GET was unable to find an engine to execute this computation"),
    RuntimeError("cusolver error: CUSOLVER_STATUS_INTERNAL_ERROR"),
    RuntimeError("Triton Error [CUDA]: device kernel image is invalid"),
    getattr(torch, "AcceleratorError", RuntimeError)("CUDA error: unspecified launch failure"),
    torch.cuda.DeferredCudaCallError("CUDA call failed lazily at initialization"),
]
OTHERS = [RuntimeError("shape '[2]' is invalid"), HypoError("out of memory.csv: CUDA error"), OSError(5, "")]


@pytest.mark.parametrize("error", [*MEMORY, *DEVICE, *OTHERS], ids=repr)
def test_an_error_is_sorted_even_under_another(error: Exception) -> None:
    wrapped = ValueError("The model is damaged.")
    wrapped.__cause__ = error
    for seen in (error, wrapped):
        assert out_of_memory(seen) == (error in MEMORY)
        assert device_fault(seen) == (error in DEVICE)
        assert machine_fault(seen) == (error not in OTHERS)


def test_tritons_own_errors_are_faults_of_the_device() -> None:
    errors = pytest.importorskip("triton.runtime.errors")
    assert device_fault(errors.OutOfResources(2, 1, "shared memory"))
