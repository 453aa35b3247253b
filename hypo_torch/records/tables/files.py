"""Text, Excel and Parquet files to data frames, for vitals and cases alike."""

import csv
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hypo_torch.errors import HypoError
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import tidy
from hypo_torch.records.tables.limits import check_limit, check_shape, room_bytes
from hypo_torch.records.tables.text import parse_text, read_text
from hypo_torch.records.tables.workbook import workbook_text

_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".xlsx", ".parquet")
_FAULTS = (OSError, ValueError, EOFError, zlib.error, csv.Error, pa.ArrowException, pd.errors.ParserWarning)


def table_name(path: Path) -> str | None:
    """The file's name without its suffix; None if it is no table, or the lock of an open workbook."""
    if path.name.startswith("~$"):
        return None
    return next((path.name[: -len(end)] for end in _SUFFIXES if path.name.lower().endswith(end)), None)


def read_table(path: Path, settings: ReadSettings | None = None) -> pd.DataFrame:
    """Read a table without its title and empty rows. A ``.txt`` file of prose gives no columns.

    Columns that name a record, a subject or a group are text, and "" where missing.
    """
    settings, name = settings or ReadSettings(), path.name.lower()
    with naming_faults(path):
        if name.endswith(".parquet"):
            return tidy(_read_parquet(path), settings, settings.decimal_mark)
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
    frame = table.to_pandas()
    return frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
