import json

import numpy as np
import pytest
import safetensors.torch
import torch
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from hypo_torch.errors import HypoError
from hypo_torch.models.mlp import MLP
from hypo_torch.models.svm import SVM


@pytest.fixture(
    params=[SVM(), SVM("linear"), SVM(max_exact=0, landmarks=40), MLP(steps=40, learning_rate=0.05)], ids=repr
)
def model(request):
    return clone(request.param)


def cohort(n=90, classes=2):
    y = np.arange(n) % classes
    return np.random.default_rng(0).normal(size=(n, 4)) + y[:, None], y


@parametrize_with_checks([SVM(), MLP(steps=20, learning_rate=0.1)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("classes", [2, 3])
def test_stored_state_gives_identical_outputs(model, classes):
    X, y = cohort(classes=classes)
    model.fit(X, np.array(["control", "épisode", "shock"])[y])
    state = safetensors.torch.load(safetensors.torch.save(model.state()))
    loaded = type(model)(**json.loads(json.dumps(model.get_params()))).load_state(state)
    for method in ("decision_function", "predict_proba", "predict"):
        np.testing.assert_array_equal(getattr(loaded, method)(X), getattr(model, method)(X))
    for missing in state:
        with pytest.raises(HypoError, match="stored state"):
            clone(model).load_state({name: state[name] for name in state.keys() - {missing}})


def test_a_row_scores_the_same_alone_and_among_many(model):
    X, y = map(torch.tensor, cohort(2500))
    model.fit(X[:90], y[:90])
    np.testing.assert_allclose(model.predict_proba(X[2100:2101]), model.predict_proba(X)[2100:2101])


def test_held_out_scores_cannot_memorise_a_group(model):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(80), 4)
    X, y = rng.normal(size=(80, 60))[groups], groups % 2
    assert roc_auc_score(y, model.fit(X, y).held_out_decision_) > 0.75
    assert roc_auc_score(y, model.fit(X, y, groups).held_out_decision_) < 0.62


def test_risks_match_prevalence_despite_class_weights(model):
    rng = np.random.default_rng(0)
    y = rng.random(3600) < 0.15
    X = rng.normal(size=(3600, 2)) + y[:, None]
    risk = model.fit(X[:600], y[:600]).predict_proba(X[600:])[:, 1]
    assert risk.mean() == pytest.approx(0.15, abs=0.035)


def test_risks_keep_the_order_of_scores_on_noise(model):
    X, y = np.random.default_rng(1).normal(size=(40, 5)), np.arange(40) % 2
    model.fit(X, y)
    X = X + 0.5
    assert (np.diff(model.predict_proba(X)[model.decision_function(X).argsort(), 1]) > 0).all()


@pytest.mark.parametrize("group_count", [1, 2])
def test_groups_that_cannot_be_left_out_are_scored_in_sample(model, group_count):
    X, y = cohort()
    assert roc_auc_score(y, model.fit(X, y, groups=y % group_count).held_out_decision_) > 0.85


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (SVM, "kernel", "poly"),
        (SVM, "C", 0),
        (SVM, "gamma", "auto"),
        (SVM, "class_weight", "even"),
        (SVM, "device", "tpu"),
        (MLP, "hidden", 32),
        (MLP, "members", 1),
        (MLP, "dropout", 1),
    ],
)
def test_a_bad_setting_is_named(kind, name, value):
    with pytest.raises(HypoError, match=f"{name}={value!r}. Give"):
        kind(**{name: value}).fit(*cohort())


def test_bad_data_is_named():
    X, y = cohort()
    for cause, arguments in {
        "one class": (X, 0 * y),
        "NaN": (X * np.nan, y),
        "groups": (X, y, y[1:]),
    }.items():
        with pytest.raises(HypoError, match=cause):
            SVM().fit(*arguments)
