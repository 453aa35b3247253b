"""A command's records: found, matched with the cases table, read, and turned into cases."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.stay import Stay
from hypo_torch.errors import HypoError, require
from hypo_torch.features.recipe import Recipe
from hypo_torch.features.table import CaseTable
from hypo_torch.pipeline.ledger import UNLISTED, Ledger
from hypo_torch.pipeline.machine import cache_folder
from hypo_torch.pipeline.run_folder import RunFolder, is_finished
from hypo_torch.pipeline.simulated import SimulatedCohort
from hypo_torch.pipeline.workshop import Workshop
from hypo_torch.records.admissions import Admissions
from hypo_torch.records.cases import Case, read_cases, resolve_t0
from hypo_torch.records.channels import no_pressure_reason
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.registry import build, construct
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.task import UNKNOWN

_COHORT_KEYS = ("root", "cases", "groups", "admissions", "grace_min", "simulated")


class Cohort:
    """The records that a config names. Whatever happens to one goes into ``records.csv``."""

    def __init__(self, config: Mapping[str, Any], settings: Mapping[str, Any], folder: RunFolder) -> None:
        """``settings`` holds ``beats`` and, unless the records are only to be read, ``task``."""
        data, cache = config["data"], cache_folder(config)
        self.simulated = data["root"] is None
        self.ledger = Ledger()
        self._folder = folder
        reading = construct(ReadSettings, "data", {k: v for k, v in data.items() if k not in _COHORT_KEYS})
        self.workshop = Workshop(config, reading, construct(BeatSettings, "beats", settings["beats"]))
        task = settings.get("task")
        from_table = task is not None and build(TASKS, "task", task).labels_from_table
        table, admissions_table = _path(data["cases"]), _path(data["admissions"])
        admissions = None
        if admissions_table is not None:
            require(
                task is None or task["name"] == "mortality", "data.admissions", "null unless task=mortality"
            )
            grace_min = data["grace_min"]
            require(isinstance(grace_min, int | float) and grace_min >= 0, "data.grace_min", "0 or more")
            admissions = Admissions.read(admissions_table)
        if self.simulated:
            own = dict(data["simulated"])
            listed = own.pop("listed")
            require(isinstance(listed, bool), "data.simulated.listed", "true or false")
            own["outcome"] = own["outcome"] or (task["name"] if task else "ahe")
            self._root = construct(SimulatedCohort, "data.simulated", own).folder(cache)
            if table is None and (listed or from_table):
                table = self._root / ".truth" / "cases.csv"
        else:
            self._root = Path(str(data["root"]))
        cases = None if table is None else read_cases(table, reading)
        if cases and from_table and any(case.label is not None for case in cases):
            # A stand-in must not fill the gaps among true labels.
            cases = [replace(case, label=UNKNOWN) if case.label is None else case for case in cases]
        self._groups = _groups(data["groups"], cases)
        tables = filter(None, [table, admissions_table])
        found = find_records(self._root, reading, exclude=[folder.path, cache, *tables])
        self.records = [record for record in found if isinstance(record, Record)]
        self._skipped: set[str] = set()
        for record in found:
            if isinstance(record, Skipped):
                self._skipped |= {record.name, *record.aliases}
                self.ledger.note(record.name, record.reason)
        self._listed = None if cases is None else self._match(cases)
        if admissions is not None:
            self._listed = self._join_deaths(admissions, data["grace_min"])

    @property
    def writes(self) -> bool:
        """Whether this is the one process, of those that share the work, that writes the run."""
        return self.workshop.team.rank == 0

    def stays(self) -> Iterator[tuple[Record, Stay]]:
        for outcome in self.workshop.stays(self.records):
            self.ledger.note(outcome.record.name, *outcome.problems)
            if outcome.stay is not None:
                yield outcome.record, outcome.stay

    def table(self, recipe: Recipe) -> CaseTable:
        """The cases of all usable records, with their features."""
        if recipe.task.needs_map:
            self._keep({record.name: no_pressure_reason(record) for record in self.records})
        tables = []
        for record, table, problems, facts in self.workshop.rows(self.records, recipe, self._listed):
            self.ledger.note(record.name, *problems)
            if table is not None:
                tables.append(table)
                if table.usable.any():
                    self.ledger.use(record.name, facts)
        self.account()
        return CaseTable.join(tables)

    def account(self) -> None:
        """Say what became of the records, and stop if none was of use."""
        if not self.ledger:
            if not is_finished(self._folder.path) and self.writes:
                self.write_records()
            raise HypoError(f"{self._root}: no usable record.\n{self.ledger.troubles()}")
        self.ledger.report()

    def write_records(self) -> None:
        self._folder.write_csv("records.csv", self.ledger.frame())

    def _keep(self, reasons: Mapping[str, str | None]) -> None:
        """Leave out each record that has a reason."""
        for name, reason in reasons.items():
            if reason:
                self.ledger.note(name, reason)
        self.records = [record for record in self.records if not reasons[record.name]]

    def _match(self, cases: list[Case]) -> dict[str, list[Case]]:
        """Give each record its rows of the cases table, and the subject that they name."""
        by_name = {alias: record for record in self.records for alias in (*record.aliases, record.name)}
        listed: dict[str, list[Case]] = defaultdict(list)
        mentioned = set()
        for case in cases:
            spellings = (case.record, case.record.replace("/", "__"), case.record.rpartition("/")[2])
            name = next((name for name in spellings if name in by_name or name in self._skipped), None)
            if name is None:
                self.ledger.note(
                    case.record, f"in the cases table, but not found in {self._root}. Check its name."
                )
            elif record := by_name.get(name):
                mentioned.add(record.name)
                if self._groups and case.group not in self._groups:
                    self.ledger.note(
                        record.name, f"its group, {case.group or 'none'}, is not in data.groups."
                    )
                    continue
                try:
                    listed[record.name].append(_located(replace(case, record=name), record))
                except HypoError as error:
                    self.ledger.note(record.name, str(error))
        self._keep({record.name: None if record.name in mentioned else UNLISTED for record in self.records})
        self.records = [_with_subject(r, listed[r.name]) for r in self.records if listed[r.name]]
        return listed

    def _join_deaths(self, admissions: Admissions, grace_min: float) -> dict[str, list[Case]]:
        """Give each case with no ``event_s`` its subject's death. Without one, only a labelled case stays."""
        listed: dict[str, list[Case]] = defaultdict(list)
        for record in self.records:
            for case in self._listed[record.name] if self._listed else [Case(record.name)]:
                try:
                    if case.event_s is None:
                        case = replace(case, event_s=admissions.event_s(record, grace_min))
                except HypoError as error:
                    if case.label in (None, UNKNOWN):
                        self.ledger.note(record.name, str(error))
                        continue
                listed[record.name].append(case)
        self.records = [record for record in self.records if listed[record.name]]
        return listed


