import numpy as np
import torch
from sklearn.metrics import pairwise
from torch._subclasses.fake_tensor import FakeTensorMode

from hypo_torch.ops.rbf import nystrom_basis, rbf_kernel

ROWS = torch.tensor(np.random.default_rng(0).normal(size=(2, 30, 4)))


def test_rbf_kernel_agrees_with_scikit_learn():
    with torch.device("meta"):
        kernels = rbf_kernel(ROWS, ROWS[:, :7], 0.3)
    for kernel, rows in zip(kernels, ROWS, strict=True):
        np.testing.assert_allclose(kernel, pairwise.rbf_kernel(rows, rows[:7], gamma=0.3), atol=1e-12)


def test_nystrom_features_reproduce_the_kernel_on_repeated_landmarks():
    landmarks = ROWS[0].repeat(2, 1)
    gram = rbf_kernel(landmarks, landmarks, 0.3)
    with torch.device("meta"):
        features = gram @ nystrom_basis(gram)
    torch.testing.assert_close(features @ features.T, gram)


def test_kernels_stay_on_cuda():
    with FakeTensorMode():
        rows = torch.empty(5, 3, device="cuda")
        assert rbf_kernel(rows, rows, 1.0).is_cuda
