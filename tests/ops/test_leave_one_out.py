import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut, cross_val_predict, cross_val_score
from sklearn.svm import SVC

from hypo_torch.errors import HypoError
from hypo_torch.ops import leave_one_out
from hypo_torch.ops.leave_one_out import held_out_predictions, svm_loo_accuracy


def problem(seed=0, classes=2, cases=21):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(cases, 8)), np.arange(cases) % classes
    x[:, 0] += y
    masks = rng.random((3, 8)) < 0.5
    masks[:, 0] = True
    return x, y, masks


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([0.1, 1, 10, 1000]), st.sampled_from([0.05, 0.5]))
def test_accuracy_is_that_of_scikit_learn(seed, C, gamma):
    x, y, masks = problem(seed)
    svc = SVC(C=C, gamma=gamma)
    expected = [cross_val_score(svc, x[:, mask], y, cv=LeaveOneOut()).mean() for mask in masks]
    np.testing.assert_allclose(svm_loo_accuracy(x, y, masks, C, gamma), expected)


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("folds", [5, 16, 21])
def test_groups_and_classes_agree_with_scikit_learn_on_the_device_of_the_input(kernel, classes, folds):
    x, y, masks = problem(1, classes)
    groups, svc = np.arange(len(y)) % folds, SVC(kernel=kernel, C=2, gamma=0.2)
    expected = [cross_val_predict(svc, x[:, m], y, groups=groups, cv=LeaveOneGroupOut()) for m in masks]
    *inputs, costs, gammas = map(torch.tensor, (x, y, groups, masks, np.full(3, 2.0), np.full(3, 0.2)))
    with torch.device("meta"):
        predicted = held_out_predictions(*inputs, costs, gammas if kernel == "rbf" else None)
    np.testing.assert_array_equal(predicted, expected)


def test_tiles_shapes_and_types_do_not_change_the_answer(monkeypatch):
    x, y, masks = problem()
    expected = svm_loo_accuracy(x, y, masks, 1, 0.2)
    inputs = torch.tensor(x + 1000, requires_grad=True), torch.tensor(2 * y - 1), torch.tensor(masks[None])
    monkeypatch.setattr(leave_one_out, "TILE", 1)
    with torch.device("meta"):
        tiled = svm_loo_accuracy(*inputs, 1, 0.2)
    assert torch.equal(tiled, expected[None])
    assert torch.equal(svm_loo_accuracy(x, y, masks[1], 1, 0.2), expected[1])
    assert svm_loo_accuracy(x, y, masks[:0], 1, 0.2).shape == (0,)


@pytest.mark.parametrize(("positives", "accuracy"), [(1, 0.9), (3, 0.7), (5, 0.0)])
def test_an_empty_subset_predicts_the_commonest_class_of_the_others(positives, accuracy):
    labels = np.arange(10) < positives
    assert svm_loo_accuracy(np.eye(10), labels, np.zeros((1, 10)), 1, 1).item() == accuracy


def test_an_unsolved_fold_is_said(monkeypatch):
    monkeypatch.setattr(leave_one_out, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="not converged in 1 steps"):
        svm_loo_accuracy(*problem(), 100, 0.05)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("features", np.full((21, 8), np.nan), "finite"),
        ("features", np.zeros(21), "cases, columns"),
        ("labels", np.zeros(21), "two classes"),
        ("labels", [0, 1], "one for each case"),
        ("labels", np.linspace(0, 1, 21), "whole numbers"),
        ("labels", ["a"] * 21, "real numbers"),
        ("masks", np.ones((2, 7)), "8"),
        ("masks", [range(8)], "not column numbers"),
        ("C", 0, "above 0"),
        ("gamma", "scale", "above 0"),
    ],
)
def test_bad_input_is_named(name, value, message):
    good = dict(zip(["features", "labels", "masks"], problem(), strict=True), C=1, gamma=1)
    with pytest.raises(HypoError, match=f"{name} must .*{message}"):
        svm_loo_accuracy(**good | {name: value})
