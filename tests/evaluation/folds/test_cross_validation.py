from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from hypo_torch import HypoError
from hypo_torch.bedside.decisions import ranked
from hypo_torch.evaluation.folds import fitting
from hypo_torch.evaluation.folds.cross_validation import CrossValidation
from hypo_torch.evaluation.folds.fitting import Fitter
from hypo_torch.evaluation.folds.splits import subject_folds
from hypo_torch.evaluation.folds.thresholds import balanced_threshold
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.evaluation.scores.paired import paired_tests
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import predict_by_fold
from hypo_torch.models.learning import learns_together
from hypo_torch.models.mlp import MLP
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.training_set import Taught, TrainingSet
from hypo_torch.parts.building import Part


def table_of(subject, label, values=None):
    cases = pd.DataFrame({"subject": np.asarray(subject).astype(str), "label": label})
    map_mmhg = np.random.default_rng(0).uniform(60, 90, len(cases))
    cases = cases.assign(record=cases["subject"], t0_s=0.0, map_mmhg=map_mmhg, reason="")
    values = np.zeros((len(cases), 1)) if values is None else values
    return CaseTable(cases, values.astype(np.float32), tuple(map(str, range(values.shape[1]))), False)


def settings_of(model, task="ahe", selection="none", **others):
    return ModelSettings(Part(task), (Part("ema"),), Part(model), Part(selection), **others)


def fit_forecaster(table, settings):
    return Fitter()([TrainingSet.whole(table)], settings)[0]


def validate(table, model, fold=None):
    fold = subject_folds(table, 4, 0) if fold is None else fold
    trainings = [TrainingSet.without(table, fold == k, str(k)) for k in range(4)]
    return predict_by_fold(table, Fitter()(trainings, settings_of(model)), fold)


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
    assert summarise(validate(shuffled, model), shuffled)["model"]["auroc"] == pytest.approx(0.5, abs=0.12)
    real = table_of(subject, (values[:, 0] > 0).astype(int), values)
    assert summarise(validate(real, model), real)["model"]["auroc"] > 0.85


@pytest.mark.parametrize("model", ["svm", "mlp"])
def test_a_folds_own_labels_and_company_change_none_of_its_risks(model):
    rng = np.random.default_rng(0)
    table = table_of(np.arange(80), np.arange(80) % 2, rng.normal(size=(80, 5)))
    fold = subject_folds(table, 4, 0)
    own, first = fold == 0, np.argmax(fold == 0)
    values = np.where(own[:, None], 1000, table.values).astype(np.float32)
    values[first] = table.values[first]
    changed = replace(table, cases=table.cases.assign(label=table.label ^ own), values=values)
    columns = ["risk", "predicted", "baseline_predicted"]
    before, after = (validate(one, model, fold).loc[first, columns] for one in (table, changed))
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


def test_on_pure_noise_only_the_published_protocol_finds_something():
    table = table_of(np.arange(40), np.arange(40) % 2, np.random.default_rng(0).normal(size=(40, 60)))
    metrics = CrossValidation(folds=4, shuffles=2).run(table, settings_of("svm", selection="forward")).metrics
    assert metrics["published_protocol"]["accuracy"] >= 0.8
    assert metrics["shuffled_labels"]["accuracy"] >= 0.8
    assert metrics["model"]["accuracy"] <= 0.65


def test_where_map_says_nothing_the_baseline_is_the_best_feature_in_either_direction():
    label, values = np.arange(60) % 2, np.random.default_rng(0).normal(size=(60, 8))
    values[:, 5] -= 3 * label
    values[::7, 5] = np.nan
    findings = CrossValidation().run(
        table_of(np.arange(60), label, values), settings_of("svm", "mortality", pca=3)
    )
    assert findings.model.baseline.column == "5"
    assert findings.metrics["baseline"]["auroc"] > 0.9


def test_three_classes_are_told_apart_and_the_risk_is_that_of_label_one():
    label = np.arange(60) % 3
    values = 4 * np.eye(3)[label] + np.random.default_rng(0).normal(0, 0.3, (60, 3))
    findings = CrossValidation().run(table_of(np.arange(60), label, values), settings_of("svm", "regime"))
    assert findings.metrics["confusion"] == (20 * np.eye(3)).tolist()
    assert findings.metrics["model"]["auroc"] == 1


