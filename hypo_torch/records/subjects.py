"""The table of patients: each one's fold, and whatever else is known of them."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import Source, naming_table, read_named_table, required_key
from hypo_torch.records.tables.headings import find_column


class SubjectRows(NamedTuple):
    """Both are indexed by subject, who may have several rows.

    Attributes:
        fold: Text, and "" where the cell is empty. None if the table has no such column.
    """

    fold: pd.Series | None
    others: pd.DataFrame


def read_subjects(source: Source, settings: ReadSettings) -> SubjectRows:
    # Read as a record's name is, the fold 01 keeps its zero.
    as_text = replace(settings, columns={**settings.columns, "record": "fold"})
    frame = read_named_table(source, as_text, "data.subjects", "a subject column")
    with naming_table(source):
        subject = required_key(frame, "subject", settings, "Add a row for each patient.")
    frame = frame.set_index(subject)
    if (fold := find_column(frame, ["fold"])) is None:
        return SubjectRows(None, frame)
    # One empty cell makes pandas write 2019.0 for 2019.
    return SubjectRows(frame.pop(fold).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True), frame)
