import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.features.shards import Shards, narrowed, stacked


@given(st.lists(st.integers(0, 9), min_size=1, max_size=300), st.integers(0, 100))
def test_shards_read_like_the_whole_matrix(sizes, seed):
    rng = np.random.default_rng(seed)
    whole = rng.normal(size=(sum(sizes) + 1, 4)).astype(np.float32)
    first, *others = np.split(whole, np.cumsum(sizes))
    shards = stacked([first, Shards(others)])
    for rows in (
        rng.integers(len(whole), size=(3, 7)),
        whole[:, 0] > 0,
        slice(2, None, 3),
        np.array([], int),
    ):
        np.testing.assert_array_equal(shards[rows], whole[rows])
    np.testing.assert_array_equal(
        narrowed(narrowed(shards, np.array([3, 1, 0])), np.array([0, 2])), whole[:, [3, 0]]
    )


@pytest.mark.parametrize("row", [-1, 4])
def test_a_row_outside_is_refused(row):
    with pytest.raises(IndexError):
        Shards([np.eye(2), np.eye(2)])[np.array([0, row])]
