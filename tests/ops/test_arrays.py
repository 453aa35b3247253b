import numpy as np
import pandas as pd
import pytest
import torch

from hypo_torch.errors import HypoError
from hypo_torch.ops.arrays import as_signal


@pytest.mark.parametrize(
    "x",
    [
        [1, 2, 3],
        pd.Series([1.0, 2.0, 3.0]),
        np.array([3.0, 2.0, 1.0])[::-1],
        np.array([1, 2, 3], dtype=">i2"),
        np.array([1, 2, 3], dtype=np.uint16),
        torch.tensor([1, 2, 3], dtype=torch.float16),
    ],
)
def test_numbers_become_floats(x):
    signal = as_signal(x)
    assert signal.dtype in (torch.float32, torch.float64)
    assert signal.tolist() == [1, 2, 3]


@pytest.mark.parametrize("x", [[1, None], pd.Series([1, None], dtype="Int64"), np.ma.masked_equal([1, 9], 9)])
def test_missing_values_become_nan(x):
    assert as_signal(x).isnan().tolist() == [False, True]


def test_large_integers_keep_their_digits():
    assert as_signal(np.array([2**24 + 1], dtype=np.int32)).item() == 2**24 + 1


@pytest.mark.parametrize("x", ["100.dat", 3.0, None, [[1, 2], [3]], [1j], ["a"]])
def test_what_is_no_signal_is_refused(x):
    with pytest.raises(HypoError, match="The signal is"):
        as_signal(x)
