"""From a path to what a user would see of each record, without a whole command."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays


class Seen(NamedTuple):
    """`minutes` holds each vital's one-minute trend as a list, with None for a gap."""

    subject: str | None
    minutes: dict
    reason: str


def seen(root, store=None, **settings):
    found = find_records(root, ReadSettings(**settings), store=store)
    results = {own.name: Seen(None, {}, own.reason) for own in found if not isinstance(own, Record)}
    for record, stay, problems in read_stays(
        [own for own in found if isinstance(own, Record)], BeatSettings(), "cpu"
    ):
        minutes = {
            vital: [None if np.isnan(value) else round(value, 1) for value in trend.tolist()]
            for vital, trend in (stay.minutes.items() if stay else ())
            if trend.isfinite().any()
        }
        results[record.name] = Seen(record.subject, minutes, " ".join(problems))
    return results


def seen_in(folder, table, **settings):
    """The records of one table, `t.csv`."""
    pd.DataFrame(table).to_csv(folder / "t.csv", index=False)
    return seen(folder / "t.csv", **settings)
