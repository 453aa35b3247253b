import numpy as np
import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.tasks.dropping import map_dropping_regimes, regimes_of_smoothed
from tests.devices import assert_follows_input_device

FALL = 80.25 - 0.5 * np.arange(100)


def test_only_low_and_falling_pressure_is_a_regime():
    disconnected = np.where(np.arange(100) < 50, 80, 0)
    found = map_dropping_regimes(np.stack([FALL, FALL[::-1], FALL + 40, np.full(100, 50), disconnected]))
    assert found.start_min.tolist() == [[41], [-1], [-1], [-1], [-1]]
    assert found.length_min.tolist() == [[59], [0], [0], [0], [0]]
    np.testing.assert_allclose(found.depth_mmhg[:, 0], [29.25] + [np.nan] * 4)


def test_a_regime_needs_27_dropping_minutes_in_30():
    course = np.repeat([80.0, 50, 80, 55, 80, 45, 80], [60, 27, 60, 26, 60, 30, 9])
    found = regimes_of_smoothed(torch.tensor(course))
    assert [part.tolist() for part in found] == [[60, 233], [27, 30], [10, 15]]


@pytest.mark.parametrize("course", [[], [50.0], [np.nan] * 99])
def test_too_little_has_no_regime(course):
    assert map_dropping_regimes(course).start_min.shape == (0,)


def test_tensors_follow_the_input():
    assert_follows_input_device(map_dropping_regimes, torch.tensor(FALL))


def test_a_share_in_percent_is_refused():
    with pytest.raises(HypoError, match="share must be above 0 and at most 1"):
        map_dropping_regimes(FALL, share=90)
