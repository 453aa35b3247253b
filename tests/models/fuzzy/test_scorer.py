import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from safetensors.torch import load, save
from sklearn.metrics import roc_auc_score

from hypo_torch.errors import HypoError
from hypo_torch.models.fuzzy.scorer import (
    CATEGORIES,
    COLUMNS,
    PUBLISHED,
    FuzzyScorer,
    categorise,
    memberships,
)

# The paper's Tables 4 to 6, 15 cases each: status, the three sums, and the category (R is high risk).
PRINTED = """
    P 0.4 0.7 2.8 P   P 0.2 0.6 3.1 P   H 3.2 0.9 0.1 H   H 2.5 1.4 0.2 H   P 0.1 1.1 2.6 P
    P 0.3 0.4 3.4 P   P 0.3 2.2 1.6 R   P 0.5 0.8 2.9 P   H 3.6 0.4 0.1 H   P 0.2 2.2 1.7 R
    P 0.2 0.6 3.0 P   H 2.7 0.9 0.3 H   P 0.3 0.6 3.2 P   P 0.1 0.3 3.5 P   P 2.9 0.7 0.3 H
    H 2.7 0.6 0.6 H   P 0.3 0.8 2.9 P   P 0.2 0.8 3.0 P   P 0.3 0.4 3.3 P   H 2.8 0.9 0.4 H
    P 0.3 0.4 3.4 P   P 0.4 0.8 2.8 P   H 1.5 1.9 0.6 R   P 0.5 0.8 2.8 P   P 0.4 0.6 3.1 P
    P 0.1 0.9 3.1 P   P 0.2 2.5 1.2 R   P 0.1 0.9 3.1 P   P 0.4 0.5 3.1 P   H 3.1 0.8 0.2 H
    P 0.1 0.7 3.2 P   P 0.3 0.8 2.9 P   H 1.3 2.4 0.3 R   P 0.2 0.7 3.1 P   P 0.4 1.9 1.6 R
    P 0.4 0.8 2.9 P   H 2.7 0.9 0.3 H   P 0.1 0.4 3.5 P   P 0.3 2.2 1.6 R   P 0.4 0.6 3.1 P
    H 3.0 0.7 0.3 H   P 0.4 0.8 2.7 P   P 0.7 1.0 2.8 P   H 3.2 0.6 0.2 H   P 0.5 0.8 2.8 P
"""
TABLES = np.array(PRINTED.split()).reshape(3, 15, 5)
QUICK = {"steps": 3, "rows": 256, "folds": 3}


def cohort(n=40, steps=120, seed=0):
    """Simulated cases. Only healthy HR follows SBP, 3 steps later; patients have higher criteria."""
    rng = np.random.default_rng(seed)
    y = np.arange(n) % 2
    sbp = rng.normal(size=(n, steps + 3))
    hr = np.where(y[:, None], rng.normal(size=(n, steps)), sbp[:, 3:] + 0.2 * rng.normal(size=(n, steps)))
    names = [f"{signal}_lag{lag + 1}" for signal in ("hr", "sbp") for lag in range(steps)]
    criteria = (rng.normal(size=(n, 3)) + 3 * y[:, None]) * [5, 0.3, 20] + [20, 2, 60]
    values = np.hstack([criteria, 80 + 5 * hr, 120 + 10 * sbp[:, :steps]])
    return pd.DataFrame(values, columns=[*COLUMNS, *names]), y


@pytest.fixture(scope="module")
def scorer():
    return FuzzyScorer().fit(*cohort())


def test_published_thresholds_are_the_papers_and_only_the_circles_is_fitted():
    circle, *others = FuzzyScorer(thresholds="published", **QUICK).fit(*cohort()).tensors_["threshold"]
    assert others == pytest.approx([15, 0.021, 0.25])
    assert 20 < circle < 35  # The means of the two classes.


