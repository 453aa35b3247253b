"""A command's records: found, matched with the cases table, read, and turned into cases."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hypo_torch import progress
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError, require
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.parts.building import build, construct
from hypo_torch.records.admissions import Admissions
from hypo_torch.records.cases import Case, read_cases
from hypo_torch.records.channels import no_pressure_reason
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.runs.cache.stages import CachedStages
from hypo_torch.runs.cohort.matching import join_deaths, kept_groups, match_cases
from hypo_torch.runs.cohort.record_log import RecordLog
from hypo_torch.runs.cohort.simulated import SimulatedCohort
from hypo_torch.runs.folder import RunFolder, is_finished
from hypo_torch.runs.resources import cache_folder
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.task import UNKNOWN

_COHORT_KEYS = ("root", "cases", "groups", "admissions", "grace_min", "simulated")


class Cohort:
    """The records that a config names. Whatever happens to one goes into ``records.csv``."""

    def __init__(self, config: Mapping[str, Any], settings: Mapping[str, Any], folder: RunFolder) -> None:
        """``settings`` holds ``beats`` and, unless the records are only to be read, ``task``."""
        data, cache = config["data"], cache_folder(config)
        self.simulated = data["root"] is None
        self.log = RecordLog()
        self._folder = folder
        reading = construct(ReadSettings, "data", {k: v for k, v in data.items() if k not in _COHORT_KEYS})
        self.stages = CachedStages(config, reading, construct(BeatSettings, "beats", settings["beats"]))
        task = settings.get("task")
        admissions = _admissions(data, task, reading)
        self._root, table = _sources(data, task, cache)
        cases = None if table is None else _cases(table, reading, task)
        groups = kept_groups(data["groups"], cases)

        tables = filter(None, [table, _path(data["admissions"])])
        found = find_records(self._root, reading, exclude=[folder.path, cache, *tables])
        for record in found:
            if isinstance(record, Skipped):
                self.log.note(record.name, record.reason)
        self.records = [record for record in found if isinstance(record, Record)]
        self._listed: dict[str, list[Case]] | None = None
        if cases is not None:
            self.records, self._listed = match_cases(cases, found, groups, self._root, self.log)
        if admissions is not None:
            self.records, self._listed = join_deaths(
                self.records, self._listed, admissions, data["grace_min"], self.log
            )

    @property
    def writes(self) -> bool:
        """Whether this is the one process, of those that share the work, that writes the run."""
        return self.stages.processes.rank == 0

    def stays(self) -> Iterator[tuple[Record, Stay]]:
        for outcome in self.stages.stays(self.records):
            self.log.note(outcome.record.name, *outcome.problems)
            if outcome.stay is not None:
                yield outcome.record, outcome.stay

    def table(self, builder: CaseBuilder) -> CaseTable:
        """The cases of all usable records, with their features."""
        if builder.task.needs_map:
            self._leave_out_those_without_pressure()
        tables = []
        for record, table, problems, facts in self.stages.rows(self.records, builder, self._listed):
            self.log.note(record.name, *problems)
            if table is not None:
                tables.append(table)
                if table.usable.any():
                    self.log.use(record.name, facts)
        self.account()
        _warn_of_namesakes(self.records)
        return CaseTable.join(tables)

    def account(self) -> None:
        """Say what became of the records, and stop if none was of use."""
        if not self.log:
            if not is_finished(self._folder.path) and self.writes:
                self._write_records()
            raise HypoError(f"{self._root}: no usable record.\n{self.log.troubles()}")
        self.log.report()

    def finish_run(self) -> None:
        """Write ``records.csv``, and mark the run as finished."""
        self._write_records()
        self._folder.finish(self.simulated)
        progress.say(f"Wrote {self._folder.path}")

    def _write_records(self) -> None:
        self._folder.write_csv("records.csv", self.log.frame())

    def _leave_out_those_without_pressure(self) -> None:
        reasons = {record.name: reason for record in self.records if (reason := no_pressure_reason(record))}
        for name, reason in reasons.items():
            self.log.note(name, reason)
        self.records = [record for record in self.records if record.name not in reasons]


def _warn_of_namesakes(records: list[Record]) -> None:
    """Copies of one record in two folders would count as two patients, one on each side of a split."""
    names = Counter(record.name.rpartition("__")[2] for record in records if record.subject == record.name)
    if shared := [name for name, count in names.items() if count > 1]:
        progress.say(
            f"Warning: several records are named {shared[0]}, and each counts as a patient of its own. "
            "If they are one patient, give them one subject in data.cases."
        )


def _path(setting: object) -> Path | None:
    return None if setting is None else Path(str(setting)).expanduser()


def _admissions(
    data: Mapping[str, Any], task: Mapping[str, Any] | None, reading: ReadSettings
) -> Admissions | None:
    if (path := _path(data["admissions"])) is None:
        return None
    require(task is None or task["name"] == "mortality", "data.admissions", "null unless task=mortality")
    grace_min = data["grace_min"]
    require(isinstance(grace_min, int | float) and grace_min >= 0, "data.grace_min", "0 or more")
    return Admissions.read(path, reading)


def _sources(
    data: Mapping[str, Any], task: Mapping[str, Any] | None, cache: Path
) -> tuple[Path, Path | None]:
    """Where the records are, and the cases table if there is one. With no root, both can be simulated."""
    table = _path(data["cases"])
    if data["root"] is not None:
        return Path(str(data["root"])), table
    own = dict(data["simulated"])
    listed = own.pop("listed")
    require(isinstance(listed, bool), "data.simulated.listed", "true or false")
    own["outcome"] = own["outcome"] or (task["name"] if task else "ahe")
    root = construct(SimulatedCohort, "data.simulated", own).folder(cache)
    if table is None and (listed or _labels_from_table(task)):
        table = root / ".truth" / "cases.csv"
    return root, table


def _cases(table: Path, reading: ReadSettings, task: Mapping[str, Any] | None) -> list[Case]:
    cases = read_cases(table, reading)
    if _labels_from_table(task) and any(case.label is not None for case in cases):
        # A stand-in must not fill the gaps among true labels.
        return [replace(case, label=UNKNOWN) if case.label is None else case for case in cases]
    return cases


def _labels_from_table(task: Mapping[str, Any] | None) -> bool:
    return task is not None and build(TASKS, "task", task).labels_from_table
