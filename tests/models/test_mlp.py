import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from hypo_torch import HypoError
from hypo_torch.models.mlp import MLP


def test_it_learns_exclusive_or_from_batches():
    X = np.random.default_rng(0).normal(size=(2000, 2))
    y = X[:, 0] * X[:, 1] > 0
    assert MLP(batch_size=256).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:]) > 0.9


@pytest.mark.parametrize("class_weight", ["balanced", None])
def test_with_no_hidden_layer_it_is_logistic_regression(class_weight):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3))
    y = X[:, 0] + rng.normal(size=200) > 1
    ours = MLP((), learning_rate=0.1, weight_decay=0.05, class_weight=class_weight)
    ours.fit(X, y, groups=np.zeros(200))
    theirs = LogisticRegression(C=1 / (0.05 * 200), class_weight=class_weight).fit(X, y)
    np.testing.assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=0.01)


def test_the_seed_alone_decides_the_result():
    X, y = np.random.default_rng(0).normal(size=(50, 3)), np.arange(50) % 2
    first, again, other = (MLP(steps=9, batch_size=16, seed=s).fit(X, y).predict_proba(X) for s in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_class_weights_may_be_keyed_by_text_as_a_run_stores_them():
    x, y = np.random.default_rng(0).normal(size=(20, 2)), np.arange(20) % 2
    by_label, by_text = (MLP(steps=3, class_weight=own).fit(x, y) for own in ({0: 1, 1: 5}, {"0": 1, "1": 5}))
    np.testing.assert_array_equal(by_label.decision_function(x), by_text.decision_function(x))
    with pytest.raises(HypoError, match="each of the classes 0, 1"):
        MLP(class_weight={"yes": 2}).fit(x, y)
