"""From stays to their rows: the cases that a task finds, and their features.

The labels of the tasks on MAP, the baseline's MAP and the ``Batched`` feature sets are worked out on the
device, for batches of stays of like length with their shifted copies, and only at the times that are kept. A
batch is sized from a GPU's free memory, and halved if that runs out. Other sets take one stay at a time.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.features.feature_set import FeatureSet
from hypo_torch.features.needs import Needs
from hypo_torch.features.pieces import Made, Piece, table_of
from hypo_torch.features.sheet import Sheet
from hypo_torch.features.table import CaseTable
from hypo_torch.ops.faults import machine_fault, out_of_memory
from hypo_torch.ops.memory import release, tile_size
from hypo_torch.records.cases import Case
from hypo_torch.stays.batch import Batch
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.hypotension import Hypotension, Marks
from hypo_torch.tasks.task import UNKNOWN, Cases, Task
from hypo_torch.tasks.watch import watch_of

#: Minutes in a batch on a CPU, counting copies and padding; and about what each takes of a GPU's memory.
TILE_MINUTES, MINUTE_BYTES = 1 << 16, 600

Listed = Mapping[str, Sequence[Case]] | None


@dataclass(frozen=True)
class CaseBuilder:
    """A task and feature sets, which together turn stays into rows.

    Attributes:
        hindsight: Whether to add the features at each stay's end.
        shifts_mmhg: For each, a copy of every stay with its pressures shifted, labelled anew. A cohort has
            few episodes but many near misses, and a lower pressure turns those into episodes.
    """

    task: Task
    feature_sets: Mapping[str, FeatureSet]
    hindsight: bool = False
    shifts_mmhg: Sequence[float] = ()

    def table(self, stay: Stay, listed: Sequence[Case] | None = None) -> CaseTable:
        """One stay's cases, worked out on its device."""
        rows = None if listed is None else {stay.name: listed}
        table, problems = self.tables([stay.to("cpu")], rows, str(stay.device))
        if table is None:
            raise HypoError(problems[stay.name])
        return table

    def tables(
        self, stays: Sequence[Stay], listed: Listed, device: str
    ) -> tuple[CaseTable | None, dict[str, str]]:
        """The cases of many stays in one table, if any gives one; and why each other stay gives none.

        A stay's rows do not depend on the other stays.

        Args:
            stays: On the host. They go to ``device`` in batches of like length.
            listed: Each stay's cases, with ``t0_s`` filled in; None for all that the task finds.
        """
        continuous = listed is None and isinstance(self.task, Hypotension)
        if listed:
            stays = [stay.knowing(_facts(listed[stay.name])) for stay in stays]
        made: dict[str, Made] = {}
        problems: dict[str, str] = {}
        shifts_mmhg = self.shifts_mmhg if continuous else ()
        _in_tiles(
            lambda tile: made.update(self._make(Batch(tile, device, shifts_mmhg), listed, problems)),
            stays,
            tile_size(TILE_MINUTES, MINUTE_BYTES, device) // (1 + len(shifts_mmhg)),
            device,
        )
        in_order = [made[stay.name] for stay in stays if stay.name in made]
        unmade = {stay.name: problems[stay.name] for stay in stays if stay.name not in made}
        return (table_of(in_order, continuous) if made else None), unmade

    def _make(self, batch: Batch, listed: Listed, problems: dict[str, str]) -> dict[str, Made]:
        """The rows of each stay that has any. The others go into ``problems``."""
        marks = None
        if isinstance(self.task, Hypotension) and type(self.task).cases is Hypotension.cases:
            marks = self.task.marks(batch["map"], listed=listed is not None)
        sheet, asked = Sheet(self.feature_sets, batch, watch_of(self.task).baseline_min), []
        for row, stay in enumerate(batch.stays):
            rows = None if listed is None else listed[stay.name]
            with _noting(problems, stay.name):
                for name, feature_set in self.feature_sets.items():
                    getattr(feature_set, "needs", Needs()).check(stay, name)
                cases = self._cases(batch, row, marks, rows)
                own = Piece(cases, sheet.ask(row, cases.t0_s))
                at_end = sheet.ask(row, np.array([stay.duration_s])) if self.hindsight else None
                asked.append((stay, rows, own, at_end, self._copies(sheet, row, marks)))
        if not asked:
            return {}
        filled = sheet.fill()
        return {parts[0].name: Made(filled, *parts) for parts in asked}

    def _copies(self, sheet: Sheet, first: int, marks: list[Marks] | None) -> list[Piece]:
        """Each shift takes its turn among the times, so that all together about double the cases."""
        rows, pieces = sheet.batch.copies_of(first), []
        for turn, row in enumerate(rows):
            with _noting({}, ""):  # A shift can leave no eligible time.
                cases = self._cases(sheet.batch, row, marks, None)
                taken = np.arange(turn, len(cases.t0_s), len(rows))
                taken = taken[(cases.label[taken] != UNKNOWN) & (cases.reason[taken] == "")]
                if len(taken):
                    cases = Cases(cases.t0_s[taken], cases.label[taken], cases.reason[taken])
                    pieces.append(Piece(cases, sheet.ask(row, cases.t0_s)))
        return pieces

    def _cases(
        self, batch: Batch, row: int, marks: list[Marks] | None, listed: Sequence[Case] | None
    ) -> Cases:
        if marks is not None and isinstance(self.task, Hypotension):
            return self.task.cases_from(marks[row], batch.stays[row % len(batch.stays)], listed)
        stay = batch.stay(row)
        return _checked(self.task.cases(stay, listed), stay.name, len(self.task.classes))


