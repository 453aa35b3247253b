"""Labels that a treatment made unknown: nobody can say whether the episode would have come without it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from hypo_torch import progress
from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable
from hypo_torch.records.record import Record
from hypo_torch.records.tables.files import Source, called, naming_table
from hypo_torch.records.treatments import TreatmentRows
from hypo_torch.runs.cache.store import key_of
from hypo_torch.runs.cohort.matching import by_alias, known_spelling
from hypo_torch.tasks.task import UNKNOWN, Task
from hypo_torch.text import some_of


def horizon_s_of(task: Task, name: str) -> float:
    if (horizon_min := getattr(task, "horizon_min", None)) is None:
        raise HypoError(
            f"data.treatments can have no effect: task={name} has no horizon for a treatment to fall in.\n"
            "Leave it out, or use task=ahe, regime or ioh."
        )
    return 60.0 * horizon_min


@dataclass(frozen=True)
class Treatments:
    """``times_s`` holds each treated record's times from its start, sorted."""

    times_s: Mapping[str, np.ndarray]
    horizon_s: float

    @classmethod
    def match(cls, table: TreatmentRows, source: Source, horizon_s: float, records: Sequence[Record]) -> Self:
        """Give each record its rows, and say which rows can have no effect."""
        by_name, parts, absent, outside = by_alias(records), defaultdict(list), [], []
        with naming_table(source):
            for name in table.rows:
                if (alias := known_spelling(name, by_name)) is None:
                    absent.append(name)
                    continue
                record = by_name[alias]
                parts[record.name].append(times_s := table.times_s(name, record, alias))
                if ((times_s < 0) | (times_s >= record.duration_s + horizon_s)).any():
                    outside.append(name)
            if records and not parts:
                raise HypoError(
                    f"none of its records is in the cohort: {some_of(absent)}.\n"
                    f"Name them as the cohort does: {some_of([record.name for record in records], 3)}."
                )
        for names, what in (
            (absent, "are not in the cohort"),
            (outside, "have a treatment outside their time, which counts from the record's start"),
        ):
            if names:
                progress.say(f"Note: {len(names)} record(s) of {called(source)} {what}: {some_of(names)}.")
        return cls({name: np.unique(np.concatenate(parts[name])) for name in sorted(parts)}, horizon_s)

    @property
    def key(self) -> str:
        return key_of("treatments", self.horizon_s, *(part for own in self.times_s.items() for part in own))

    def apply(self, table: CaseTable) -> CaseTable:
        """The table and its copies, with no label for a negative case that has a treatment in its horizon."""
        label, t0_s, record = table.label.copy(), table.cases["t0_s"].to_numpy(), table.cases["record"].cat
        codes = record.codes.to_numpy()
        for start, stop in pairwise([*np.flatnonzero(np.diff(codes, prepend=-1)), len(codes)]):
            if (times_s := self.times_s.get(record.categories[codes[start]])) is not None:
                own, own_s = label[start:stop], t0_s[start:stop]
                treated = times_s.searchsorted(own_s) < times_s.searchsorted(own_s + self.horizon_s)
                own[treated & (own != 1)] = UNKNOWN
        cases = table.cases.copy(deep=False)
        cases["label"] = label
        return replace(table, cases=cases, copies=table.copies and self.apply(table.copies))
