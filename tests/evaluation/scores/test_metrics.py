import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from hypo_torch.evaluation.scores import ranking
from hypo_torch.evaluation.scores.bootstrap import Bootstrap
from hypo_torch.evaluation.scores.calibration import Calibration
from hypo_torch.evaluation.scores.calls import call_scores
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.features.table import CaseTable


def predictions_of(label, risk, baseline_risk, subject=None):
    columns = {"label": label, "subject": np.arange(len(label)) if subject is None else subject}
    for prefix, own in (("", risk), ("baseline_", baseline_risk)):
        columns |= {f"{prefix}risk": own, f"{prefix}predicted": np.asarray(own) > 0.5}
    return pd.DataFrame(columns | {"baseline_calibrated_risk": baseline_risk, "map_mmhg": 65.0})


def summary_of(predictions):
    return summarise(predictions, CaseTable(predictions, np.zeros((len(predictions), 0)), (), False))


def bootstrap_of(subject, seed=0):
    everyone = np.ones(len(subject), dtype=bool)
    return Bootstrap(subject, everyone, everyone, seed, "cpu")


@pytest.mark.parametrize(("seed", "subjects", "digits"), [(0, 7, 1), (1, 30, 2), (2, 300, 6)])
def test_each_resample_with_ties_agrees_with_scikit_learn(seed, subjects, digits):
    rng = np.random.default_rng(seed)
    label, risk = rng.integers(2, size=300), rng.random(300).round(digits)
    bootstrap, called = bootstrap_of(rng.integers(subjects, size=300), seed), risk > 0.5
    ours = ranking.ranking_scores(bootstrap, label == 1, risk) | call_scores(bootstrap, label, called)
    ours |= Calibration(bootstrap, label == 1, risk).scores()
    for row in (0, 1, -1):
        weighted = {"sample_weight": bootstrap.weights[row].numpy()[bootstrap.subject]}
        expected = {
            "auroc": reference.roc_auc_score(label, risk, **weighted),
            "auprc": reference.average_precision_score(label, risk, **weighted),
            "accuracy": reference.accuracy_score(label, called, **weighted),
            "sensitivity": reference.recall_score(label, called, **weighted),
            "specificity": reference.recall_score(label, called, pos_label=0, **weighted),
            "ppv": reference.precision_score(label, called, **weighted),
            "brier": reference.brier_score_loss(label, risk, **weighted),
        }
        assert {name: ours[name][row].item() for name in expected} == pytest.approx(expected, abs=1e-12)


def test_merged_levels_keep_the_scores_and_move_resamples_by_a_fiftieth_of_their_spread(monkeypatch):
    rng = np.random.default_rng(0)
    subject = np.arange(40_000) // 400
    positive = rng.random(40_000) < rng.uniform(0, 0.15, 100)[subject]
    risk = rng.normal(size=40_000) + rng.normal(0, 0.5, 100)[subject] + 1.5 * positive
    assert positive.sum() > 5 * ranking.LEVELS
    bootstrap = bootstrap_of(subject)
    merged = ranking.ranking_scores(bootstrap, positive, risk)
    monkeypatch.setattr(ranking, "LEVELS", len(risk))
    exact = ranking.ranking_scores(bootstrap, positive, risk)
    for name, score in (("auroc", reference.roc_auc_score), ("auprc", reference.average_precision_score)):
        assert merged[name][0].item() == pytest.approx(score(positive, risk), abs=1e-12)
        assert (merged[name] - exact[name]).std() < exact[name].std() / 50


def test_more_than_two_classes_get_a_confusion_matrix():
    label, predicted = np.random.default_rng(0).integers(3, size=(2, 50))
    metrics = summary_of(predictions_of(label, label / 2, label / 2).assign(predicted=predicted))
    assert metrics["confusion"] == reference.confusion_matrix(label, predicted).tolist()
    assert metrics["model"]["accuracy"] == pytest.approx(reference.accuracy_score(label, predicted))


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
