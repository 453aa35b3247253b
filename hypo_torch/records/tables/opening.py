"""The tables of one folder, or a DataFrame, to records."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd

from hypo_torch.errors import HypoError, WriteError
from hypo_torch.records.channels.choice import Offered, listing
from hypo_torch.records.own_output import check_version
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.stored_beats import with_stored_beats
from hypo_torch.records.tables.files import FRAME_NAME, read_table
from hypo_torch.records.tables.joining import Patients, joined, track_case
from hypo_torch.records.tables.parsed import ParsedStay, RecordMaker
from hypo_torch.records.tables.parsing import parse_file, parse_frame
from hypo_torch.records.tables.sources import TableFile, table_name, tables_in
from hypo_torch.records.tables.store import TableStore
from hypo_torch.records.unread import may_be_a_recording

#: What the pressures of our own trends are, so that nothing about them is in doubt.
_OURS = {"sbp": "ABP sys", "dbp": "ABP dia", "map": "ABP mean"}


def open_tables(
    paths: Sequence[Path], settings: ReadSettings, store: TableStore, *, asked_for: bool = False
) -> Iterator[tuple[Path, Record | Skipped]]:
    """Each record, with the table that it was found in. ``asked_for`` says that the user named the file."""
    make = RecordMaker(settings)
    patients = cache(lambda: Patients(paths[0].parent, settings))
    wholes: dict[str, list[tuple[TableFile, ParsedStay]]] = {}
    for path in paths:
        for table, stay in _stays_in(path, settings, store, asked_for):
            if whole := stay.whole or track_case(stay):
                wholes.setdefault(whole, []).append((table, stay))
            else:
                record = make(stay, (table.path,))
                if isinstance(record, Record):
                    record = with_stored_beats(record, table.path)
                yield table.path / table.member, record
    for whole, parts in wholes.items():
        tables, stays = zip(*parts, strict=True)
        stay, eicu = joined(stays, whole), bool(stays[0].whole)
        subject = stay.subject or (patients().subject(whole) if eicu else whole)
        record = make(replace(stay, subject=subject), tuple(table.path for table in tables))
        if not subject and isinstance(record, Record):
            record = replace(record, remarks=(patients().remark,))
        yield tables[0].path / tables[0].member, record


def open_frame(given: pd.DataFrame, settings: ReadSettings) -> list[Record | Skipped]:
    try:
        frame = read_table(given, settings)
        stays = list(parse_frame(frame, settings, FRAME_NAME))
    except HypoError as error:
        return [Skipped(FRAME_NAME, str(error))]
    cells = pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    digest = hashlib.sha256(cells + repr(frame.dtypes.to_dict()).encode()).hexdigest()
    make = RecordMaker(settings)
    records = (make(stay, ()) for stay in stays)
    return [replace(own, digest=digest) if isinstance(own, Record) else own for own in records]


def _stays_in(
    path: Path, settings: ReadSettings, store: TableStore, asked_for: bool
) -> Iterator[tuple[TableFile, ParsedStay]]:
    # Notes named after a WFDB record must not take that record's name from it.
    name = table_name(path)
    whole_file = TableFile(
        path, name if name and not path.with_name(f"{name}.hea").exists() else path.name, 0
    )
    try:
        ours = check_version(path)
        tables, others = tables_in(path)
    except HypoError as error:
        yield whole_file, ParsedStay(whole_file.name, refusal=str(error))
        return
    if (others := list(filter(may_be_a_recording, others))) or not tables:
        held = f"{path.name} holds {listing(others) if others else 'none'}"
        reason = f"only tables of text are read from an archive, and {held}.\nUnpack it."
        yield whole_file, ParsedStay(path.name, refusal=reason)
    for table in tables:
        own = replace(settings, pressure_unit="mmHg", columns={}) if ours else settings
        try:
            stays = store.stays(
                table, own, partial(parse_file, table, own, asked_for=asked_for and len(tables) == 1)
            )
            if (
                not stays and asked_for and len(tables) == 1
            ):  # The cache holds what a search of its folder made of it.
                stays = list(parse_file(table, own, None, asked_for=True))
        except WriteError:
            raise
        except HypoError as error:
            stays = [ParsedStay(table.name if table.member else whole_file.name, refusal=str(error))]
        yield from (
            (table, replace(stay, offered=_as_ours(stay.offered)) if ours else stay) for stay in stays
        )


def _as_ours(offered: tuple[Offered, ...]) -> tuple[Offered, ...]:
    return tuple(own._replace(unit="mmHg", reads_as=_OURS.get(own.name, "")) for own in offered)
