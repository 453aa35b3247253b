from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch import HypoError
from hypo_torch.evaluation.decisions import Decision, balanced_threshold
from hypo_torch.evaluation.metrics import scores, summarise
from hypo_torch.evaluation.splits import subject_folds
from hypo_torch.evaluation.validation import cross_validate, fit_forecaster
from hypo_torch.features.table import CaseTable


def table_of(subject, label, values=None):
    cases = pd.DataFrame({"subject": np.asarray(subject).astype(str), "label": label})
    map_mmhg = np.random.default_rng(0).uniform(60, 90, len(cases))
    cases = cases.assign(record=cases["subject"], t0_s=0.0, map_mmhg=map_mmhg, reason="")
    values = np.zeros((len(cases), 1)) if values is None else values
    return CaseTable(cases, values.astype(np.float32), tuple(map(str, range(values.shape[1]))), False)


def validate(table, model, fold=None):
    settings = {"model": {"name": model}, "decision": {}, "seed": 0}
    fold = subject_folds(table, 4, 0) if fold is None else fold
    return cross_validate(table, fold, partial(fit_forecaster, settings=settings, device="cpu"))


@given(st.integers(0, 1000), st.integers(2, 6))
def test_no_subject_is_on_both_sides_and_the_folds_are_even(seed, folds):
    subject = np.r_[np.arange(24), np.random.default_rng(seed).integers(0, 24, 100)]
    fold = subject_folds(table_of(subject, subject % 2), folds, seed)
    per_subject = pd.Series(fold).groupby(subject)
    assert (per_subject.nunique() == 1).all()
    assert np.ptp(np.bincount(per_subject.first()[1::2], minlength=folds)) <= 1


@pytest.mark.parametrize("model", ["svm", "mlp"])
def test_shuffled_labels_score_at_chance_though_each_subject_is_easy_to_recognise(model):
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(160), 4)
    values = rng.normal(size=(160, 20))[subject] + rng.normal(0, 0.1, (640, 20))
    shuffled = table_of(subject, rng.permutation(np.arange(160) % 2)[subject], values)
    assert summarise(validate(shuffled, model))["model"]["auroc"] == pytest.approx(0.5, abs=0.12)
    real = table_of(subject, (values[:, 0] > 0).astype(int), values)
    assert summarise(validate(real, model))["model"]["auroc"] > 0.85


def test_a_folds_own_labels_and_company_change_none_of_its_risks():
    rng = np.random.default_rng(0)
    table = table_of(np.arange(80), np.arange(80) % 2, rng.normal(size=(80, 5)))
    fold = subject_folds(table, 4, 0)
    own, first = fold == 0, np.argmax(fold == 0)
    values = np.where(own[:, None], 1000, table.values).astype(np.float32)
    values[first] = table.values[first]
    changed = replace(table, cases=table.cases.assign(label=table.label ^ own), values=values)
    columns = ["risk", "predicted", "baseline_predicted"]
    before, after = (validate(one, "svm", fold).loc[first, columns] for one in (table, changed))
    assert before.tolist() == after.tolist()


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ([0] * 6, "All 6 labelled cases have label 0"),
        ([-1] * 6, "None of the 6 cases has a label"),
        ([0, 1, 1, -1, -1, -1], r"too few for 5 folds.\nSet trainer.folds=3"),
        ([0, 0, 0, 0, 0, 1], "Label 1 occurs in 1 subject"),
    ],
)
def test_a_cohort_that_cannot_be_split_says_why(label, message):
    with pytest.raises(HypoError, match=message):
        subject_folds(table_of(np.arange(6), label), 5, 0)


def test_scores_of_a_small_example():
    ours = scores(np.array([0, 0, 1, 1]), np.array([0.1, 0.4, 0.35, 0.8]), np.array([0, 1, 1, 1]))
    expected = {
        "auroc": 0.75,
        "auprc": 5 / 6,
        "accuracy": 0.75,
        "sensitivity": 1,
        "specificity": 0.5,
        "ppv": 2 / 3,
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected)
    assert scores(np.zeros(2), np.ones(2), np.zeros(2))["auroc"] is None


def test_the_threshold_falls_between_the_classes():
    assert balanced_threshold(np.array([0, 0, 1, 1]), np.array([0.1, 0.2, 0.6, 0.9])) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("positives", "called"), [(1, [0, 0, 1, 0]), ([3, 4], [0, 1, 1, 1]), ([1, 3], [0, 0, 1, 1])]
)
def test_ranking_rules(positives, called):
    own = {"risk": [0.1, 0.2, 0.9, 0.8], "predicted": [0, 0, 1, 1]}
    ranked = Decision(positives=positives).ranked(
        pd.DataFrame(own | {f"baseline_{k}": v for k, v in own.items()})
    )
    assert ranked["predicted"].tolist() == ranked["baseline_predicted"].tolist() == called
