from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from hypo_torch.errors import HypoError
from hypo_torch.evaluation.folds.fitting import Fitter
from hypo_torch.evaluation.folds.protocols import published_accuracy
from hypo_torch.features.table import CaseTable
from hypo_torch.models.selection import FixedColumns
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.storage import model_files, model_from_files
from hypo_torch.models.training_set import TrainingSet
from hypo_torch.parts.building import Part

COLUMNS = ("ppf_hr", "age", "ppf_sbp", "ppf_dbp")
VITALS = ["ppf_dbp", "ppf_hr", "ppf_sbp"]


@pytest.fixture
def table():
    label, values = np.arange(20) % 2, np.random.default_rng(0).normal(80, 10, (20, 4)).astype(np.float32)
    values[:, 1] = 30 + 50 * label  # Age would tell all.
    names = np.arange(20).astype(str)
    cases = pd.DataFrame({"record": names, "subject": names, "label": label, "map_mmhg": values[:, 0]})
    return CaseTable(cases.assign(t0_s=0.0, reason=""), values, COLUMNS, False)


def fit(table, model, selection):
    settings = ModelSettings(Part("ahe"), (Part("ghaffari"),), model, selection)
    return Fitter()([TrainingSet.whole(table)], settings)[0]


@pytest.mark.parametrize(
    "model",
    [Part("svm", {"C": 3.0}), Part("mlp", {"steps": 5}), Part("shock_network", {"steps": 5})],
    ids=lambda model: model.name,
)
def test_a_saved_model_gives_the_risks_of_one_that_never_had_the_other_columns(table, model):
    narrow = replace(table, values=np.delete(table.values, 1, 1), columns=("ppf_hr", "ppf_sbp", "ppf_dbp"))

    files = model_files(fit(table, model, Part("fixed", {"columns": VITALS})))
    saved = model_from_files(files["model.json"], files["weights.safetensors"], "cpu")
    expected = fit(narrow, model, Part("none")).predict(narrow)["risk"]
    np.testing.assert_allclose(saved.predict(table)["risk"], expected, atol=1e-5)
    assert saved.summary()["selected_columns"] == VITALS


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_the_published_protocol_of_an_svm_is_scikit_learns_leave_one_out(table, kernel):
    left_by_an_experiment = {"max_columns": 1}
    selection = Part("fixed", {"columns": VITALS, **left_by_an_experiment})
    model = fit(table, Part("svm", {"kernel": kernel, "C": 3.0}), selection)
    x = scale(np.delete(table.values, 1, 1).astype(float))
    expected = cross_val_score(SVC(kernel=kernel, C=3, gamma=1 / 3), x, table.label, cv=LeaveOneOut())
    assert published_accuracy(model, table) == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ([], "must be one or more names"),
        (["age", "ppf_hr", "age"], r"repeats age\."),
        (["ppf_spb", "age", "sex"], r"give no ppf_spb, sex\.\n.*nearest to ppf_spb are ppf_sbp,"),
    ],
)
def test_bad_names_are_refused(columns, message):
    with pytest.raises(HypoError, match=message):
        FixedColumns(columns).support(COLUMNS)
