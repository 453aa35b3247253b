import json
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import safetensors.torch
import torch
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from omegaconf import OmegaConf
from sklearn.metrics import roc_auc_score

from hypo_torch import HypoError
from hypo_torch.config.compose import CONF
from hypo_torch.models.shock_network.network import ShockNetwork
from hypo_torch.models.shock_network.risk_map import OUTLINE, occupied_cells

# Round numbers with no clinical meaning.
MADE_UP = {
    "factors": {
        "ppf_hr": {"edges": [100], "points": [0, 10]},
        "ppf_sbp": {"edges": [80, 100], "points": [200, 100, 0]},
    },
    "critical_above": 10,
    "ahe_above": 110,
}


def cohort(n=300, classes=2, seed=0):
    """The label rises with the heart rate and falls with the systolic pressure."""
    rng = np.random.default_rng(seed)
    values = rng.normal([85, 110, 60, 60, 0], [15, 18, 10, 15, 1], (n, 5))
    X = pd.DataFrame(values, columns=["ppf_hr", "ppf_sbp", "ppf_dbp", "age", "other"])
    index = X.ppf_hr / X.ppf_sbp
    return X, np.select([index > 0.9, (index > 0.7) & (classes == 3)], [1, 2], 0)


@pytest.mark.parametrize("classes", [2, 3])
def test_it_learns_a_planted_shock_index(classes):
    model = ShockNetwork().fit(*cohort(classes=classes))
    X, y = cohort(classes=classes, seed=1)
    assert roc_auc_score(y == 1, model.predict_proba(X)[:, 1]) > 0.96
    assert (model.predict(X) == y).mean() > 0.8


def test_kernels_start_from_table_7():
    state = ShockNetwork(steps=1).fit(*cohort()).state()
    np.testing.assert_allclose(state["centre"][0, 0, [0, 4, 8]], [48.1514, 101.3261, 154.4349])
    np.testing.assert_allclose(state["width"][0, 0, [0, 4, 8]], [21.2317, 21.2519, 19.6438])


def test_demographics_count_only_if_training_had_them():
    X, y = cohort()
    X = X.assign(gender=np.arange(len(X)) % 2, weight=np.nan)
    y = (X.age > 60) & (X.gender == 0)
    model = ShockNetwork().fit(X, y)
    assert roc_auc_score(y, model.held_out_decision_) > 0.95
    np.testing.assert_array_equal(model.predict_proba(X.assign(weight=80, other=9)), model.predict_proba(X))


def test_a_missing_value_has_the_average_effect():
    X, y = cohort()
    X.loc[::7, "ppf_dbp"] = np.nan
    model = ShockNetwork().fit(X, y)
    without = model.decision_function(X.assign(ppf_hr=np.nan))
    assert without.mean() == pytest.approx(model.decision_function(X).mean(), abs=0.02)


def test_held_out_scores_ignore_the_labels_of_their_own_group():
    X, y = cohort(100)
    groups, swapped = np.arange(100) // 20, np.r_[y[:20][::-1], y[20:]]
    first, second = (ShockNetwork().fit(X, labels, groups).held_out_decision_ for labels in (y, swapped))
    np.testing.assert_allclose(first[:20], second[:20], atol=1e-5)
    assert abs(first[20:] - second[20:]).max() > 0.1


@pytest.mark.parametrize(("classes", "expected"), [(2, [0, 0, 0, 0, 1]), (3, [0, 0, 2, 2, 1])])
def test_a_points_table_decides_whatever_the_labels(classes, expected):
    X, y = cohort(classes=classes)
    cases = X[:5].assign(ppf_hr=[99, 100, 60, 120, 60], ppf_sbp=[100, 120, 80, 99, 79])
    for labels in (y, y[::-1]):
        model = ShockNetwork(MADE_UP).fit(X, labels)
        assert model.details(cases)["shock_points"].tolist() == [0, 10, 100, 110, 200]
        assert model.predict(cases).tolist() == expected
        assert (np.diff(model.predict_proba(cases)[:, 1]) > 0).all()
    total = model.details(cases.assign(ppf_hr=np.nan))["shock_points"][0]
    assert total == pytest.approx(10 * (X.ppf_hr >= 100).mean(), abs=1e-6)


@pytest.mark.parametrize(("points", "classes"), [(None, 2), (None, 3), (MADE_UP, 3)])
def test_a_stored_model_scores_and_draws_alike(points, classes):
    X, y = cohort(classes=classes)
    model = ShockNetwork(points).fit(X, y)
    state = safetensors.torch.load(safetensors.torch.save(model.state()))
    loaded = ShockNetwork(**json.loads(json.dumps(model.get_params()))).load_state(state)
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    pixels = imread(BytesIO(loaded.figures()["shock_risk_map.png"]))[..., :3]
    # The key alone has under 100 pixels of this colour.
    assert (abs(pixels - to_rgb(OUTLINE)).max(-1) < 0.01).sum() > 300


def test_only_cells_with_both_vitals_are_occupied():
    cells = occupied_cells(torch.tensor([[85, 120, torch.nan], [400, 99, 45]]))
    assert cells.nonzero().tolist() == [[0, 8, 12], [2, 9, 4]]


def test_a_missing_column_names_its_feature_set():
    X, y = cohort()
    for columns in (X.drop(columns="ppf_dbp"), X.to_numpy()):
        with pytest.raises(HypoError, match=r"ppf_dbp.\n.*features=\[ghaffari\]"):
            ShockNetwork().fit(columns, y)
    with pytest.raises(HypoError, match=r"killip.\n.*demographics"):
        ShockNetwork(MADE_UP | {"factors": {"killip": {"edges": [2], "points": [0, 1]}}}).fit(X, y)


@pytest.mark.parametrize(
    "points",
    [
        "table.csv",
        {},
        MADE_UP | {"ahe_above": 0},
        MADE_UP | {"factors": {}},
        MADE_UP | {"factors": {"age": {"edges": [50], "points": [1]}}},
        MADE_UP | {"factors": {"age": {"edges": [50, 40], "points": [1, 2, 3]}}},
    ],
)
def test_a_bad_table_is_refused(points):
    with pytest.raises(HypoError, match=r"model\.points"):
        ShockNetwork(points).fit(*cohort())


def test_the_config_holds_the_defaults():
    config = dict(OmegaConf.load(CONF / "model/shock_network.yaml"))
    assert config | {"device": "cpu", "seed": 0} == ShockNetwork().get_params() | {"name": "shock_network"}


def test_critical_is_never_taken_for_ahe():
    X, y = cohort()
    with pytest.raises(HypoError, match="no label 0"):
        ShockNetwork(MADE_UP).fit(X, 2 - y)
