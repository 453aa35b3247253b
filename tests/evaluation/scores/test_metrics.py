import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference

from hypo_torch.evaluation.scores.metrics import Scorer, summarise
from hypo_torch.features.table import CaseTable


def predictions_of(label, risk, baseline_risk, subject=None):
    columns = {"label": label, "subject": np.arange(len(label)) if subject is None else subject}
    for prefix, own in (("", risk), ("baseline_", baseline_risk)):
        columns |= {f"{prefix}risk": own, f"{prefix}predicted": np.asarray(own) > 0.5}
    return pd.DataFrame(columns | {"baseline_calibrated_risk": baseline_risk, "map_mmhg": 65.0})


def summary_of(predictions):
    return summarise(predictions, CaseTable(predictions, np.zeros((len(predictions), 0)), (), False))


@given(st.integers(0, 1000))
def test_weighted_scores_with_ties_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    label, risk, weight = rng.permutation(np.arange(50) % 2), rng.random(50).round(1), rng.integers(0, 4, 50)
    expected = {
        "auroc": reference.roc_auc_score(label, risk, sample_weight=weight),
        "auprc": reference.average_precision_score(label, risk, sample_weight=weight),
        "accuracy": reference.accuracy_score(label, risk > 0.5, sample_weight=weight),
        "sensitivity": reference.recall_score(label, risk > 0.5, sample_weight=weight),
        "specificity": reference.recall_score(label, risk > 0.5, sample_weight=weight, pos_label=0),
        "ppv": reference.precision_score(label, risk > 0.5, sample_weight=weight),
    }
    ours = Scorer(label, risk, risk > 0.5)(weight.astype(float))
    assert {name: ours[name] for name in expected} == pytest.approx(expected)


def test_intervals_come_from_subjects_and_not_from_their_repeated_cases():
    label = np.arange(100) % 2
    risk = np.where(np.arange(100) < 80, label, 1 - label).astype(float)
    once = summary_of(predictions_of(label, risk, risk))
    repeated = summary_of(
        predictions_of(*(np.repeat(column, 20) for column in (label, risk, risk, range(100))))
    )
    binomial = 0.8 + 1.96 * np.sqrt(0.8 * 0.2 / 100) * np.array([-1, 1])
    assert once["intervals"]["model"]["accuracy"] == pytest.approx(binomial, abs=0.02)
    assert repeated["intervals"]["model"]["accuracy"] == pytest.approx(binomial, abs=0.02)
    assert once["intervals"]["difference"]["auroc"] == [0, 0]


def test_one_class_has_no_auroc():
    metrics = summary_of(predictions_of(np.zeros(3, int), [0.1, 0.2, 0.9], [0.1, 0.2, 0.3]))
    assert metrics["model"]["auroc"] is metrics["intervals"]["model"]["auroc"] is None
    assert (metrics["model"]["correct"], metrics["baseline"]["correct"]) == (2, 3)


def test_calibration_by_hand_and_no_alarm_scores_for_listed_cases():
    label, risk = np.array([0, 0, 0, 1, 1, 1, 1, 1]), np.repeat([0.25, 0.5], 4)
    metrics = summary_of(predictions_of(label, risk, risk).assign(baseline_calibrated_risk=label))
    assert metrics["model"]["brier"] == pytest.approx(reference.brier_score_loss(label, risk))
    assert (metrics["model"]["calibration_error"], metrics["baseline"]["brier"]) == (0.25, 0)
    assert metrics["calibration"]["model"] == {
        "cases": [4, 4],
        "mean_risk": [0.25, 0.5],
        "observed": [0.25, 1],
    }
    assert metrics["model"]["caught_at_2_per_day"] is metrics["alarm_curve"] is metrics["episodes"] is None
    assert (metrics["map_above_70"]["cases"], metrics["map_above_70"]["model"]["brier"]) == (0, None)
