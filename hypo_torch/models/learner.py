"""Every fitted step from columns to probabilities."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hypo_torch.errors import require
from hypo_torch.features.table import CaseTable
from hypo_torch.models import CLASSIFIERS
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.selection import SELECTORS, Selector
from hypo_torch.models.svm import SVM
from hypo_torch.parts.building import build
from hypo_torch.progress import Track, silently

Settings = Mapping[str, Any]
Value = TypeVar("Value")


def new_classifier(settings: Settings, device: str) -> Classifier:
    return build(CLASSIFIERS, "model", settings["model"], device=device, seed=settings["seed"])


def search(table: CaseTable, settings: Settings, device: str, track: Track = silently) -> Selector | None:
    """Run the feature selection that the settings name. Returns the fitted selector, or None for none."""
    if settings["selection"]["name"] == "none" or settings["model"]["name"] == "baseline":
        return None
    if new_classifier(settings, device).takes_raw:
        return None  # It asks for its columns by name.
    selector = build(SELECTORS, "selection", settings["selection"], device=device, seed=settings["seed"])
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
        settings: Settings,
        device: str,
        selector: Selector | None = None,
        outside: CaseTable | None = None,
    ) -> Self:
        """Learn from labelled cases, on the columns that a selector from :func:`search` has kept.

        It also learns from the table's copies and from the cases ``outside`` it, but calibrates on neither.
        """
        classifier, components = new_classifier(settings, device), settings["pca"]
        require(
            components is None or (isinstance(components, int) and components > 0), "pca", "a count or null"
        )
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
    def from_state(cls, state: Mapping[str, Tensor], settings: Settings, device: str) -> Self:
        classifier = new_classifier(settings, device).load_state(under("classifier.", state))
        arrays = {name: tensor.numpy() for name, tensor in under("preparation.", state).items()}
        return cls(None if classifier.takes_raw else Preparation(**arrays), classifier)


def under(prefix: str, named: Mapping[str, Value]) -> dict[str, Value]:
    """The entries whose names start with ``prefix``, without it."""
    return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}
