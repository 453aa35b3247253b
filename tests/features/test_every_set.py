"""What every feature set owes: no leak, no dependence on company, no fixed device."""

import numpy as np
import pytest
import torch

from hypo_torch.features import FEATURE_SETS
from tests import made_up
from tests.devices import assert_follows_input_device

every_set = pytest.mark.parametrize(
    "feature_set", [kind() for kind in FEATURE_SETS.values()], ids=list(FEATURE_SETS)
)
VITALS = made_up.vitals(0, episode=True)


@every_set
@pytest.mark.parametrize("future", [np.nan, 45.0, None])
def test_nothing_from_t0_on_reaches_a_feature(feature_set, future):
    minute = torch.tensor([90, 170])
    changed = {
        vital: column[:170] if future is None else np.r_[column[:170], np.full(190, future)]
        for vital, column in VITALS.items()
    }
    expected = feature_set(made_up.stay(**VITALS), minute)
    assert any(column.isfinite().all() for column in expected.values())
    # A shorter stay can move a sample from a vectorised loop to its remainder, which rounds differently.
    rtol = 1e-6 if future is None else 0
    actual = feature_set(made_up.stay(**changed), minute)
    torch.testing.assert_close(actual, expected, rtol=rtol, atol=0, equal_nan=True)


@every_set
def test_a_case_is_the_same_alone_and_in_company(feature_set):
    stay = made_up.stay(**VITALS)
    together = feature_set(stay, torch.tensor([0, 200, 360]))
    alone = feature_set(stay, torch.tensor([200]))
    torch.testing.assert_close(
        {name: column[1:2] for name, column in together.items()}, alone, equal_nan=True
    )


@every_set
def test_tensors_follow_the_stays_device(feature_set):
    readings = made_up.stay(**VITALS).readings
    assert_follows_input_device(
        lambda minute: feature_set(made_up.Stay("a", "a", 360 * 60, readings=readings), minute),
        torch.tensor([200]),
    )
