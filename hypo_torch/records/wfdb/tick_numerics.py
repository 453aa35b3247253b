"""MIMIC-IV's numerics: a CSV file beside a waveform, timed by that waveform's counter."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.by_spelling import find_vitals, listing
from hypo_torch.records.record import Readings, Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.wfdb.header import Header

_TIME = "time"
#: A file that breaks off loses only the block of rows that holds the break.
_BLOCK_ROWS = 10_000
_FAULTS = (OSError, ValueError, EOFError, zlib.error)


@dataclass(frozen=True)
class TickNumerics:
    path: Path
    channels: Mapping[str, str]
    ticks_per_s: float
    first_tick: float
    duration_s: float

    def read(self, problems: list[str]) -> Readings:
        table = self._columns(problems)
        time_s = (table[0] - self.first_tick) / self.ticks_per_s
        rows = np.flatnonzero((time_s >= 0) & (time_s < self.duration_s))
        if outside := len(time_s) - len(rows):
            problems.append(f"{outside} rows of {self.path.name} have no time inside the record.")
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        values = table[1:, rows].astype(np.float32)
        # Monitors write zero or less for no reading.
        values[values <= 0] = np.nan
        return Readings(time_s[rows], dict(zip(self.channels, values, strict=True)))

    def _columns(self, problems: list[str]) -> np.ndarray:
        """The ticks and then each vital, ``(1 + vitals, rows)``, as far as the file can be read."""
        names = [_TIME, *self.channels.values()]
        blocks, unreadable = [np.empty((len(names), 0))], 0
        try:
            with pd.read_csv(self.path, usecols=names, index_col=False, chunksize=_BLOCK_ROWS) as reader:
                for block in reader:
                    values, bad = zip(*(numbers(block[name]) for name in names), strict=True)
                    blocks.append(np.stack(values))
                    unreadable += int(np.sum(bad))
        except _FAULTS as error:
            rows = sum(block.shape[1] for block in blocks)
            problems.append(f"{self.path.name} is unreadable after {rows} rows: {error}.")
        if unreadable:
            problems.append(f"{unreadable} values of {self.path.name} are not numbers.")
        return np.concatenate(blocks, axis=1)


def open_ticks(path: Path, header: Header, duration_s: float, settings: ReadSettings) -> Record:
    """Describe the file from its headings alone. It takes its clock and length from the waveform."""
    try:
        headings = list(pd.read_csv(path, nrows=0).columns)
    except _FAULTS as error:
        raise HypoError(f"{path.name} is no readable table: {error}.\nFetch the file again.") from error
    if _TIME not in headings:
        raise HypoError(f"no time column among {listing(headings)}.\nFetch the file again.")
    names = tuple(name for name in headings if name != _TIME)
    channels = {vital: names[i] for vital, i in find_vitals(names, settings).items()}
    numerics = TickNumerics(path, channels, header.ticks_per_s or header.fs, header.first_tick, duration_s)
    name = f"{header.path.stem}n"
    return Record(name, name, duration_s, (path,), header.start, numerics=numerics, channel_names=names)
