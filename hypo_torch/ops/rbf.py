"""Kernel matrices, and a finite feature map that approximates one."""

import torch
from torch import Tensor


def rbf_kernel(x: Tensor, y: Tensor, gamma: float) -> Tensor:
    """Return ``exp(-gamma |x - y|^2)``, ``(..., n, m)``, for rows ``(..., n, d)`` and ``(..., m, d)``."""
    # In place, because the result is often the largest tensor in the process.
    squared = (x @ y.mT).mul_(-2)
    squared += x.square().sum(-1).unsqueeze(-1)
    squared += y.square().sum(-1).unsqueeze(-2)
    return squared.clamp_min_(0).mul_(-gamma).exp_()


def nystrom_basis(landmark_gram: Tensor) -> Tensor:
    """Return the matrix that turns kernel values against landmarks into features.

    Args:
        landmark_gram: The kernel among the landmarks, ``(..., m, m)``. It may be singular.

    Returns:
        ``(..., m, m)``. Inner products of rows of ``kernel(x, landmarks) @ basis`` approximate
        the kernel, and equal it where either row is a landmark.
    """
    values, vectors = torch.linalg.eigh(landmark_gram)
    # Repeated landmarks give eigenvalues that are only rounding error.
    floor = values[..., -1:] * values.shape[-1] * torch.finfo(values.dtype).eps
    return vectors * torch.where(values > floor, values.rsqrt(), 0).unsqueeze(-2)