@contextmanager
def _noting(problems: dict[str, str], name: str) -> Iterator[None]:
    """Note a `HypoError` in place of raising it, unless it only passes on a fault of the machine."""
    try:
        yield
    except HypoError as error:
        if machine_fault(error):
            raise
        problems[name] = str(error)


def _in_tiles(work: Callable[[list[Stay]], None], stays: Sequence[Stay], room_min: int, device: str) -> None:
    """Work on as many stays at once as fit when padded to the longest, and on fewer if memory runs out."""
    waiting = sorted(stays, key=lambda stay: stay.duration_s, reverse=True)
    while waiting:
        longest_min = max(1, math.ceil(waiting[0].duration_s / 60))
        tile = waiting[: max(1, room_min // longest_min)]
        try:
            work(tile)
        except Exception as error:
            if len(tile) == 1 or not out_of_memory(error):
                raise
        else:
            del waiting[: len(tile)]
            continue
        release(device)  # Only now has the error let go of its tensors.
        room_min = len(tile) // 2 * longest_min


def _checked(cases: Cases, name: str, classes: int) -> Cases:
    """A user's own task may give lists, or cases that no feature or score could be had for."""
    t0_s = np.asarray(cases.t0_s, float)
    if not len(t0_s):
        raise HypoError(f"{name}: the task finds no case in it.")
    if not (t0_s.min() >= 0 and np.isin(cases.label, range(UNKNOWN, classes)).all()):
        raise HypoError(
            f"{name}: the task gives a case with a negative time or an unknown label.\n"
            f"Give seconds from the record's start, and labels from 0 to {classes - 1}, or {UNKNOWN}."
        )
    label, reason = (np.broadcast_to(own, t0_s.shape) for own in (cases.label, cases.reason))
    return replace(cases, t0_s=t0_s, label=label, reason=reason.astype(str))


def _facts(listed: Sequence[Case]) -> dict[str, float]:
    """What the earliest cases say. A later value may show the outcome, so it fills no blank."""
    first_s = min((case.t0_s or 0.0 for case in listed), default=0.0)
    earliest = [case for case in listed if (case.t0_s or 0.0) == first_s]
    return {name: value for case in earliest for name, value in case.extra.items()}
