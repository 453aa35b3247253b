"""Labels and features of a cohort in batches, beside the same stays one at a time."""

from functools import partial

import numpy as np

from benchmarks.table import Row
from benchmarks.timing import best_times, data_folder
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.features.bedside import Bedside
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.ahe import Ahe

SHORT_STAYS, SHORT_MIN = 500, 180


def rows(device: str) -> list[Row]:
    records = find_records(data_folder("cinc2009/train"), ReadSettings())
    stays = [outcome.stay for outcome in read_stays(records, BeatSettings(), device)]
    short = [part for stay in stays for part in _cut(stay)][:SHORT_STAYS]
    return [
        _beside_single_stays(f"{len(stays)} whole stays", stays, device),
        _beside_single_stays(f"{len(short)} stays of {SHORT_MIN} minutes", short, device),
    ]


def _cut(stay: Stay) -> list[Stay]:
    """Consecutive parts of a stay that have a MAP throughout."""
    time_s = stay.readings["time_s"][:SHORT_MIN]
    parts = [
        {vital: trend[start : start + SHORT_MIN] for vital, trend in stay.minutes.items()}
        for start in range(0, len(stay.minutes["map"]) - SHORT_MIN, SHORT_MIN)
    ]
    return [
        Stay(f"{stay.name}_{number}", stay.subject, 60.0 * SHORT_MIN, readings={"time_s": time_s, **part})
        for number, part in enumerate(parts)
        if part["map"].isfinite().all()
    ]


def _beside_single_stays(work: str, stays: list[Stay], device: str) -> Row:
    builder = CaseBuilder(Ahe(), {"bedside": Bedside()}, shifts_mmhg=(-8, -4, 3))

    def values(batches: list[list[Stay]]) -> np.ndarray:
        tables = [builder.tables(batch, None, device)[0] for batch in batches]
        return np.concatenate([table.values for table in tables if table is not None])

    works = [partial(values, [[stay] for stay in stays]), partial(values, [stays])]
    seconds, (singly, together) = best_times(works, 3, device)
    np.testing.assert_array_equal(together, singly)
    return Row(f"Labels and bedside features with three copies, {work}", "Ours, a stay at a time", *seconds)
