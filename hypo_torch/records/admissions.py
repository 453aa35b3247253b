"""Times of death from a MIMIC admissions table, joined to records by subject number."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from hypo_torch.errors import HypoError
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.tables.dates import clock_times
from hypo_torch.records.tables.files import Source, naming_table, read_named_table
from hypo_torch.records.tables.headings import find_column

_SUBJECT = re.compile(r"[ps]?(\d+)")


@dataclass(frozen=True)
class Admissions:
    """Each subject's time of death, or None for one who left every admission alive."""

    deaths: Mapping[int, datetime | None]

    @classmethod
    def read(cls, source: Source, settings: ReadSettings) -> Self:
        """Read ``SUBJECT_ID`` and ``DEATHTIME``, in any letter case. Of several deaths, the first counts."""
        frame = read_named_table(source, settings, "data.admissions", "the columns of MIMIC's admissions")
        subject, death = find_column(frame, ["subject_id"]), find_column(frame, ["deathtime"])
        with naming_table(source):
            if subject is None or death is None:
                raise HypoError(
                    f"SUBJECT_ID and DEATHTIME are not both among {', '.join(frame.columns)}.\n"
                    "Set data.admissions to MIMIC's admissions table."
                )
            subjects = numbers(frame[subject])[0]
            if not (subjects % 1 == 0).all():
                raise HypoError(f"{subject} is not all whole numbers.\nGive each row its subject's.")
            times = clock_times(frame[death], settings.day_first).tolist()
        deaths: dict[int, datetime | None] = {}
        for number, time in zip(subjects.astype(int).tolist(), times, strict=True):
            deaths[number] = min(filter(None, (deaths.get(number), time)), default=None)
        return cls(deaths)

    def event_s(self, record: Record, grace_min: float) -> float:
        """Seconds from the record's start to its subject's death. Raises, with the cause, if there is none.

        Monitors are often taken off a little before a death is written down, so one within ``grace_min``
        after the record's end counts as at its end.
        """
        match = _SUBJECT.fullmatch(record.subject)
        if match is None:
            raise HypoError(
                f"{record.name}: its subject, {record.subject}, has no MIMIC number.\n"
                "Give SUBJECT_ID as subject in data.cases."
            )
        number = int(match[1])
        if number not in self.deaths:
            raise HypoError(f"{record.name}: subject {number} is not in the admissions table.")
        death = self.deaths[number]
        if death is None:
            raise HypoError(f"{record.name}: subject {number} did not die in any admission.")
        if record.start is None:
            raise HypoError(
                f"{record.name}: the record does not say when it starts, so a time of death has no place "
                "in it.\nGive event_s in data.cases."
            )
        event_s = (death - record.start).total_seconds()
        if event_s < 0:
            raise HypoError(
                f"{record.name}: subject {number} died before the record starts.\n"
                "Take both from the same version of MIMIC: each shifts its dates differently."
            )
        if (late_min := (event_s - record.duration_s) / 60) > grace_min:
            raise HypoError(
                f"{record.name}: subject {number} died {late_min:.0f} minutes after the record's end; "
                f"data.grace_min allows {grace_min:g}."
            )
        return min(event_s, record.duration_s)
