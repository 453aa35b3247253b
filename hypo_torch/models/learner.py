"""Every fitted step from columns to probabilities."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from hypo_torch.features.table import CaseTable
from hypo_torch.models import CLASSIFIERS
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.scaling import Scaler
from hypo_torch.registry import build


def new_classifier(settings: Mapping[str, Any], device: str) -> Classifier:
    return build(CLASSIFIERS, "model", settings["model"], device=device, seed=settings["seed"])


@dataclass(frozen=True)
class Learner:
    scaler: Scaler
    classifier: Classifier

    @classmethod
    def fit(cls, table: CaseTable, settings: Mapping[str, Any], device: str) -> tuple[Self, np.ndarray]:
        """Learn from labelled cases. Also returns each case's risk from a fit that left out its subject."""
        scaler = Scaler.fit(table.values)
        classifier = new_classifier(settings, device).fit(scaler(table.values), table.label, table.subject)
        return cls(scaler, classifier), classifier.held_out_proba_[:, -1]

    def probabilities(self, values: np.ndarray) -> np.ndarray:
        return self.classifier.predict_proba(self.scaler(values))

    def state(self) -> dict[str, Tensor]:
        parts = {
            "scaler": {name: torch.from_numpy(array) for name, array in asdict(self.scaler).items()},
            "classifier": self.classifier.state(),
        }
        return {f"{part}.{name}": tensor for part, own in parts.items() for name, tensor in own.items()}

    @classmethod
    def from_state(cls, state: Mapping[str, Tensor], settings: Mapping[str, Any], device: str) -> Self:
        scaler = Scaler(**{name: tensor.numpy() for name, tensor in _part(state, "scaler").items()})
        return cls(scaler, new_classifier(settings, device).load_state(_part(state, "classifier")))


def _part(state: Mapping[str, Tensor], part: str) -> dict[str, Tensor]:
    prefix = f"{part}."
    return {name.removeprefix(prefix): tensor for name, tensor in state.items() if name.startswith(prefix)}
