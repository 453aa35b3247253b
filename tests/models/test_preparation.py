import numpy as np
import torch
from sklearn.preprocessing import StandardScaler

from hypo_torch.features.shards import Shards
from hypo_torch.models import preparation
from hypo_torch.models.preparation import Preparation, side_by_side


def test_each_fold_is_scaled_as_scikit_learn_would_on_its_rows_alone(monkeypatch):
    monkeypatch.setattr(preparation, "BLOCK_ROWS", 64)
    rng = np.random.default_rng(0)
    values = rng.normal([0, 1000, 5, 0.1], [1, 2, 30, 0], (500, 4)).astype(np.float32)
    values[rng.random(values.shape) < 0.1] = np.nan
    rows = np.arange(500) % 3 != np.arange(3)[:, None]
    fitted = Preparation.fit(Shards(np.split(values, [70, 300])), rows, "cpu")
    together = side_by_side(fitted, 4, "cpu")(torch.tensor(values).expand(3, -1, -1))
    for own, scaling, batched in zip(rows, fitted, together, strict=True):
        expected = np.nan_to_num(StandardScaler().fit(values[own].astype(float)).transform(values))
        np.testing.assert_allclose(scaling(values, "cpu"), expected, atol=1e-4)
        assert torch.equal(batched, scaling(values, "cpu"))
        assert scaling.gain[3] == 0

    values[~rows[0]] = 1e30
    again = Preparation.fit(values, rows, "cpu")[0]
    np.testing.assert_array_equal([again.mean, again.gain], [fitted[0].mean, fitted[0].gain])
