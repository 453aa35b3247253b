"""Fitting a whole model."""

import numpy as np

from hypo_torch.evaluation.folds.thresholds import fit_thresholds
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.forecaster import Forecaster, fingerprints
from hypo_torch.models.learner import Learner, search
from hypo_torch.models.settings import ModelSettings
from hypo_torch.progress import Track, silently
from hypo_torch.tasks import TASKS


def fit_forecaster(
    table: CaseTable,
    settings: ModelSettings,
    device: str,
    track: Track = silently,
    outside: CaseTable | None = None,
) -> Forecaster:
    """Fit every step, from imputation to thresholds, on the labelled cases of ``table``.

    The classifier alone also learns from the labelled cases ``outside`` it, if any.
    """
    table = table[table.labelled]
    baseline = Baseline.fit(table, from_map=settings.task.build(TASKS, "task").needs_map)
    baseline_risk = baseline.risk(table)
    learner, held_out = None, baseline_risk
    selector = search(table, settings, device, track)
    if settings.learns:
        learner = Learner.fit(table, settings, device, selector, outside)
        positive = list(learner.classifier.classes_).index(1)
        held_out = learner.classifier.held_out_proba_[: len(table), positive]
    threshold, baseline_threshold = fit_thresholds(
        table, np.stack([held_out, baseline_risk]), settings.decision, device
    )
    return Forecaster(
        settings,
        table.columns,
        learner,
        baseline,
        threshold,
        baseline_threshold,
        fingerprints(table.subject),
        search_accuracy=None if selector is None else float(selector.best_score_),
    )
