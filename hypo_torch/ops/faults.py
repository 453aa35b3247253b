"""Errors of the machine, for which no input is to blame. This imports no torch.

torch raises most of them as a plain ``RuntimeError``, so they are known by their words.
"""

import re
from collections.abc import Iterator

_MEMORY_WORDS = re.compile(
    r"out of memory|can't allocate memory|not enough memory|bad_alloc|_ALLOC(ATION)?_FAILED|_OUT_OF_MEMORY",
    re.IGNORECASE,
)
_DEVICE_WORDS = re.compile(
    r"\b(CUDA( driver| NVRTC| runtime)?|HIP|(cu|hip)(FFT|BLAS|BLASLt|SOLVER|SPARSE|DSS)|cuDNN( Frontend)?"
    r"|MIOpen|Triton) error\b"
    r"|\b(CUFFT|(CUBLAS|CUDNN|CUSOLVER|CUSPARSE)_STATUS)_[A-Z]|NVML_SUCCESS"
    r"|unable to find (an engine|a valid cuDNN)|no NVIDIA driver|NVIDIA driver on your system is too old"
    r"|No CUDA GPUs are available|CUDA (unknown error|driver initialization failed)|cudaGetDeviceCount",
    re.IGNORECASE,
)
_DEVICE_CLASSES = {"AcceleratorError", "CudaError", "DeferredCudaCallError", "TritonError"}


def out_of_memory(error: BaseException) -> bool:
    """Whether the memory of the host or of a GPU ran out, so that smaller work may succeed."""
    return any(
        isinstance(cause, MemoryError) or _is(cause, {"OutOfMemoryError"}) or _says(cause, _MEMORY_WORDS)
        for cause in _causes(error)
    )


def device_fault(error: BaseException) -> bool:
    """Whether a GPU or one of its libraries failed, other than for want of memory. The job must stop."""
    failed = any(_is(cause, _DEVICE_CLASSES) or _says(cause, _DEVICE_WORDS) for cause in _causes(error))
    return failed and not out_of_memory(error)


def machine_fault(error: BaseException) -> bool:
    """Either of the two. A handler that would blame its input must let these pass."""
    return out_of_memory(error) or device_fault(error)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__


def _is(error: BaseException, names: set[str]) -> bool:
    return any(kind.__name__ in names for kind in type(error).__mro__)


def _says(error: BaseException, words: re.Pattern[str]) -> bool:
    # Errors of other types quote names of files and channels, which may say anything.
    return isinstance(error, RuntimeError) and bool(words.search(str(error)))