def test_the_papers_sums_give_its_categories_and_those_its_table_7():
    letter = dict(zip(CATEGORIES, "HRP", strict=True))
    ours = np.vectorize(letter.get)(categorise(TABLES[..., 1:4].astype(float)))
    np.testing.assert_array_equal(ours, TABLES[..., 4])

    status = TABLES[..., 0]
    right = ours == status
    counts = np.stack([right, ~right & (status == "P"), ~right & (status == "H")]).sum(-1)
    tp, fn, fp = np.column_stack([counts, counts.sum(1)])
    assert [tp.tolist(), fn.tolist(), fp.tolist()] == [[12, 13, 12, 37], [3, 1, 2, 6], [0, 1, 1, 2]]
    # The paper cuts its percentages short, and does not round them.
    assert (1000 * tp // (tp + fn)).tolist() == [800, 928, 857, 860]
    assert (1000 * tp // (tp + fp)).tolist() == [1000, 928, 923, 948]
    assert (1000 * tp // (tp + fn + fp)).tolist() == [800, 866, 800, 822]  # It prints 86 for the second.
    assert ((right & (status == "P")).sum(), (status == "P").sum()) == (27, 33)


@given(st.floats(-1e6, 1e6), st.floats(0.01, 100))
def test_memberships_add_to_one_and_change_category_half_a_width_from_the_threshold(value, width):
    degrees = memberships(*torch.tensor([value + 7, 7, width], dtype=torch.float64))
    assert degrees.sum() == pytest.approx(1)
    assert degrees[(value > -width / 2) + (value > width / 2)] == pytest.approx(degrees.max())


def test_thresholds_move_from_the_papers_to_between_the_classes(scorer):
    np.testing.assert_array_less([22.5, 2.15, 70, 0.25], scorer.tensors_["threshold"])
    np.testing.assert_array_less(scorer.tensors_["threshold"], [32.5, 2.75, 110, 1.3])
    assert scorer.score(*cohort(seed=1)) == 1


def test_the_estimation_error_is_that_of_a_model_of_the_healthy_alone(scorer):
    X, y = cohort(seed=1)
    error = scorer.details(X)["estimation_error"]
    assert error[y == 0].mean() == pytest.approx(0.2 / np.hypot(1, 0.2), rel=0.1)
    assert error[y == 1].mean() == pytest.approx(np.sqrt(2), rel=0.1)


def test_details_add_up_and_a_missing_criterion_abstains(scorer):
    X, _ = cohort(4, seed=1)
    X.loc[0, "hr_lag50"] = X.loc[1, "response_delay_s"] = X.loc[3] = np.nan
    X.loc[2, X.columns.str.startswith("hr_lag")] = 70.1
    details = pd.DataFrame(scorer.details(X))
    for category in CATEGORIES:
        parts = details[[f"{criterion}_{category}" for criterion in PUBLISHED]]
        np.testing.assert_allclose(parts.sum(axis=1), details[f"{category}_sum"])
    np.testing.assert_allclose(details.filter(like="_sum").sum(axis=1), [4, 3, 3, 0])
    np.testing.assert_allclose(details.patient_sum - details.healthy_sum, scorer.decision_function(X))
    assert details.category.tolist() == ["healthy", "patient", "healthy", "unknown"]


def test_criteria_that_training_lacks_abstain():
    X, y = cohort()
    X.loc[:, "response_delay_s"] = X.loc[y == 0, X.columns.str.startswith("sbp_lag")] = np.nan
    model = FuzzyScorer(**QUICK).fit(X, y)
    sums = pd.DataFrame(model.details(cohort(seed=1)[0])).filter(like="_sum")
    np.testing.assert_allclose(sums.sum(axis=1), 2)
    assert roc_auc_score(y, model.held_out_decision_) > 0.95


def test_a_held_out_score_owes_nothing_to_the_rest_of_its_fold():
    X, y = cohort()
    groups = np.arange(40) // 4
    fold = FuzzyScorer()._inner_folds(torch.tensor(y), groups, 3)[0].numpy()
    before = FuzzyScorer(**QUICK).fit(X, y, groups).held_out_decision_
    X.loc[0] *= 1.5
    after = FuzzyScorer(**QUICK).fit(X, y, groups).held_out_decision_
    np.testing.assert_allclose(after[fold == fold[0]][1:], before[fold == fold[0]][1:], atol=1e-6)
    assert not np.allclose(after[fold != fold[0]], before[fold != fold[0]], atol=1e-3)


def test_two_cases_are_enough_to_fit():
    X, y = cohort(2)
    assert FuzzyScorer(**QUICK).fit(X, y).predict(X).tolist() == [0, 1]


def test_state_round_trips(scorer):
    X, _ = cohort(seed=1)
    restored = FuzzyScorer().load_state(load(save(scorer.state())))
    np.testing.assert_array_equal(restored.predict_proba(X), scorer.predict_proba(X))


@pytest.mark.parametrize(("column", "name"), [("circle_distance", "jalali"), ("sbp_lag7", "series")])
def test_a_missing_column_names_its_feature_set(column, name):
    X, y = cohort()
    with pytest.raises(HypoError, match=f"{column}. Add the feature set {name}"):
        FuzzyScorer().fit(X.drop(columns=column), y)


def test_other_labels_are_refused():
    with pytest.raises(HypoError, match="0 for healthy"):
        FuzzyScorer().fit(cohort()[0], np.arange(40) % 3)


def test_the_scorer_and_its_anfis_make_every_tensor_on_the_device_of_their_input(monkeypatch):
    def one_step(module, steps, device):
        module.loss().backward()

    monkeypatch.setattr("hypo_torch.models.training.train", one_step)
    X, y = cohort(12)
    expected = FuzzyScorer(**QUICK).fit(X, y).predict_proba(X)
    with torch.device("meta"):
        model = FuzzyScorer(**QUICK).fit(X, y)
        np.testing.assert_array_equal(model.predict_proba(X), expected)
        assert len(model.details(X)["category"]) == len(X)
