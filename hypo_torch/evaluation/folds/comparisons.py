"""Variations on a run that are scored beside it: fewer features, other cases, or another model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable
from hypo_torch.models.learner import Settings


@dataclass(frozen=True)
class Comparison:
    """Each setting that is given replaces the run's own.

    Attributes:
        features: Some of the run's feature sets.
        groups: Keep only the cases of these groups.
        whole_record: Take the features at each record's end. That is detection, not prediction.
    """

    features: Sequence[str] | None = None
    groups: Sequence[str] | None = None
    model: Mapping[str, Any] | None = None
    selection: Mapping[str, Any] | None = None
    whole_record: bool = False

    def apply(self, table: CaseTable, settings: Settings) -> tuple[CaseTable, Settings]:
        settings = {
            **settings,
            "model": self.model or settings["model"],
            "selection": self.selection or settings["selection"],
        }
        if self.whole_record and table.hindsight is not None:
            table = replace(table, values=table.hindsight, continuous=False, copies=None)
        if self.features is not None:
            if absent := set(self.features) - set(table.owners):
                raise HypoError(f"it needs the feature set {', '.join(sorted(absent))}.")
            table = table.only(self.features)
            settings["features"] = {name: settings["features"][name] for name in self.features}
        if self.groups is not None:
            table = table[table.cases["group"].isin(self.groups).to_numpy()]
            if not len(table):
                raise HypoError(f"it needs a cases table with the groups {', '.join(self.groups)}.")
        return table, settings
