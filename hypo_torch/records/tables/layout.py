"""The part that each column of a table plays, from the headings and the settings alone."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Offered, is_doubtful, is_vital, listing
from hypo_torch.records.channels.meaning import meaning_of, plain
from hypo_torch.records.record import VITALS
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables import headings
from hypo_torch.records.tables.headings import find_column, is_identifier, is_time
from hypo_torch.records.tables.items import known_items
from hypo_torch.records.tables.times import time_columns

#: What comes before these says which channel they speak of, as in ``MAP unit``.
_UNIT = re.compile("(.*?)(uom|units?(ofmeasure(ment)?|name|sourcevalue)?)")
_SITE = re.compile("(bp|map|pressure|measurement)?(site|source|method|location|type|device)")
_OF_ANY_PRESSURE = ("bp", "bloodpressure", "pressure", "value", "measurement", "result", "")


@dataclass(frozen=True)
class Layout:
    """Columns by their headings.

    Attributes:
        record: Names each row's record.
        stay: Another database's key of a stay. It splits the table, but a lone stay keeps the file's name.
        name, value: Those of a long table, which has a reading a row.
        units: The columns that may say, row by row, what a pressure is in, by what they speak of.
        sites: Those that may say where it was taken.
        channels: Every column that is no key, name, value or time.
        items: What the numbers in ``name`` stand for.
    """

    record: str | None
    stay: str | None
    subject: str | None
    name: str | None
    value: str | None
    units: Mapping[str, str]
    sites: Sequence[str]
    times: Sequence[str]
    channels: Sequence[str]
    items: Mapping[str, str]

    @classmethod
    def of(cls, names: Iterable[str], settings: ReadSettings) -> Self:
        columns = list(names)
        record = _column("record", columns, headings.RECORD, settings)
        subject = _column("subject", columns, (*headings.SUBJECT, *headings.OTHER_SUBJECTS), settings)
        stay = (
            None if record or settings.columns.get("record") else find_column(columns, headings.OTHER_STAYS)
        )
        if settings.columns.get("record") and not (record or settings.columns.get("subject")):
            subject = find_column(columns, headings.SUBJECT)
        by_number = any(name.isdecimal() for vital in VITALS for name in settings.named(vital))
        words = (*headings.NAME, "label")
        name = _column(
            "name", columns, (*headings.ITEM, *words) if by_number else (*words, *headings.ITEM), settings
        )
        value = _column("value", columns, headings.VALUE, settings)
        told = settings.columns.get("name") or settings.columns.get("value")
        if not (name and value) or (not told and any(is_vital(Offered(own), settings) for own in columns)):
            name = value = None
        times = time_columns(columns, settings)
        units = {
            found[1]: own
            for own in reversed(columns)
            if (found := _UNIT.fullmatch(plain(own)))
            and (found[1] in _OF_ANY_PRESSURE or meaning_of(found[1]).site)
        }
        sites = [own for own in columns if _SITE.fullmatch(plain(own))]
        channels = [
            own
            for own in columns
            if own not in (name, value, *times) and not is_identifier(own, settings) and not is_time(own)
        ]
        items = known_items(name, columns) if name else {}
        return cls(record, stay, subject, name, value, units, sites, times, channels, items)

    @property
    def key(self) -> str | None:
        """The column that keeps each record's rows together."""
        return self.record or self.stay or self.subject

    @property
    def is_eicu(self) -> bool:
        return plain(self.record or "") == "patientunitstayid"

    @property
    def is_meds(self) -> bool:
        """Such a table holds a subject's whole life, birth included, so only the vitals give a start."""
        return (plain(self.name or ""), plain(self.value or "")) == ("code", "numericvalue")

    def unit_column(self, channel: str) -> str | None:
        """The channel's own, else one for its kind, such as ``ABP unit`` for ``ABP mean``, else any row's."""
        own = plain(channel)
        of_kind = sorted((key for key in self.units if key and own.startswith(key)), key=len, reverse=True)
        return next((self.units[key] for key in (*of_kind, *_OF_ANY_PRESSURE) if key in self.units), None)

    def offered(self, name: str) -> Offered:
        return Offered(name, reads_as=self.items.get(plain(name), "") if self.items else "")

    def wants(self, name: str, settings: ReadSettings) -> bool:
        """Whether this channel is a vital, or a pressure to be asked about."""
        channel = self.offered(name)
        unplaced = meaning_of(name).site == "unknown" if self.name else is_doubtful(channel)
        return is_vital(channel, settings) or unplaced


def _column(part: str, columns: list[str], spellings: Sequence[str], settings: ReadSettings) -> str | None:
    if not (named := settings.columns.get(part)):
        return find_column(columns, spellings)
    if found := named if named in columns else find_column(columns, [named]):
        return found
    if named.lower() == "none":
        return None
    raise HypoError(
        f"no column {named} among {listing(columns)}.\nSet data.columns.{part} to one of these, or to none."
    )
