"""From training sets to learners: the search for columns, and then the classifier.

A learner also learns from its set's copies, but is calibrated on the real cases alone.

The networks of up to 32 folds train in one pass; fewer of a table with over 2 million cases, and half as many
if the memory runs out. The SVM, the searches and a user's own models take their rows all at once: as many
whole subjects as fit in 67 million values on a CPU, or in an eighth of a GPU's memory. A subclass of ``MLP``
with its own fit or calibration is one of these, and ``trainer.precision`` and ``trainer.logger`` do not reach
it. These caps follow the device, so a large cohort can give another model on another one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hypo_torch.models.calibration import fit_platt, probabilities
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.forecaster import FitNotes
from hypo_torch.models.learner import Learner
from hypo_torch.models.mlp import MLP
from hypo_torch.models.networks.lessons import Lessons
from hypo_torch.models.networks.session import Session
from hypo_torch.models.preparation import Preparation, side_by_side
from hypo_torch.models.selection import FixedColumns
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.svm import SVM
from hypo_torch.models.training_set import Taught, TrainingSet
from hypo_torch.progress import Track


@dataclass(frozen=True)
class Choice:
    """The columns that a classifier is to see, and what the search for them found.

    Attributes:
        tuned: The ``kernel``, ``C`` and ``gamma`` of the search's best SVM, if it saw these very columns.
    """

    preparation: Preparation
    tuned: Mapping[str, str | float] = field(default_factory=dict)
    search_accuracy: float | None = None
    selection_cases_used: int | None = None

    def notes(self, training: TrainingSet, cases_used: int) -> FitNotes:
        cases = int(training.taught_rows.sum())
        return FitNotes(training.name, cases, cases_used, self.selection_cases_used, self.search_accuracy)


class Learnt(NamedTuple):
    """``risk`` is each case's risk from a fit that did not see its subject; NaN where it has none."""

    training: TrainingSet
    learner: Learner
    risk: np.ndarray
    notes: FitNotes


def choose(
    training: TrainingSet, scaling: Preparation, settings: ModelSettings, device: str, track: Track
) -> Choice:
    """Run the feature selection and the projection that the settings name."""
    taught = Taught.of(training.table)
    rows = np.flatnonzero(training.within_memory(taught, device, settings.seed).rows)
    values, choice = taught.values[rows], Choice(scaling)
    selector = settings.new_selector(device)
    if isinstance(selector, FixedColumns):
        choice = Choice(scaling.keeping(selector.support(training.table.columns)))
    elif selector is not None:
        selector.fit(
            scaling(values, "cpu"),
            taught.label[rows],
            taught.group[rows],
            lambda items, total: track(items, "Selecting", total),
        )
        tuned = {"kernel": selector.kernel, **selector.best_params_}
        used = selector.cases_used_
        choice = Choice(scaling.keeping(selector.support_), tuned, float(selector.best_score_), used)
    if settings.pca:
        return replace(choice, preparation=choice.preparation.projecting(values, settings.pca), tuned={})
    return choice


def learns_together(classifier: Classifier) -> bool:
    """Whether all folds can train in one pass. A subclass that changes what the pass skips cannot."""
    kind, skipped = type(classifier), ("fit", "_fit", "_calibrate", "takes_raw")
    return issubclass(kind, MLP) and all(getattr(kind, name) is getattr(MLP, name) for name in skipped)


def learn_alone(training: TrainingSet, choice: Choice, settings: ModelSettings, device: str) -> Learnt:
    """Fit any classifier, on as many subjects as the device can hold at once."""
    table, classifier, taught = training.table, settings.new_classifier(device), Taught.of(training.table)
    if isinstance(classifier, SVM) and classifier.kernel == choice.tuned.get("kernel"):
        classifier.set_params(**choice.tuned)
    learner = Learner(None if classifier.takes_raw else choice.preparation, classifier, settings.fixed)
    held = training.within_memory(taught, device, settings.seed)
    rows, real = np.flatnonzero(held.taught_rows), slice(int(held.rows.sum()))
    inputs = learner.inputs(replace(table, values=taught.values[rows]))
    classifier.fit(inputs, taught.label[rows].astype(int), taught.group[rows], calibrate_on=real)
    risk = np.full(len(table), np.nan)
    risk[held.rows] = classifier.held_out_proba_[real, list(classifier.classes_).index(1)]
    used = int(getattr(classifier, "cases_used_", len(rows)))
    return Learnt(training, learner, risk, choice.notes(training, used))


def learn_together(
    trainings: Sequence[TrainingSet],
    choices: Sequence[Choice],
    settings: ModelSettings,
    device: str,
    session: Session,
) -> Iterator[Learnt]:
    """Fit an MLP to each set of one table, streaming its rows. Those with networks of one shape share a pass.

    Raises:
        HypoError: After the others were yielded, for a set whose networks all diverged.
    """
    table, ensembles = trainings[0].table, []
    taught = Taught.of(table)
    alike: dict[tuple[tuple[int, ...], int], list[tuple[TrainingSet, Choice]]] = {}
    for training, choice in zip(trainings, choices, strict=True):
        classes = np.flatnonzero(np.bincount(taught.label[training.taught_rows]))
        alike.setdefault((tuple(classes), choice.preparation.width), []).append((training, choice))

    for (labels, width), batch in alike.items():
        mlp = _new_mlp(settings, device, labels, width)
        lessons = Lessons(
            taught.values,
            mlp.classes_.searchsorted(taught.label).astype(taught.label.dtype),
            taught.group,
            len(labels),
            [training.name for training, _ in batch],
            [training.taught_rows for training, _ in batch],
            width,
            side_by_side([choice.preparation for _, choice in batch], len(table.columns), mlp.device),
        )
        fitted, scores = mlp.fit_ensembles(lessons, len(table), session)
        ensembles += fitted
        platts = fit_platt(scores, lessons.label[: len(table)])
        for (training, choice), ensemble, own, platt in zip(batch, fitted, scores, platts, strict=True):
            if len(ensemble.diverged) < mlp.members:
                classifier = _new_mlp(settings, device, labels, width)
                classifier.tensors_ = ensemble.tensors | {"platt": platt}
                risk = probabilities(own, platt.float())[:, labels.index(1)].contiguous().cpu().numpy()
                notes = choice.notes(training, min(int(training.taught_rows.sum()), ensemble.rows_seen))
                notes = replace(notes, losses=ensemble.losses, diverged=ensemble.diverged)
                yield Learnt(training, Learner(choice.preparation, classifier), risk, notes)
    for ensemble in ensembles:
        ensemble.check()


def _new_mlp(settings: ModelSettings, device: str, labels: Sequence[int], width: int) -> MLP:
    mlp = settings.new_classifier(device)
    assert isinstance(mlp, MLP)
    mlp.classes_, mlp.n_features_in_ = np.array(labels), width
    return mlp
