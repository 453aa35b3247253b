import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

from hypo_torch.ops import logistic
from hypo_torch.ops.logistic import fit_sigmoids


@given(st.integers(0, 1000), st.floats(0, 8), st.floats(0.02, 0.5))
def test_each_model_is_scikit_learns_on_its_own_samples(seed, gap, share):
    rng = np.random.default_rng(seed)
    positive = np.r_[True, False, rng.random(300) < share]
    x = rng.standard_t(3, (2, 302)) + gap * positive
    x[1, 2::3] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(logistic, "BLOCK", 100)
        lines = fit_sigmoids(torch.tensor(x), torch.tensor(positive), np.array([[0, 1.0]] * 2), penalty=0.5)
    for own, line in zip(x, lines, strict=True):
        known = np.isfinite(own)
        theirs = LogisticRegression(C=2, solver="newton-cg", tol=1e-10).fit(own[known, None], positive[known])
        np.testing.assert_allclose(line, [theirs.coef_.item(), theirs.intercept_.item()], atol=1e-5)


def test_soft_targets_are_met_where_the_classes_are_apart():
    x, positive = torch.tensor([[-1.0, -1, 1, 1]]), torch.tensor([False, False, True, True])
    np.testing.assert_allclose(
        fit_sigmoids(x, positive, np.array([[0.25, 0.75]]), 0), [[np.log(3), 0]], atol=1e-8
    )
