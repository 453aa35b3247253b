"""Tables of one folder that hold parts of the same stays: eICU's, and VitalDB's tracks."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hypo_torch.errors import HypoError, first_line
from hypo_torch.records.channels.numerics import Series
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import read_table
from hypo_torch.records.tables.headings import VITALDB_TRACK, find_column
from hypo_torch.records.tables.parsed import ParsedStay
from hypo_torch.records.tables.sources import table_name


def track_case(stay: ParsedStay) -> str:
    """The case of a VitalDB track in a file such as ``case1_SNUADC_ART``; empty for any other stay."""
    if len(stay.names) != 1 or not VITALDB_TRACK.match(stay.names[0]):
        return ""
    ending = r"[-_. ]".join(map(re.escape, re.split(r"[/ ]", stay.names[0])))
    found = re.fullmatch(rf"(?i)(.+)[-_. ]{ending}", stay.name)
    return found[1] if found else ""


def joined(parts: Sequence[ParsedStay], name: str) -> ParsedStay:
    """One stay of parts that share a zero or a clock. A part that is refused is reported."""
    usable = [part for part in parts if not part.refusal]
    if len(parts) == 1 or not usable:
        return parts[0]
    starts = [part.start for part in usable if part.start]
    if 0 < len(starts) < len(usable):
        reason = "only some of its tables give dates, so they cannot be aligned.\nGive all one kind of time."
        return ParsedStay(name, refusal=reason)
    start, zero_s = min(starts, default=None), max(part.zero_s for part in usable)
    later = [
        (part, (part.start - start).total_seconds() if start and part.start else zero_s - part.zero_s)
        for part in usable
    ]
    return ParsedStay(
        name,
        max(part.subject for part in usable),
        max(part.duration_s + later_s for part, later_s in later),
        start,
        zero_s,
        offered=tuple(channel for part in usable for channel in part.offered),
        series=_JoinedSeries(
            [(part, i, later_s) for part, later_s in later for i in range(len(part.offered))]
        ),
        names=tuple(dict.fromkeys(own for part in usable for own in part.names)),
        damage=tuple(note for part in parts for note in (*part.damage, part.refusal) if note),
    )


@dataclass(frozen=True)
class _JoinedSeries(Sequence[Series]):
    """Each channel's part, its position there, and how much later that part starts."""

    channels: Sequence[tuple[ParsedStay, int, float]]

    def __len__(self) -> int:
        return len(self.channels)

    def __getitem__(self, position: Any) -> Any:
        part, own, later_s = self.channels[position]
        series = part.series[own]
        return series._replace(time_s=series.time_s + later_s) if later_s else series


class Patients:
    """eICU's ``patient.csv``, which alone says that several stays are one patient's."""

    def __init__(self, folder: Path, settings: ReadSettings) -> None:
        self._subjects: dict[str, str] = {}
        self._fault = f"there is no patient.csv in {folder.name}"
        for path in _patient_tables(folder):
            try:
                frame = read_table(path, replace(settings, columns={}))
            except HypoError as error:
                self._fault = first_line(error)
                continue
            stay, subject = (find_column(frame, [key]) for key in ("patientunitstayid", "uniquepid"))
            self._fault = f"{path.name} gives it no uniquepid"
            if stay and subject:
                self._subjects |= zip(frame[stay], frame[subject], strict=True)

    def subject(self, stay: str) -> str:
        return self._subjects.get(stay, "")

    @property
    def remark(self) -> str:
        return (
            f"It counts as a patient of its own, as {self._fault}.\n"
            "Put eICU's patient.csv beside it, or one patient's stays can fall on both sides of a fold."
        )


def _patient_tables(folder: Path) -> Iterable[Path]:
    return sorted(path for path in folder.glob("[pP]*") if (table_name(path) or "").lower() == "patient")
