from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hypo_torch.evaluation.scores.importance import ROWS, permutation_importance
from hypo_torch.features.table import CaseTable


class Rule:
    """A model whose risk is the mean of the first two columns. It notes whom it is asked about."""

    learner = True

    def __init__(self):
        self.subjects = []

    def predict(self, table):
        self.subjects += list(table.cases["subject"].to_numpy())
        return pd.DataFrame({"risk": table.values[:, :2].mean(1)})


def table_of(count):
    label = (np.arange(count) % 10 == 0).astype(int)
    cases = pd.DataFrame({"subject": np.arange(count) % 3, "label": label, "reason": ""})
    values = np.c_[label, label, np.random.default_rng(0).normal(size=count)]
    return CaseTable(cases, values, ("map_ema_2min", "map_ema_40min", "hr_mean_5min"), False)


def test_a_perfect_family_falls_to_chance_and_an_unused_one_loses_nothing():
    table = table_of(600)
    found = permutation_importance(table, [Rule()], np.zeros(600, int))
    assert found[["family", "columns"]].to_numpy().tolist() == [["map_ema", 2], ["hr_mean", 1]]
    assert found["auroc_drop"].tolist() == [pytest.approx(0.5, abs=0.03), 0]


def test_each_model_sees_a_bounded_sample_of_its_own_held_out_cases():
    table, models = table_of(100_000), [Rule(), Rule(), Rule()]
    permutation_importance(table, models, table.cases["subject"].to_numpy())
    assert [set(model.subjects) for model in models] == [{0}, {1}, {2}]
    assert sum(len(model.subjects) for model in models) <= 2 * ROWS


@pytest.mark.parametrize("label", [0, 1])
def test_one_class_gives_no_importance(label):
    table = table_of(20)
    table = replace(table, cases=table.cases.assign(label=label))
    assert permutation_importance(table, [Rule()], np.zeros(20, int)).empty
