"""Every fitted step from columns to probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.features.table import CaseTable
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.selection import FixedColumns
from hypo_torch.models.settings import ModelSettings

Value = TypeVar("Value")


@dataclass(frozen=True)
class Learner:
    """A classifier, with the preparation of its columns unless it takes them raw.

    One that takes them raw gets the ``fixed`` columns, or else all.
    """

    preparation: Preparation | None
    classifier: Classifier
    fixed: FixedColumns | None = None

    def inputs(self, table: CaseTable) -> Tensor | pd.DataFrame:
        """What the classifier takes for these cases."""
        if self.preparation:
            return self.preparation(np.asarray(table.values), self.classifier.device)
        raw = pd.DataFrame(np.asarray(table.values), columns=list(table.columns))
        return raw.loc[:, self.fixed.support(table.columns)] if self.fixed else raw

    def results(self, table: CaseTable, threshold: float) -> dict[str, np.ndarray]:
        inputs, classes = self.inputs(table), self.classifier.classes_
        shares = self.classifier.predict_proba(inputs)
        risk, likeliest_other = shares[:, classes == 1][:, 0], shares[:, classes != 1].argmax(1)
        results = {
            "risk": risk,
            "predicted": np.where(risk >= threshold, 1, classes[classes != 1][likeliest_other]),
        }
        if len(classes) > 2:
            results |= {f"probability_{label}": own for label, own in zip(classes, shares.T, strict=True)}
        return results | self.classifier.details(inputs)

    def state(self) -> dict[str, Tensor]:
        arrays = vars(self.preparation) if self.preparation else {}
        return {f"preparation.{name}": torch.tensor(array) for name, array in arrays.items()} | {
            f"classifier.{name}": tensor for name, tensor in self.classifier.state().items()
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Tensor], settings: ModelSettings, device: str) -> Self:
        classifier = settings.new_classifier(device).load_state(under("classifier.", state))
        arrays = {name: tensor.numpy() for name, tensor in under("preparation.", state).items()}
        return cls(None if classifier.takes_raw else Preparation(**arrays), classifier, settings.fixed)


def under(prefix: str, named: Mapping[str, Value]) -> dict[str, Value]:
    """The entries whose names start with ``prefix``, without it."""
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}
