"""Checks of CUDA code that need no GPU. Tensors among the arguments are the inputs."""

from functools import cache

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._pytree import tree_leaves, tree_map_only


def tensors_in(result):
    tensors = [leaf for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor)]
    assert tensors, "The function returned no tensor."
    return tensors


def assert_follows_input_device(function, *args, **kwargs):
    """Fail if the function makes a tensor on the default device instead of its input's."""
    expected = tensors_in(function(*args, **kwargs))
    with torch.device("meta"):
        result = function(*args, **kwargs)
    torch.testing.assert_close(tensors_in(result), expected, equal_nan=True)


@cache
def _fake_cuda_works():
    try:
        with FakeTensorMode():
            torch.empty(2, device="cuda")[1:]
    except torch.AcceleratorError:
        return False
    return True


def assert_runs_on_fake_cuda(function, *args, **kwargs):
    """Fail if the function mixes devices, or if a shape depends on the data."""
    if torch.__version__ < "2.14" and not _fake_cuda_works():
        pytest.skip("This torch cannot slice a fake CUDA tensor without a driver.")
    expected = tensors_in(function(*args, **kwargs))
    with FakeTensorMode():
        args, kwargs = tree_map_only(
            torch.Tensor, lambda x: torch.empty(x.shape, dtype=x.dtype, device="cuda"), (args, kwargs)
        )
        result = tensors_in(function(*args, **kwargs))
    assert [(x.device.type, x.shape, x.dtype) for x in result] == [
        ("cuda", x.shape, x.dtype) for x in expected
    ]
