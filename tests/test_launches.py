import torch

from hypo_torch import sample_entropy
from tests.launches import count_launches


def test_only_ops_on_the_gpu_that_make_values_are_launches():
    with count_launches() as counted:
        values = (torch.arange(6.0) + 1).to("cuda")
        doubled = values.view(2, 3).T * 2
        assert (counted.launches, counted.waits, counted.uploads) == (1, 0, 1)
        assert doubled.sum().cpu() == 42
        assert (counted.launches, counted.waits) == (2, 1)
        assert len(values[values > 4]) == 2
        assert (counted.launches, counted.waits) == (4, 2)


def test_a_fused_kernel_is_one_launch_whatever_its_size():
    counts = []
    for length in (50, 500):
        with count_launches() as counted:
            sample_entropy(torch.arange(length, device="cuda").sin())
        counts.append(counted.launches_by_line)
    assert counts[0] == counts[1]
    assert any(line.startswith("ops/pairs/measures.py:") for line in counts[0])
