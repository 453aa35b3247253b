"""A table of any kind to its stays: scanned if it is large, and otherwise read whole."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hypo_torch import progress
from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Offered, choose, is_vital, listing
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.batches import Batches, open_batches
from hypo_torch.records.tables.files import read_table
from hypo_torch.records.tables.headings import OTHER_STAYS, OTHER_SUBJECTS, RECORD, SUBJECT, find_column
from hypo_torch.records.tables.layout import Layout
from hypo_torch.records.tables.parsed import ParsedStay
from hypo_torch.records.tables.scan import Scan
from hypo_torch.records.tables.sources import TableFile, naming_faults
from hypo_torch.records.tables.times import read_times, time_columns
from hypo_torch.records.tables.vitals import vitals_stays
from hypo_torch.records.tables.waveforms import wave_columns, waveform_stay

#: A table of vitals with about this much text, or more, is scanned.
SCANNED_BYTES = 2**24
_HELD_BYTES = 2**29


def parse_file(
    table: TableFile, settings: ReadSettings, scratch: Path | None, *, asked_for: bool
) -> Iterator[ParsedStay]:
    """Raises ``HypoError`` for a fault that concerns all stays.

    Unless the user has ``asked_for`` this very file, prose and tables about records give no stay.
    """
    with naming_faults(table.file_name):
        batches = open_batches(table, settings) if table.size >= SCANNED_BYTES else None
    frame = read_table(table, settings) if batches is None else batches.head
    if not asked_for and _describes_records(frame, settings):
        return
    layout = Layout.of(frame.columns if batches is None else batches.names, settings)
    if batches is None:
        yield from parse_frame(frame, settings, table.name)
    elif wave_columns(layout, settings) or _may_have_false_keys(table, batches.head, settings):
        yield from parse_frame(read_table(table, settings), settings, table.name)
    else:
        progress.say(f"Scanning {table.file_name}, once.")
        yield from _named(_scanned(table, batches, layout, settings, scratch), layout, table.name)


def parse_frame(frame: pd.DataFrame, settings: ReadSettings, name: str) -> Iterator[ParsedStay]:
    """``name`` is for a table that is one stay."""
    frame = _without_false_keys(frame, settings)
    layout = Layout.of(frame.columns, settings)
    if stay := waveform_stay(frame, layout, settings):
        return _named(iter([stay]), layout, name)
    _check(frame, layout, settings)
    return _named(vitals_stays(frame, layout, settings), layout, name)


def _without_false_keys(frame: pd.DataFrame, settings: ReadSettings) -> pd.DataFrame:
    """Another database's key parts nothing if it only counts the rows, or is written out only once."""
    layout = Layout.of(frame.columns, settings)
    for key in filter(None, (layout.stay, None if settings.columns.get("subject") else layout.subject)):
        if not find_column([key], (*OTHER_STAYS, *OTHER_SUBJECTS)):
            continue
        cells = set(frame[key].unique())
        if len(cells) == len(frame) > 2 and layout.times and frame[layout.times[0]].is_unique:
            frame = frame.drop(columns=key)
        elif len(cells) == 2 and "" in cells and not layout.record and _one_subject(frame, layout, key):
            frame = frame.assign(**{key: max(cells)})
    return frame


def _may_have_false_keys(table: TableFile, head: pd.DataFrame, settings: ReadSettings) -> bool:
    """Only the whole table can tell, so one that is too large to hold keeps its keys."""
    return table.size < _HELD_BYTES and _without_false_keys(head, settings) is not head


def _one_subject(frame: pd.DataFrame, layout: Layout, key: str) -> bool:
    return layout.subject in (None, key) or len(set(frame[layout.subject].unique()) - {""}) <= 1


def _scanned(
    table: TableFile, batches: Batches, layout: Layout, settings: ReadSettings, scratch: Path | None
) -> Iterator[ParsedStay]:
    _check(batches.head, layout, settings)
    scan = Scan(batches, layout, settings)
    frames = scan.frames(scratch)
    while True:
        with naming_faults(table.file_name):
            frame = next(frames, None)
        if frame is None:
            return
        if frame.empty:
            raise HypoError(
                f"no known vital among {listing(scan.names)}.\nName the channels with data.channels.map=NAME."
            )
        lost = f"{batches.ragged} lines of {table.file_name} have the wrong number of cells, and are lost."
        for stay in vitals_stays(frame, layout, settings, scan.names):
            yield replace(stay, damage=(*stay.damage, lost)) if batches.ragged else stay


def _check(head: pd.DataFrame, layout: Layout, settings: ReadSettings) -> None:
    """Refuse, for the table and not for each of its stays, what its headings show."""
    if not layout.times or head.empty:
        read_times(head, settings)
    if not (layout.name or any(layout.wants(name, settings) for name in layout.channels)):
        try:
            choose([], settings, layout.channels)
        except HypoError as error:
            hint = "If it has a reading a row, set data.columns.name and data.columns.value."
            raise HypoError(f"{error} {hint}") from error


def _named(stays: Iterator[ParsedStay], layout: Layout, name: str) -> Iterator[ParsedStay]:
    """A table that is one stay is named after its file, unless its columns name records."""
    first, second = next(stays, None), next(stays, None)
    if first and not second and not (layout.record or (layout.is_meds and layout.subject)):
        first = replace(first, name=name, alias=first.name)
    for stay in filter(None, (first, second)):
        yield stay if stay.name else replace(stay, name=name)
    yield from (stay if stay.name else replace(stay, name=name) for stay in stays)


def _describes_records(frame: pd.DataFrame, settings: ReadSettings) -> bool:
    """Whether this is prose, or a table about records that holds none, such as one of cases or patients."""
    key = find_column(frame, (*RECORD, *OTHER_STAYS, *SUBJECT))
    if frame.columns.empty or key is None:
        return frame.columns.empty
    layout = Layout.of(frame.columns, replace(settings, columns={}))
    if (
        layout.name
        or wave_columns(layout, settings)
        or any(is_vital(Offered(name), settings) for name in layout.channels)
    ):
        return False
    unique, timed = frame[key].is_unique, bool(time_columns(frame.columns, settings))
    # A recording can have a label in each row too.
    of_cases = ["t0", "t0_s", "event_s", *([] if timed and not unique else ["label"])]
    return (unique and not timed) or (not settings.columns.get("name") and bool(find_column(frame, of_cases)))
