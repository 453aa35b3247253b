"""What ``data.subjects`` says of a cohort's patients."""

from collections.abc import Collection, Iterable

import pandas as pd

from hypo_torch import progress
from hypo_torch.errors import HypoError
from hypo_torch.records.names import subject_spellings
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.subjects import read_subjects
from hypo_torch.records.tables.files import Source, called
from hypo_torch.runs.cohort.traits import MOST_GROUPS, SEVERAL, UNSTATED, as_groups
from hypo_torch.text import some_of


class Subjects:
    """Its methods take the names that the cohort uses. With ``splits`` false, it ignores the folds."""

    def __init__(self, source: Source, reading: ReadSettings, *, splits: bool) -> None:
        fold, self._others = read_subjects(source, reading)
        self._called, self._splits = called(source), splits and fold is not None
        self._folds: dict[str, set[str]] = {name: set() for name in self._others.index}
        for name, own in () if fold is None else fold[fold != ""].items():
            self._folds[str(name)].add(own)

    def in_doubt(self, subject: str) -> bool:
        """Whether `check` would refuse this patient."""
        name = self._name(subject)
        return name is None or (self._splits and len(self._folds[name]) != 1)

    def check(self, subjects: Iterable[str]) -> None:
        """Refuse patients who have no row or, where folds count, not exactly one fold."""
        names = {subject: self._name(subject) for subject in sorted(subjects) if self.in_doubt(subject)}
        folds = {subject: sorted(self._folds[name]) for subject, name in names.items() if name}
        faults = {
            "no row for": [subject for subject in names if subject not in folds],
            "no fold for": [subject for subject, own in folds.items() if not own],
            "more than one fold for": [f"{name} ({' and '.join(own)})" for name, own in folds.items() if own],
        }
        if names:
            found = "; ".join(f"{fault} {some_of(own)}" for fault, own in faults.items() if own)
            raise HypoError(
                f"{self._called}: {found}.\nGive every patient who has cases a row"
                f"{' and one fold' if self._splits else ''}. Its rows name {some_of(list(self._folds), 3)}."
            )

    def folds(self, subjects: Iterable[str]) -> dict[str, str] | None:
        """The fold of each of these patients who is not in doubt; None if the table fixes no split."""
        if not self._splits:
            return None
        sure = [subject for subject in subjects if not self.in_doubt(subject)]
        folds = {subject: min(self._folds[self._name(subject) or subject]) for subject in sure}
        if len(names := set(folds.values())) == 1:
            raise HypoError(
                f"{self._called}: every patient is in fold {names.pop()}, so none is left to learn from.\n"
                "Give at least two folds, or remove the column to have them dealt at random."
            )
        return folds

    def traits(self, subjects: Collection[str]) -> pd.DataFrame:
        """A row for each of these patients, and their group in each column that has few enough."""
        ours = {name: subject for subject in subjects if (name := self._name(subject))}
        rows = self._others[self._others.index.isin(list(ours))].rename(index=ours)
        traits = pd.DataFrame(index=list(subjects))
        for column, cells in rows.items():
            if (groups := as_groups(cells)) is None:
                progress.say(
                    f"Note: scores are not grouped by {column} of {self._called}: it has over {MOST_GROUPS} "
                    "different texts, or another for every patient."
                )
                continue
            if several := list(groups.index[groups == SEVERAL]):
                progress.say(f"Note: the {column} of {some_of(several)} differs by row, so is '{SEVERAL}'.")
            traits[column] = groups.reindex(traits.index, fill_value=UNSTATED)
        return traits

    def _name(self, subject: str) -> str | None:
        return next((name for name in subject_spellings(subject) if name in self._folds), None)
