"""Numerics in a CSV file beside a waveform, timed from that waveform's start.

MIMIC-IV counts the ticks of the header's counter. VitalDB's ``to_wfdb`` gives no counter, and counts seconds.
"""

import codecs
import gzip
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.files import cannot_read
from hypo_torch.records.channels.choice import Offered, choose
from hypo_torch.records.channels.meaning import meaning_of
from hypo_torch.records.channels.numerics import ChosenNumerics, Series
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.wfdb.header import Header

_TIME = "time"
#: A file that breaks off loses only the block of rows that holds the break.
_BLOCK_ROWS = 10_000
_FIRST_ROWS = 20
_FAULTS = (OSError, ValueError, EOFError, zlib.error)


@dataclass(frozen=True)
class TickLoader:
    """Loads columns by their position in ``names``."""

    path: Path
    names: tuple[str, ...]
    ticks_per_s: float
    first_tick: float
    duration_s: float

    def __call__(self, positions: Sequence[int], problems: list[str]) -> list[Series]:
        table = self._columns([_TIME, *(self.names[i] for i in positions)], problems)
        time_s = (table[0] - self.first_tick) / self.ticks_per_s
        rows = np.flatnonzero((time_s >= 0) & (time_s < self.duration_s))
        if outside := len(time_s) - len(rows):
            problems.append(f"{outside} rows of {self.path.name} have no time inside the record.")
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        time_s = time_s[rows]
        return [Series(time_s, values) for values in table[1:, rows]]

    def _columns(self, names: list[str], problems: list[str]) -> np.ndarray:
        """These columns as ``(names, rows)``, as far as the file can be read."""
        blocks, unreadable = [np.empty((len(names), 0))], 0
        try:
            with pd.read_csv(self.path, usecols=names, index_col=False, chunksize=_BLOCK_ROWS) as reader:
                for block in reader:
                    values, bad = zip(*(numbers(block[name]) for name in names), strict=True)
                    blocks.append(np.stack(values))
                    unreadable += int(np.sum(bad))
        except _FAULTS as error:
            rows = sum(block.shape[1] for block in blocks)
            if isinstance(error, OSError) and error.errno:
                problems.append(cannot_read(self.path.name, error))
            else:
                problems.append(f"{self.path.name} is unreadable after {rows} rows: {error}.")
        if unreadable:
            problems.append(f"{unreadable} values of {self.path.name} are not numbers.")
        return np.concatenate(blocks, axis=1)


def is_timed_by(path: Path, header: Header) -> bool:
    """Whether a table counts time from this waveform's start, and so is no ordinary table."""
    try:
        head = _head(path)
        if _TIME not in head.columns:
            return False
        times, unreadable = numbers(head[_TIME])
        if unreadable.any() and np.isnan(times).all():
            return False
        return header.ticks_per_s is not None or _is_vitaldbs(path, list(head.columns))
    except _FAULTS:
        # Beside a counter it is most likely MIMIC-IV's, and its damage is told with the waveform.
        return header.ticks_per_s is not None


def open_ticks(path: Path, header: Header, duration_s: float, settings: ReadSettings) -> Record:
    """Describe the file from its headings alone. It takes its clock and length from the waveform."""
    try:
        names = tuple(name for name in _head(path).columns if name != _TIME)
    except _FAULTS as error:
        raise HypoError(f"{path.name} is no readable table: {error}.\nFetch the file again.") from error
    name = f"{header.path.stem}n"
    record = Record(name, name, duration_s, (path,), header.start, channel_names=names)
    if not names:  # VitalDB writes the file even for a case with no numerics.
        return record
    choice = choose([Offered(name) for name in names], settings)
    counter = (header.ticks_per_s, header.first_tick) if header.ticks_per_s else (1.0, 0.0)
    numerics = ChosenNumerics.of(choice.vitals, TickLoader(path, names, *counter, duration_s), settings)
    return replace(record, numerics=numerics, doubts=choice.doubts)


def _head(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, nrows=_FIRST_ROWS, index_col=False)
    except _FAULTS:  # The headings may still be whole.
        return pd.read_csv(path, nrows=0)


def _is_vitaldbs(path: Path, headings: list[str]) -> bool:
    """Its tracks are named DEVICE/TRACK. One with no device is known by a byte order mark inside gzip."""
    if headings[0] != _TIME:
        return False
    if any(re.fullmatch(r"[\w ]+/\w+", name) and meaning_of(name).source for name in headings):
        return True
    if path.suffix != ".gz":
        return False
    with gzip.open(path) as file:
        return file.read(len(codecs.BOM_UTF8)) == codecs.BOM_UTF8
