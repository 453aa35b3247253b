"""A command's records: found, matched with the cases table, read, and turned into cases."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hypo_torch import progress
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError, require
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.parts.building import Part
from hypo_torch.records.admissions import Admissions
from hypo_torch.records.cases import Case, read_cases
from hypo_torch.records.channels.absence import no_pressure_reason
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import Source, called
from hypo_torch.records.treatments import TreatmentRows, read_treatments
from hypo_torch.runs.cache.cases import CachedCases
from hypo_torch.runs.cache.contents import cache_folder
from hypo_torch.runs.cache.stays import CachedStays
from hypo_torch.runs.cache.store import key_of
from hypo_torch.runs.cohort.matching import join_deaths, kept_groups, match_cases
from hypo_torch.runs.cohort.record_log import RecordLog
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.cohort.simulated import SimulatedCohort
from hypo_torch.runs.cohort.subjects import Subjects
from hypo_torch.runs.cohort.treated import Treatments, horizon_s_of
from hypo_torch.runs.folder import RunFolder, is_finished
from hypo_torch.runs.resources import Resources, describe_device
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.task import UNKNOWN


class Cohort:
    """The records that the settings name. Whatever happens to one goes into ``records.csv``.

    Attributes:
        table_key: What made the latest `table`.
        folds: The fold that ``data.subjects`` gives each subject of that table, if it gives any.
        traits: Their groups by its other columns.
        metrics: What ``metrics.json`` says of the way that table was made.
    """

    def __init__(
        self,
        settings: CohortSettings,
        resources: Resources,
        beats: BeatSettings,
        task: Part | None = None,
        folder: RunFolder | None = None,
    ) -> None:
        """There is no ``task`` where records are only read, and no ``folder`` where nothing is written."""
        root, table, reading = settings.root, settings.cases, settings.reading
        self.simulated = isinstance(root, SimulatedCohort)
        self.log = RecordLog()
        self.cached_stays = CachedStays(resources, reading, beats)
        self.table_key = ""
        self.folds: dict[str, str] | None = None
        self.traits: pd.DataFrame | None = None
        self.metrics: dict[str, Any] = {}
        progress.say(f"Device: {describe_device(resources.device)}")
        self._folder = folder
        admissions = _admissions(settings, task)
        self._subjects = _subjects(settings, folder.output.command if folder else None)
        treatments = _treatments(settings, task)
        from_table = task is not None and task.build(TASKS, "task").labels_from_table
        if isinstance(root, SimulatedCohort):
            listed, root = (
                root.listed,
                root.folder(cache_folder(resources.cache), task.name if task else None),
            )
            if table is None and (listed or from_table):
                table = root / ".truth" / "cases.csv"
        self._root = called(root)
        cases = None if table is None else _cases(table, reading, from_table)
        groups = kept_groups(settings.groups, cases)

        own = (
            folder and folder.path,
            resources.cache,
            table,
            settings.admissions,
            settings.subjects,
            settings.treatments,
        )
        found = find_records(
            root,
            reading,
            exclude=[path for path in own if isinstance(path, Path)],
            store=self.cached_stays.cache.table_store(),
        )
        for record in found:
            if isinstance(record, Skipped):
                self.log.note(record.name, record.reason)
        self.records = [record for record in found if isinstance(record, Record)]
        self._listed: dict[str, list[Case]] | None = None
        if cases is not None:
            self.records, self._listed = match_cases(cases, found, groups, self._root, self.log)
        if admissions is not None:
            self.records, self._listed = join_deaths(
                self.records, self._listed, admissions, settings.grace_min, self.log
            )
        self._treatments = treatments and Treatments.match(*treatments, self.records)

    @property
    def writes(self) -> bool:
        """Whether this is the one process, of those that share the work, that writes the run."""
        return self.cached_stays.processes.rank == 0

    def stays(self) -> Iterator[tuple[Record, Stay]]:
        for outcome in self.cached_stays.for_writer(self.records):
            self.log.note(outcome.record.name, *outcome.problems)
            if outcome.stay is not None:
                yield outcome.record, outcome.stay

    def table(self, builder: CaseBuilder) -> CaseTable:
        """The cases of all usable records, with their features."""
        if builder.task.needs_map:
            self._leave_out_those_without_pressure()
        cached = CachedCases(self.cached_stays, builder, self._listed)
        if self._subjects:
            self._check_subjects(self._subjects, cached)
        shards = cached.shards(self.records)
        records = {record.name: record for record in self.records}
        for shard in shards:
            for name, problems in shard.problems.items():
                self.log.note(name, *problems)
                if name in shard.facts:
                    self.log.use(records[name], shard.facts[name])
        treated = self._treatments and self._treatments.key
        self.table_key = key_of("features", [shard.key for shard in shards], treated)
        self.account()
        _warn_of_namesakes(self.records)
        for remark, count in Counter(own for record in self.records for own in record.remarks).most_common(1):
            progress.say(f"Note on {count} record(s): {' '.join(remark.split())}")
        table = self._joined([shard.table for shard in shards if shard.table is not None])
        if self._subjects:
            self._subjects.check(table.cases["subject"][table.usable].unique())
            names = table.subjects
            self.folds, self.traits = self._subjects.folds(names), self._subjects.traits(names)
        return table

    def account(self) -> None:
        """Say what became of the records, and stop if none was of use."""
        if not self.log:
            if self._folder and not is_finished(self._folder.path) and self.writes:
                self._folder.write_csv("records.csv", self.log.frame())
            raise HypoError(f"{self._root}: no usable record.\n{self.log.troubles()}")
        self.log.report()

    def _check_subjects(self, subjects: Subjects, cached: CachedCases) -> None:
        """Stop before the long work. A patient with no case needs no row, so read those in doubt first."""
        in_doubt = [record for record in self.records if subjects.in_doubt(record.subject)]
        subjects.check({record.subject for record in cached.first_usable(in_doubt)})
        subjects.folds({record.subject for record in self.records})

    def _joined(self, shards: list[CaseTable]) -> CaseTable:
        """Treatments count only now, so that other ones need no new features."""
        if self._treatments:
            labelled = sum(int(shard.labelled.sum()) for shard in shards)
            shards = [self._treatments.apply(shard) for shard in shards]
            lost = labelled - sum(int(shard.labelled.sum()) for shard in shards)
            self.metrics["labels_unknown_by_treatment"] = lost
            progress.say(f"Treatments made {lost:,} of {labelled:,} labels unknown.")
        return CaseTable.join([_with_lean_copies(shard) for shard in shards])

    def _leave_out_those_without_pressure(self) -> None:
        reasons = {record.name: reason for record in self.records if (reason := no_pressure_reason(record))}
        for record in self.records:
            if record.name in reasons:
                self.log.note(record.name, reasons[record.name], *record.doubts)
        self.records = [record for record in self.records if record.name not in reasons]


def _warn_of_namesakes(records: list[Record]) -> None:
    """Copies of one record in two folders would count as two patients, one on each side of a split."""
    names = Counter(record.name.rpartition("__")[2] for record in records if record.subject == record.name)
    if shared := [name for name, count in names.items() if count > 1]:
        progress.say(
            f"Warning: several records are named {shared[0]}, and each counts as a patient of its own. "
            "If they are one patient, give them one subject in data.cases."
        )


def _with_lean_copies(table: CaseTable) -> CaseTable:
    """Joining brings columns into memory, and no model asks where a copy lies."""
    if table.copies is None:
        return table
    return replace(
        table, copies=replace(table.copies, cases=table.copies.cases.drop(columns=["record", "t0_s"]))
    )


def _subjects(settings: CohortSettings, command: str | None) -> Subjects | None:
    """Only the commands that score have a use for them."""
    if settings.subjects is None or command not in ("train", "evaluate"):
        return None
    return Subjects(settings.subjects, settings.reading, splits=command == "train")


def _treatments(settings: CohortSettings, task: Part | None) -> tuple[TreatmentRows, Source, float] | None:
    if settings.treatments is None or task is None:
        return None
    horizon_s = horizon_s_of(task.build(TASKS, "task"), task.name)
    return read_treatments(settings.treatments, settings.reading), settings.treatments, horizon_s


def _admissions(settings: CohortSettings, task: Part | None) -> Admissions | None:
    if settings.admissions is None:
        return None
    require(task is None or task.name == "mortality", "data.admissions", "null unless task=mortality")
    require(settings.grace_min >= 0, "data.grace_min", "0 or more")
    return Admissions.read(settings.admissions, settings.reading)


def _cases(table: Source, reading: ReadSettings, labels_from_table: bool) -> list[Case]:
    cases = read_cases(table, reading)
    if labels_from_table and any(case.label is not None for case in cases):
        # A stand-in must not fill the gaps among true labels.
        return [replace(case, label=UNKNOWN) if case.label is None else case for case in cases]
    return cases