def test_paired_tests_agree_with_scipy():
    values = np.random.default_rng(0).normal(size=(12, 2, 3)) + np.array([[0, 0, 0], [2, 0, 0]])
    tests = paired_tests(table_of(np.repeat(range(12), 2), [0, 1] * 12, values.reshape(24, 3))).set_index(
        "column"
    )
    expected = ttest_rel(values[:, 1], values[:, 0])
    np.testing.assert_allclose(tests.sort_index()[["t", "p"]].T, expected[:2], rtol=1e-4)
    assert tests.loc["0", "p_holm"] == pytest.approx(3 * expected.pvalue[0], rel=1e-4)


def test_the_threshold_falls_between_the_classes():
    assert balanced_threshold(np.array([0, 0, 1, 1]), np.array([0.1, 0.2, 0.6, 0.9])) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("positives", "called"), [(1, [0, 0, 1, 0]), ([3, 4], [0, 1, 1, 1]), ([1, 3], [0, 0, 1, 1])]
)
def test_ranking_rules(positives, called):
    own = {"risk": [0.1, 0.2, 0.9, 0.8], "predicted": [0, 0, 1, 1]}
    calls = ranked(pd.DataFrame(own | {f"baseline_{k}": v for k, v in own.items()}), positives)
    assert calls["predicted"].tolist() == calls["baseline_predicted"].tolist() == called


def test_a_case_with_no_recent_map_gets_the_baseline_risk_of_the_training_median():
    table = table_of(np.arange(6), [1, 1, 0, 0, 0, 1])
    table = replace(table, cases=table.cases.assign(map_mmhg=[55, 60, 65, 70, 75, np.nan]))
    risk = fit_forecaster(table, settings_of("baseline")).predict(table)["baseline_risk"]
    np.testing.assert_allclose(risk, [2 / 3, 1 / 2, 1 / 3, 1 / 5, 1 / 9, 1 / 3])


def test_the_ranking_rule_counts_only_label_1_and_keeps_the_other_classes():
    own = {"risk": [0.9, 0.6, 0.3, 0.2, np.nan], "predicted": [1, 2, 2, 0, np.nan]}
    predictions = pd.DataFrame(own | {f"baseline_{name}": column for name, column in own.items()})
    for positives, expected in (([1, 4], [1, 2, 2, 0]), (2, [1, 1, 2, 0]), (0, [0, 2, 2, 0])):
        calls = ranked(predictions, positives)
        np.testing.assert_array_equal(calls["predicted"], [*expected, np.nan])


@pytest.mark.parametrize("other", [0, 2])
def test_a_model_that_saw_two_of_three_labels_predicts_those(other):
    label = np.tile([1, other], 10)
    table = table_of(np.arange(20), label, (label == 1)[:, None] + np.linspace(0, 0.1, 20)[:, None])
    predictions = fit_forecaster(table, settings_of("svm", "regime")).predict(table)
    assert predictions["predicted"].tolist() == label.tolist()
    assert ((predictions["risk"] > 0.5) == (label == 1)).all()


def test_choosing_feature_sets_narrows_copies_that_have_no_rows():
    table = replace(table_of([0, 1], [0, 1], np.eye(2)), owners=("a", "b"))
    table = replace(table, copies=table[np.zeros(2, bool)])
    assert Taught.of(table.only(["b"])).values[:].tolist() == [[0], [1]]


def test_fewer_folds_share_a_pass_when_memory_runs_out_and_no_risk_changes(monkeypatch):
    values = np.random.default_rng(0).normal(size=(80, 3))
    table = table_of(np.arange(80) // 2, (values[:, 0] > 0).astype(int), values)
    settings = replace(settings_of("mlp"), model=Part("mlp", {"steps": 10}))
    together = CrossValidation(3).run(table, settings).predictions
    sizes, learn = [], fitting.learn_together

    def cramped(batch, *others):
        sizes.append(len(batch))
        if len(batch) > 2:
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return learn(batch, *others)

    monkeypatch.setattr(fitting, "learn_together", cramped)
    pd.testing.assert_frame_equal(CrossValidation(3).run(table, settings).predictions, together, atol=1e-5)
    assert sizes == [4, 2, 2]


def test_a_subclass_with_its_own_calibration_is_fitted_alone():
    class Wide(MLP):
        pass

    class Uncalibrated(MLP):
        def _calibrate(self, scores):
            return torch.cat([-scores, scores], 1).sigmoid()

    assert [learns_together(kind()) for kind in (Wide, Uncalibrated)] == [True, False]
