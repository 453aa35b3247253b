"""Which rows of the cases table, and which death, belong to each record."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import NamedTuple

from hypo_torch.errors import HypoError, require
from hypo_torch.records.admissions import Admissions
from hypo_torch.records.cases import Case, resolve_t0
from hypo_torch.records.record import Record, Skipped
from hypo_torch.runs.cohort.record_log import UNLISTED, RecordLog
from hypo_torch.tasks.task import UNKNOWN


class Matched(NamedTuple):
    """The records that have a case, and those cases by record name."""

    records: list[Record]
    listed: dict[str, list[Case]]


def match_cases(
    cases: Sequence[Case],
    found: Sequence[Record | Skipped],
    groups: frozenset[str],
    root: str,
    log: RecordLog,
) -> Matched:
    """Give each record its rows, with T0 in its own time, and the subject that they name.

    The log gets a reason for each row and each readable record that is left out.
    """
    records = [record for record in found if isinstance(record, Record)]
    by_name = by_alias(records)
    known = {name for record in found for name in (record.name, *record.aliases)}
    listed: dict[str, list[Case]] = defaultdict(list)
    mentioned = set()
    for case in cases:
        name = known_spelling(case.record, known)
        if name is None:
            log.note(case.record, f"in the cases table, but not found in {root}. Check its name.")
        elif record := by_name.get(name):
            mentioned.add(record.name)
            if groups and case.group not in groups:
                log.note(record.name, f"its group, {case.group or 'none'}, is not in data.groups.")
                continue
            try:
                listed[record.name].append(_located(replace(case, record=name), record))
            except HypoError as error:
                log.note(record.name, str(error))
    for record in records:
        if record.name not in mentioned:
            log.note(record.name, UNLISTED)
    return Matched([_with_subject(r, listed[r.name]) for r in records if listed[r.name]], listed)


def by_alias(records: Sequence[Record]) -> dict[str, Record]:
    return {alias: record for record in records for alias in (*record.aliases, record.name)}


def known_spelling(name: str, known: Container[str]) -> str | None:
    """The name that the cohort has for a record, which a table may give with its folders."""
    return next(
        (own for own in (name, name.replace("/", "__"), name.rpartition("/")[2]) if own in known), None
    )


def join_deaths(
    records: Sequence[Record],
    listed: dict[str, list[Case]] | None,
    admissions: Admissions,
    grace_min: float,
    log: RecordLog,
) -> Matched:
    """Give each case with no ``event_s`` its subject's death. Without one, only a labelled case stays."""
    joined: dict[str, list[Case]] = defaultdict(list)
    for record in records:
        for case in listed[record.name] if listed else [Case(record.name)]:
            try:
                if case.event_s is None:
                    case = replace(case, event_s=admissions.event_s(record, grace_min))
            except HypoError as error:
                if case.label in (None, UNKNOWN):
                    log.note(record.name, str(error))
                    continue
            joined[record.name].append(case)
    return Matched([record for record in records if joined[record.name]], joined)


def kept_groups(groups: frozenset[str] | None, cases: list[Case] | None) -> frozenset[str]:
    """The groups that ``data.groups`` keeps; empty to keep every case."""
    if groups is None:
        return frozenset()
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
