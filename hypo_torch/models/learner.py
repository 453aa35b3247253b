"""Every fitted step from columns to probabilities."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Self, TypeVar

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.features.table import CaseTable
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.selection import Selector
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.svm import SVM
from hypo_torch.progress import Track, silently

Value = TypeVar("Value")


def search(
    table: CaseTable, settings: ModelSettings, device: str, track: Track = silently
) -> Selector | None:
    """Run the feature selection that the settings name. Returns the fitted selector, or None for none."""
    selector = settings.new_selector(device)
    # A classifier that takes raw columns asks for them by name.
    if selector is None or not settings.learns or settings.new_classifier(device).takes_raw:
        return None
    scaled = Preparation.fit(table.values)(table.values)
    return selector.fit(
        scaled, table.label, table.subject, lambda items, total: track(items, "Selecting", total)
    )


@dataclass(frozen=True)
class Learner:
    """A classifier, with the preparation of its columns unless it takes them raw."""

    preparation: Preparation | None
    classifier: Classifier

    @classmethod
    def fit(
        cls,
        table: CaseTable,
        settings: ModelSettings,
        device: str,
        selector: Selector | None = None,
        outside: CaseTable | None = None,
    ) -> Self:
        """Learn from labelled cases, on the columns that a selector from :func:`search` has kept.

        It also learns from the table's copies and from the cases ``outside`` it, but calibrates on neither.
        """
        classifier, components = settings.new_classifier(device), settings.pca
        preparation = None if classifier.takes_raw else Preparation.fit(table.values)
        if preparation and selector is not None:
            preparation = preparation.keeping(selector.support_)
            # The search tuned an SVM on these very columns, so the same kind of SVM takes its settings.
            if isinstance(classifier, SVM) and classifier.kernel == selector.kernel and not components:
                classifier.set_params(**selector.best_params_)
        if preparation and components:
            preparation = preparation.projecting(table.values, components)
        learner = cls(preparation, classifier)
        taught = table.with_copies() if outside is None else CaseTable.join([table.with_copies(), outside])
        classifier.fit(learner.inputs(taught), taught.label, taught.subject, calibrate_on=slice(len(table)))
        return learner

    def inputs(self, table: CaseTable) -> np.ndarray | pd.DataFrame:
        """What the classifier takes for these cases."""
        if self.preparation:
            return self.preparation(table.values)
        return pd.DataFrame(table.values, columns=list(table.columns))

    def state(self) -> dict[str, Tensor]:
        arrays = asdict(self.preparation) if self.preparation else {}
        return {f"preparation.{name}": torch.from_numpy(array) for name, array in arrays.items()} | {
            f"classifier.{name}": tensor for name, tensor in self.classifier.state().items()
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Tensor], settings: ModelSettings, device: str) -> Self:
        classifier = settings.new_classifier(device).load_state(under("classifier.", state))
        arrays = {name: tensor.numpy() for name, tensor in under("preparation.", state).items()}
        return cls(None if classifier.takes_raw else Preparation(**arrays), classifier)


def under(prefix: str, named: Mapping[str, Value]) -> dict[str, Value]:
    """The entries whose names start with ``prefix``, without it."""
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}
