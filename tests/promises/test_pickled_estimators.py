"""Estimators that a user pickled with 0.1 still predict.

We keep no pickle, since loading one runs code. ``estimators.json`` holds what one would: the module, class
and state of each estimator that 0.1 fitted to simulated rows. Beside them are its results. Never remake it.
"""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch

import hypo_torch

STORED = Path(__file__).parents[1] / "fixtures/format1/estimators.json"


def revive(value):
    """The tuple, array or tensor that a JSON object stands for."""
    if "tuple" in value:
        return tuple(value["tuple"])
    if "array" in value:
        return np.array(value["array"], value["dtype"]).reshape(value["shape"])
    if "tensor" in value:
        return torch.from_numpy(np.array(value["tensor"], value["dtype"]).reshape(value["shape"]))
    return value


ESTIMATORS = json.loads(STORED.read_text(), object_hook=revive)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("stored", ESTIMATORS.values(), ids=list(ESTIMATORS))
def test_an_estimator_rebuilt_as_pickle_would_gives_its_recorded_results(stored):
    cls = getattr(import_module(stored["module"]), stored["class"])
    assert cls is getattr(hypo_torch, stored["class"])
    estimator = cls.__new__(cls)
    estimator.__setstate__(dict(stored["state"]))
    for method, recorded in stored["results"].items():
        np.testing.assert_allclose(getattr(estimator, method)(np.array(stored["rows"])), recorded, atol=1e-4)
    # Printing and cloning read every setting, so one added since 0.1 needs a default on the class.
    assert estimator.get_params()["seed"] == stored["state"]["seed"]
