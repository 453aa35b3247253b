"""Fitting whole models: every step from imputation to thresholds, inside each training set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.evaluation.folds.thresholds import fit_thresholds
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.forecaster import FitNotes, Forecaster, fingerprints
from hypo_torch.models.learning import Choice, Learnt, choose, learn_alone, learn_together, learns_together
from hypo_torch.models.networks.session import Session
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.training_set import TrainingSet
from hypo_torch.ops.memory import in_passes
from hypo_torch.progress import Track, silently
from hypo_torch.tasks import TASKS

#: A pass takes at most this many training sets, and holds at most this many risks: one a set and case.
PASS_SETS, PASS_RISKS = 32, 2**26


class Groundwork(NamedTuple):
    """What a training set gives whatever the model is."""

    baseline: Baseline
    baseline_threshold: float
    scaling: Preparation


@dataclass(frozen=True)
class Fitter:
    """Fits a model to each training set, in three stages. A subclass can keep each stage's results."""

    device: str = "cpu"
    session: Session = field(default_factory=Session)
    track: Track = silently

    def __call__(self, trainings: Sequence[TrainingSet], settings: ModelSettings) -> list[Forecaster]:
        """The models, in order. The sets must have different names."""
        models = dict(self.fit(trainings, trainings, settings))
        return [models[training.name] for training in trainings]

    def fit(
        self, wanted: Sequence[TrainingSet], trainings: Sequence[TrainingSet], settings: ModelSettings
    ) -> Iterator[tuple[str, Forecaster]]:
        """Yield the models of the ``wanted`` among the sets, by name, as they are finished."""
        together = settings.learns and learns_together(settings.new_classifier(self.device))
        grounds: dict[str, Groundwork] = {}
        for own in _by_table(wanted):
            company = [training for training in trainings if training.table is own[0].table]
            grounds |= zip((one.name for one in company), self.groundwork(company, settings), strict=True)
        batches = _by_table(wanted) if together else [[training] for training in wanted]
        for batch in self.track(batches, "Fitting models", len(batches)) if batches else ():
            if settings.learns:
                learn = partial(self._learn, grounds=grounds, settings=settings, together=together)
                yield from in_passes(learn, batch, _pass_size(batch), self.device)
            else:
                ground = grounds[batch[0].name]
                yield batch[0].name, _forecaster(batch[0], settings, ground, ground.baseline_threshold)

    def groundwork(self, trainings: Sequence[TrainingSet], settings: ModelSettings) -> list[Groundwork]:
        """That of each set of one table."""
        work = partial(self._groundwork, settings=settings)
        return list(in_passes(work, trainings, _pass_size(trainings), self.device))

    def search(self, training: TrainingSet, scaling: Preparation, settings: ModelSettings) -> Choice:
        return choose(training, scaling, settings, self.device, self.track)

    def _groundwork(self, trainings: Sequence[TrainingSet], settings: ModelSettings) -> list[Groundwork]:
        table, rows = trainings[0].table, np.stack([training.rows for training in trainings])
        from_map = settings.task.build(TASKS, "task").needs_map
        baselines = Baseline.fit(table, rows, self.device, from_map=from_map)
        risks = np.full(rows.shape, np.nan)
        for baseline, own, risk in zip(baselines, rows, risks, strict=True):
            np.copyto(risk, baseline.risk(table), where=own)
        thresholds = fit_thresholds(table, risks, settings.decision, self.device)
        return list(map(Groundwork, baselines, thresholds, Preparation.fit(table.values, rows, self.device)))

    def _learn(
        self,
        batch: Sequence[TrainingSet],
        grounds: dict[str, Groundwork],
        settings: ModelSettings,
        together: bool,
    ) -> Iterator[tuple[str, Forecaster]]:
        # A classifier that takes raw columns asks for them by name.
        raw = settings.new_classifier(self.device).takes_raw
        searches = not raw and (settings.pca or settings.selection.name != "none")
        scalings = [(training, grounds[training.name].scaling) for training in batch]
        choices = [self.search(*own, settings) if searches else Choice(own[1]) for own in scalings]
        learnt, failure = list[Learnt](), None
        try:
            if together:
                learnt.extend(learn_together(batch, choices, settings, self.device, self.session))
            else:
                learnt.append(learn_alone(batch[0], choices[0], settings, self.device))
        except HypoError as error:  # The folds that did not diverge are still finished.
            failure = error
        if learnt:
            risks = np.stack([own.risk for own in learnt])
            thresholds = fit_thresholds(batch[0].table, risks, settings.decision, self.device)
            for own, threshold in zip(learnt, thresholds, strict=True):
                name = own.training.name
                yield name, _forecaster(own.training, settings, grounds[name], threshold, own)
        if failure:
            raise failure


def _pass_size(trainings: Sequence[TrainingSet]) -> int:
    """A split by hospital can have hundreds of folds."""
    return max(1, min(PASS_SETS, PASS_RISKS // len(trainings[0].table)))


def _by_table(trainings: Sequence[TrainingSet]) -> list[list[TrainingSet]]:
    alike: dict[int, list[TrainingSet]] = {}
    for training in trainings:
        alike.setdefault(id(training.table), []).append(training)
    return list(alike.values())


def _forecaster(
    training: TrainingSet,
    settings: ModelSettings,
    ground: Groundwork,
    threshold: float,
    learnt: Learnt | None = None,
) -> Forecaster:
    table = training.table
    return Forecaster(
        settings,
        table.columns,
        learnt.learner if learnt else None,
        ground.baseline,
        threshold,
        ground.baseline_threshold,
        fingerprints(table.cases["subject"][training.rows].unique()),
        notes=learnt.notes if learnt else FitNotes(),
    )
