"""Text, Excel and Parquet files to data frames, for vitals and cases alike."""

import csv
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hypo_torch.errors import HypoError
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import tidy
from hypo_torch.records.tables.headings import is_time
from hypo_torch.records.tables.limits import MAX_CELLS, check_limit, check_shape, room_bytes
from hypo_torch.records.tables.text import distinct_headings, parse_text, read_text
from hypo_torch.records.tables.workbook import workbook_text

_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".xlsx", ".parquet")
_FAULTS = (OSError, ValueError, EOFError, zlib.error, csv.Error, pa.ArrowException, pd.errors.ParserWarning)

#: A table's file, or the table itself.
Source: TypeAlias = Path | pd.DataFrame
#: What stands for a DataFrame where a file's name would.
FRAME_NAME = "DataFrame"


def called(source: Source) -> str:
    return FRAME_NAME if isinstance(source, pd.DataFrame) else str(source)


def table_name(path: Path) -> str | None:
    """The file's name without its suffix; None if it is no table, or the lock of an open workbook."""
    if path.name.startswith("~$"):
        return None
    return next((path.name[: -len(end)] for end in _SUFFIXES if path.name.lower().endswith(end)), None)


def read_table(source: Source, settings: ReadSettings | None = None) -> pd.DataFrame:
    """Read a table without its title and empty rows. A ``.txt`` file of prose gives no columns.

    Columns that name a record, a subject or a group are text, and "" where missing.
    """
    settings = settings or ReadSettings()
    if isinstance(source, pd.DataFrame):
        with naming_faults(Path(FRAME_NAME)):
            return tidy(_flat_copy(source, settings), settings, settings.decimal_mark)
    path, name = source, source.name.lower()
    with naming_faults(path):
        if name.endswith(".parquet"):
            return tidy(_flat_copy(_read_parquet(path), settings), settings, settings.decimal_mark)
        text = workbook_text(path, settings) if name.endswith(".xlsx") else read_text(path, settings)
        return parse_text(text, settings, room_bytes(path), maybe_prose=name.endswith((".txt", ".txt.gz")))


@contextmanager
def naming_faults(path: Path) -> Iterator[None]:
    """Turn what goes wrong in reading a table into an error that names the file."""
    try:
        yield
    except HypoError as error:
        raise HypoError(f"{path.name}: {error}") from error
    except _FAULTS as error:
        cause = str(getattr(error, "strerror", None) or error).strip().rstrip(".")
        raise HypoError(
            f"{path.name} is no readable table: {cause}.\nSave it as CSV with a heading for every column."
        ) from error


def _read_parquet(path: Path) -> pd.DataFrame:
    about, room = pq.read_metadata(path), room_bytes(path)
    check_shape(about.num_rows, about.num_columns, room)
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(about.num_columns)]
    widths = {column.path: max(8, column.length) for column in about.schema}
    size = sum(max(c.total_uncompressed_size, widths[c.path_in_schema] * c.num_values) for c in chunks)
    check_limit(size, room, "bytes after expansion")
    # One long string can stand in every row, so text stays a dictionary until it has been measured.
    flat = [field.name for field in about.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
    texts = [c.path for c in about.schema if c.physical_type == "BYTE_ARRAY" and c.path in flat]
    table = pq.ParquetFile(path, read_dictionary=texts).read(flat)
    for column in table.columns:
        for chunk in column.chunks if pa.types.is_dictionary(column.type) else ():
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    check_limit(size, room, "bytes after expansion")
    return table.to_pandas()


def _flat_copy(frame: pd.DataFrame, settings: ReadSettings) -> pd.DataFrame:
    """A copy with text for headings, and with the index as a column if that is named or holds times."""
    check_shape(len(frame), frame.shape[1], MAX_CELLS)
    index = frame.index
    if index.name is None and not any(is_time(str(name)) for name in frame.columns):
        index = (
            index.rename({"M": "datetime", "m": "elapsed"}.get(index.dtype.kind))
            if index.nlevels == 1
            else index
        )
    levels = [i for i, name in enumerate(index.names) if name is not None and name not in list(frame.columns)]
    frame = frame.set_axis(index).reset_index(levels).reset_index(drop=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return frame.set_axis(
        distinct_headings([name.strip() for name in names], settings), axis=1
    ).infer_objects()
