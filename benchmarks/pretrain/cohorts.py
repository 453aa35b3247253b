"""The cohorts of $HYPO_DATA, with features at every time that some definition could ask about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import pandas as pd
import torch
from torch.nn.utils.rnn import pad_sequence

from benchmarks.timing import data_folder
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.records.cases import read_cases
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.hypotension import Hypotension

ICU, CUT, SURGERY = "cinc2009/train", "mimic2-11h", "vitaldb"
SHIFTS_MMHG = (-8, -4, 3)
#: The longest horizon, and a span after it.
AHEAD_MIN = 89


@dataclass(frozen=True)
class Cohort:
    """``table`` holds the real cases, and ``copies`` those of each shift, with timelines of their own."""

    name: str
    table: CaseTable
    copies: Sequence[CaseTable]

    @classmethod
    def read(cls, name: str, builder: CaseBuilder) -> Self:
        # Under this ceiling there is no episode, so no time is left out for lying in one.
        task = replace(builder.task, ceiling_mmhg=10.5, history_min=5, every_min=1 if name == SURGERY else 5)
        tables = [replace(builder, task=task).tables(_stays(name), None, "cpu")[0]]
        for turn, mmhg in enumerate(SHIFTS_MMHG, 1):
            thinned = replace(task, history_min=5 + turn, every_min=len(SHIFTS_MMHG) * task.every_min)
            tables.append(
                replace(builder, task=thinned).tables([s.shifted(mmhg) for s in _stays(name)], None, "cpu")[0]
            )
        return cls(name, tables[0], tables[1:])

    @cached_property
    def futures(self) -> np.ndarray:
        """The MAP after each case, the copies' included: ``(cases, AHEAD_MIN)``."""
        parts = []
        for table in (self.table, *self.copies):
            map_mmhg, record, minute = _located(table)
            parts.append(map_mmhg.numpy()[record[:, None], minute[:, None] + np.arange(AHEAD_MIN)])
        return np.concatenate(parts)

    def asked(self, task: Hypotension) -> tuple[CaseTable, np.ndarray]:
        """The cases that ``task`` would find, with its labels and episodes; and their rows in ``table``."""
        map_mmhg, record, minute = _located(self.table)
        label, eligible, onset = map(np.stack, zip(*task.marks(map_mmhg), strict=True))
        rows = np.flatnonzero(eligible[record, minute] & ((minute - task.history_min) % task.every_min == 0))
        timelines = {
            name: Timeline(own.map_mmhg, 60.0 * np.flatnonzero(onsets))
            for (name, own), onsets in zip(self.table.timelines.items(), onset, strict=True)
        }
        table = self.table[rows]
        return replace(
            table, cases=table.cases.assign(label=label[record, minute][rows]), timelines=timelines
        ), rows


def _located(table: CaseTable) -> tuple[torch.Tensor, np.ndarray, np.ndarray]:
    """Every record's MAP, with room after its end; and each case's row and minute in that."""
    padded = [
        torch.tensor(np.r_[own.map_mmhg, np.full(AHEAD_MIN, np.nan, "f4")])
        for own in table.timelines.values()
    ]
    record = pd.Index(list(table.timelines)).get_indexer(table.cases["record"])
    return pad_sequence(padded, True, torch.nan), record, (table.cases["t0_s"].to_numpy() // 60).astype(int)


@cache
def _stays(name: str) -> list[Stay]:
    folder = data_folder(name)
    records = find_records(folder, ReadSettings(), exclude=[folder / "cases.csv"])
    if (folder / "cases.csv").exists():
        subjects = {case.record: case.subject for case in read_cases(folder / "cases.csv", ReadSettings())}
        records = [replace(record, subject=subjects[record.name]) for record in records]
    return [outcome.stay for outcome in read_stays(records, BeatSettings(), "cpu") if outcome.stay]
