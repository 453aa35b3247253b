"""Variations on a run that are scored beside it: fewer features, other cases, or another model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable
from hypo_torch.models.settings import ModelSettings
from hypo_torch.parts.building import Part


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

    def apply(self, table: CaseTable, settings: ModelSettings) -> tuple[CaseTable, ModelSettings]:
        if self.model:
            settings = replace(settings, model=Part.from_keys(self.model))
        if self.selection:
            settings = replace(settings, selection=Part.from_keys(self.selection))
        if self.whole_record and table.hindsight is not None:
            table = replace(table, values=table.hindsight, continuous=False, copies=None)
        if self.features is not None:
            if absent := set(self.features) - set(table.owners):
                raise HypoError(f"it needs the feature set {', '.join(sorted(absent))}.")
            table = table.only(self.features)
            kept = tuple(part for part in settings.features if part.name in self.features)
            settings = replace(settings, features=kept)
        if self.groups is not None:
            table = table[table.cases["group"].isin(self.groups).to_numpy()]
            if not len(table):
                raise HypoError(f"it needs a cases table with the groups {', '.join(self.groups)}.")
        return table, settings
