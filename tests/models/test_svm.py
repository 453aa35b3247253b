import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC

from hypo_torch.models.svm import SVM
from tests.pretend_cuda import CUDA_ANSWERS, pretend_cuda

pytestmark = pytest.mark.filterwarnings("error")


def cohort(n=200, shares=(0.75, 0.25)):
    return make_classification(
        n, 6, n_informative=4, n_classes=len(shares), weights=list(shares), flip_y=0.1, random_state=0
    )


@pytest.mark.parametrize("shares", [(0.75, 0.25), (0.5, 0.3, 0.2)])
@pytest.mark.parametrize("class_weight", ["balanced", None])
@pytest.mark.parametrize(("kernel", "gamma"), [("rbf", "scale"), ("rbf", 0.4), ("linear", "scale")])
def test_decision_values_agree_with_svc(kernel, gamma, class_weight, shares):
    X, y = cohort(shares=shares)
    settings = {"kernel": kernel, "gamma": gamma, "class_weight": class_weight, "C": 2.0, "tol": 1e-5}
    ours, theirs = (m(**settings).fit(X[:150], y[:150]).decision_function(X) for m in (SVM, SVC))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_held_out_values_are_those_of_svc_without_the_group(kernel):
    X, y = cohort()
    groups = np.arange(len(y)) % 3
    settings = {"kernel": kernel, "gamma": 0.2, "class_weight": None, "tol": 1e-5}
    held_out = SVM(**settings).fit(X, y, groups).held_out_decision_
    for out in groups == np.arange(3)[:, None]:
        expected = SVC(**settings).fit(X[~out], y[~out]).decision_function(X[out])
        np.testing.assert_allclose(held_out[out], expected, atol=1e-3)


def test_landmarks_come_close_to_the_exact_solver():
    X, y = cohort(2000)
    exact, near = (SVM(max_exact=rows).fit(X[:1500], y[:1500]) for rows in (1500, 1499))
    assert len(near.state()["centres"]) == near.landmarks
    assert np.abs(exact.decision_function(X[1500:]) - near.decision_function(X[1500:])).mean() < 0.08
    assert np.corrcoef(exact.held_out_decision_, near.held_out_decision_)[0, 1] > 0.995


@pytest.mark.parametrize("settings", [{}, {"kernel": "linear"}, {"max_exact": 0}])
def test_an_unfinished_solver_says_so(settings):
    with pytest.warns(ConvergenceWarning, match="in 2 steps"):
        SVM(max_iter=2, **settings).fit(*cohort())


def test_a_draw_of_rows_keeps_memory_bounded_and_the_answer_near_the_exact_one(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 3))
    y = x[:, 0] * x[:, 1] + rng.normal(0, 0.5, 3000) > 1.2
    monkeypatch.setattr("hypo_torch.models.svm.MAX_NYSTROM_BYTES", 4 * 100 * 1000)
    drawn, exact = SVM(max_exact=0, landmarks=100).fit(x, y), SVM().fit(x, y)
    assert 800 < drawn.cases_used_ < 1100
    assert exact.cases_used_ == 3000
    assert np.corrcoef(drawn.held_out_decision_, exact.held_out_decision_)[0, 1] > 0.93
    assert np.mean(drawn.predict(x) == exact.predict(x)) > 0.95


@pytest.mark.parametrize(("max_exact", "exact_rows"), [(None, 150), (100, 100)])
def test_the_caps_follow_a_gpus_memory_unless_given(monkeypatch, max_exact, exact_rows):
    monkeypatch.setattr("hypo_torch.models.svm.MAX_EXACT_ROWS", 50)
    monkeypatch.setattr("hypo_torch.models.svm.MAX_NYSTROM_BYTES", 4 * 10 * 80)
    # An eighth of this holds the kernel matrix of 150 rows.
    monkeypatch.setattr(CUDA_ANSWERS["get_device_properties"], "total_memory", 8 * 8 * 150**2)
    svm = SVM(max_exact=max_exact, landmarks=10, folds=2)
    assert svm.fit(*cohort(151)).cases_used_ < 100
    with pretend_cuda():
        svm.set_params(device="cuda")
        assert len(svm.fit(*cohort(exact_rows)).state()["centres"]) > 10
        assert len(svm.fit(*cohort(exact_rows + 1)).state()["centres"]) == 10
    assert svm.cases_used_ == exact_rows + 1
