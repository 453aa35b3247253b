"""Fitted models, and each stage on the way to them, made once and shared out among the processes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.evaluation.folds.fitting import Fitter, Groundwork
from hypo_torch.models import CLASSIFIERS
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.learning import Choice
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.training_set import TrainingSet
from hypo_torch.parts.code_digest import code_digest
from hypo_torch.runs.cache import packing
from hypo_torch.runs.cache.store import Cache, Entry, code_version, key_of
from hypo_torch.runs.processes import Processes


@dataclass(frozen=True, kw_only=True)
class CachedFitter(Fitter):
    """Each stage's key holds only the settings that reach it, so the jobs of a sweep share the rest.

    Attributes:
        origin: What made the table and dealt its folds. That, the seed and a name tell a training set.
    """

    cache: Cache
    processes: Processes
    origin: object

    def __call__(self, trainings: Sequence[TrainingSet], settings: ModelSettings) -> list[Forecaster]:
        # Taken once, since running a user's part may change what it holds.
        code = code_digest(CLASSIFIERS.get(settings.model.name))
        whole = self._key("models", settings, settings, self.session.lightning_precision, code)
        keys = {training.name: key_of("models", whole, training.name) for training in trainings}
        checkpoints = _Checkpoints(self.cache, whole)
        fitter = replace(self, session=replace(self.session, checkpoints=checkpoints))
        models: dict[str, Forecaster] = {}

        def finish(wanted: Sequence[TrainingSet]) -> None:
            for training in wanted:
                if training.name not in models and (entry := self.cache.load(keys[training.name])):
                    models[training.name] = packing.unpack_model(entry, self.device)
            for name, model in fitter.fit(
                [own for own in wanted if own.name not in models], trainings, settings
            ):
                self.cache.store(keys[name], packing.pack_model(model))
                models[name] = model
            checkpoints.clear()

        if self.processes.size > 1:
            with suppress(HypoError):  # Every process meets it again below, and so they stop together.
                finish(self.processes.share(trainings, [1] * len(trainings)))
            self.processes.wait()
        finish(trainings)
        return [models[training.name] for training in trainings]

    def groundwork(self, trainings: Sequence[TrainingSet], settings: ModelSettings) -> list[Groundwork]:
        key = self._key("baselines", settings, [training.name for training in trainings], settings.decision)
        if entry := self.cache.load(key):
            return packing.unpack_groundwork(entry)
        grounds = super().groundwork(trainings, settings)
        self.cache.store(key, packing.pack_groundwork(grounds))
        return grounds

    def search(self, training: TrainingSet, scaling: Preparation, settings: ModelSettings) -> Choice:
        key = self._key("selections", settings, training.name, settings.selection, settings.pca)
        if entry := self.cache.load(key):
            return packing.unpack_choice(entry)
        choice = super().search(training, scaling, settings)
        self.cache.store(key, packing.pack_choice(choice))
        return choice

    def _key(self, kind: str, settings: ModelSettings, *own: object) -> str:
        code = code_version("ops", "models", "bedside", "evaluation")
        return key_of(kind, self.origin, settings.seed, self.device, code, *own)


@dataclass(frozen=True)
class _Checkpoints:
    """Those of the fits under one key."""

    cache: Cache
    fits: str
    _used: set[str] = field(default_factory=set)

    def load(self, names: Sequence[str]) -> Mapping[str, np.ndarray] | None:
        entry = self.cache.load(self._key(names))
        return entry.arrays if entry else None

    def save(self, names: Sequence[str], state: Mapping[str, np.ndarray]) -> None:
        self.cache.store(self._key(names), Entry({}, state))

    def clear(self) -> None:
        while self._used:
            self.cache.remove(self._used.pop())

    def _key(self, names: Sequence[str]) -> str:
        self._used.add(key := key_of("checkpoints", self.fits, list(names)))
        return key
