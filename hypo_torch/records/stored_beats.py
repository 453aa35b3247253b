"""The beats that ``hypo extract`` wrote beside a record's trends."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hypo_torch.errors import HypoError
from hypo_torch.records.own_output import check_version
from hypo_torch.records.record import Record

#: Every release has written these.
_COLUMNS = (
    *("time_s", "minute", "rr_s", "normal", "ectopic", "missed", "hr", "quality", "from_ecg"),
    *("sbp", "dbp", "map", "pp"),
)


def with_stored_beats(record: Record, trends: Path) -> Record:
    """Add the beats of the extract that wrote ``trends``, if they are still beside them."""
    path = trends.parent.with_name("beats") / trends.name if trends.parent.name == "trends" else None
    if path is None or not path.is_file() or not check_version(trends):
        return record
    return replace(record, stored_beats=path, files=(*record.files, path))


def read_stored_beats(path: Path) -> dict[str, np.ndarray]:
    if check_version(path):
        try:
            table = pq.read_table(path)
        except pa.ArrowException:
            table = pa.table({})
        if set(_COLUMNS) <= set(table.column_names):
            return {name: table[name].to_numpy().copy() for name in table.column_names}
    raise HypoError(
        f"beats/{path.name} is damaged or was changed, so only the trends are used.\nRun hypo extract again."
    )
