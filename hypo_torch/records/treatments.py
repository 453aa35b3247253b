"""The table of treatments: when staff did something that may have averted an episode."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers, refuse_cells
from hypo_torch.records.tables.dates import clock_times
from hypo_torch.records.tables.files import Source, naming_table, read_named_table, required_key
from hypo_torch.records.tables.headings import CLOCK, find_column, is_time, split_unit


class TreatmentRows(NamedTuple):
    """``times`` holds seconds or dates, and ``rows`` those of each record, by the name that it has here."""

    times: np.ndarray
    rows: dict[str, np.ndarray]

    def times_s(self, name: str, record: Record, alias: str) -> np.ndarray:
        """Those of ``name`` from the record's start. Seconds count from the part that ``alias`` names."""
        times = self.times[self.rows[name]]
        if times.dtype.kind != "M":
            return times + record.aliases.get(alias, 0.0)
        if record.start is None:
            raise HypoError(
                f"the times are dates, but the record {name} does not say when it starts.\n"
                "Give time_s, in seconds from the record's start."
            )
        return (times - np.datetime64(record.start, "us")) / np.timedelta64(1, "s")


def read_treatments(source: Source, settings: ReadSettings) -> TreatmentRows:
    """Other columns, such as the drug, are passed over. A bad cell raises."""
    frame = read_named_table(source, settings, "data.treatments", "the columns record and time_s")
    with naming_table(source):
        record = required_key(
            frame, "record", settings, "Add a row for each treatment, or leave the table out."
        )
        times = _times(frame, settings)
    return TreatmentRows(times, {str(name): own for name, own in frame.groupby(record).indices.items()})


def _times(frame: pd.DataFrame, settings: ReadSettings) -> np.ndarray:
    # In "time_s, minutes", the second is how long the treatment took.
    elapsed = [name for name in frame.columns if is_time(name) and split_unit(name)[1]]
    if name := min(elapsed, key=lambda name: not split_unit(name)[0], default=None):
        column = frame[name]
        if column.dtype.kind == "m":
            values, unit_s = column.dt.total_seconds().to_numpy(), 1.0
        else:
            values, unit_s = numbers(column)[0], split_unit(name)[1] or 1.0
        refuse_cells(column, np.isnan(values) | (column.dtype.kind == "M"), "a number, or remove the row")
        return values * unit_s
    name = find_column(frame, [own for own in CLOCK if own != "date"])
    if name is None or frame[name].dtype.kind in "ifm":
        raise HypoError(
            f"no time column with a unit among {', '.join(frame.columns)}.\n"
            "Name it time_s, time_min or time_h, counted from the record's start; or give dates as datetime."
        )
    refuse_cells(frame[name], frame[name].isna().to_numpy(), "a date and time, or remove the row")
    return clock_times(frame[name], settings.day_first)