def _path(setting: object) -> Path | None:
    return None if setting is None else Path(str(setting)).expanduser()


def _groups(wanted: object, cases: list[Case] | None) -> set[str]:
    """The groups that ``data.groups`` keeps; empty to keep every case."""
    if wanted is None:
        return set()
    groups = set(map(str, wanted if isinstance(wanted, list | tuple) else [wanted]))
    known = {case.group for case in cases or () if case.group}
    if not known:
        raise HypoError(
            "data.groups: no case has a group.\n"
            "Give data.cases=FILE with a group column, or, if simulated, data.simulated.listed=true."
        )
    require(groups and groups <= known, "data.groups", f"a list of some of {', '.join(sorted(known))}")
    return groups


def _located(case: Case, record: Record) -> Case:
    event_s = None if case.event_s is None else case.event_s + record.aliases.get(case.record, 0.0)
    return replace(case, t0_s=resolve_t0(case, record), event_s=event_s)


def _with_subject(record: Record, cases: list[Case]) -> Record:
    subjects = sorted({case.subject for case in cases if case.subject})
    if len(subjects) > 1:
        raise HypoError(
            f"{record.name}: the cases table gives it more than one subject: {', '.join(subjects)}.\n"
            "Correct the table, or the record could be on both sides of a split."
        )
    return replace(record, subject=subjects[0]) if subjects else record
