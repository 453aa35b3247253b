"""Text, Excel and Parquet files to data frames, for vitals and cases alike."""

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
from hypo_torch.records.tables.cells import refuse_cells, tidy
from hypo_torch.records.tables.headings import OTHER_SUBJECTS, RECORD, SUBJECT, find_column, is_time
from hypo_torch.records.tables.limits import MAX_CELLS, check_limit, check_shape, room_bytes
from hypo_torch.records.tables.sources import TableFile, naming_faults, tables_in
from hypo_torch.records.tables.text import distinct_headings, parse_text, read_text
from hypo_torch.records.tables.workbook import workbook_text

#: A table's file, or the table itself.
Source: TypeAlias = Path | pd.DataFrame
#: What stands for a DataFrame where a file's name would.
FRAME_NAME = "DataFrame"


def called(source: Source) -> str:
    return FRAME_NAME if isinstance(source, pd.DataFrame) else str(source)


def read_table(source: Source | TableFile, settings: ReadSettings | None = None) -> pd.DataFrame:
    """Read a table without its title and empty rows. A ``.txt`` file of prose gives no columns.

    Columns that name a record, a subject or a group are text, and "" where missing.
    """
    settings = settings or ReadSettings()
    if isinstance(source, pd.DataFrame):
        with naming_faults(FRAME_NAME):
            return tidy(flat_copy(source, settings), settings, settings.decimal_mark)
    table = only_table(source) if isinstance(source, Path) else source
    with naming_faults(table.file_name):
        if table.ends_with(".parquet"):
            return tidy(flat_copy(_read_parquet(table.path), settings), settings, settings.decimal_mark)
        text = workbook_text(table.path, settings) if table.ends_with(".xlsx") else read_text(table, settings)
        return parse_text(
            text, settings, room_bytes(table.path), maybe_prose=table.ends_with(".txt", ".txt.gz")
        )


def read_named_table(source: Source, settings: ReadSettings, key: str, needs: str) -> pd.DataFrame:
    """Read the table that the setting ``key`` names. ``needs`` says in words what it must have."""
    if isinstance(source, Path) and not source.is_file():
        raise HypoError(f"{source}: no such file.\nSet {key} to a table with {needs}.")
    return read_table(source, settings)


@contextmanager
def naming_table(source: Source) -> Iterator[None]:
    """Put the table's name before what is wrong with its content."""
    try:
        yield
    except HypoError as error:
        raise HypoError(f"{called(source)}: {error}") from error


def key_column(frame: pd.DataFrame, part: str, settings: ReadSettings) -> str | None:
    """The heading of the ``record`` or the ``subject``, in a table that speaks of records."""
    spellings = {"record": RECORD, "subject": (*SUBJECT, *OTHER_SUBJECTS)}[part]
    return find_column(frame, (*filter(None, [settings.columns.get(part)]), *spellings))


def required_key(
    frame: pd.DataFrame, part: str, settings: ReadSettings, if_empty: str, row_is: str = "row"
) -> str:
    """:func:`key_column`, in a table whose every row names its ``part``. ``if_empty`` is a remedy."""
    whose = "patient's" if part == "subject" else "record's"
    if (key := key_column(frame, part, settings)) is None:
        raise HypoError(
            f"no {part} column among {', '.join(frame.columns) or 'no headings'}.\n"
            f"Add one with each {whose} name, as in records.csv."
        )
    if frame.empty:
        raise HypoError(f"the table has no rows.\n{if_empty}")
    refuse_cells(frame[key], (frame[key] == "").to_numpy(bool), f"a {whose} name", row_is)
    return key


def only_table(path: Path) -> TableFile:
    tables, _ = tables_in(path)
    if len(tables) != 1:
        raise HypoError(f"{path.name} holds {len(tables)} tables, not one.\nUnpack it, and name the table.")
    return tables[0]


def check_parquet(path: Path, room: int) -> tuple[list[str], list[str], int]:
    """Its flat columns, those of them that hold text, and their size while that text is a dictionary."""
    about = pq.read_metadata(path)
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(about.num_columns)]
    widths = {column.path: max(8, column.length) for column in about.schema}
    size = sum(max(c.total_uncompressed_size, widths[c.path_in_schema] * c.num_values) for c in chunks)
    check_limit(size, room, "bytes after expansion")
    flat = [field.name for field in about.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
    return flat, [c.path for c in about.schema if c.physical_type == "BYTE_ARRAY" and c.path in flat], size


def text_bytes(table: pa.Table) -> int:
    """What its dictionaries would take as plain text. One long string can stand in every row."""
    chunks = [
        chunk for column in table.columns if pa.types.is_dictionary(column.type) for chunk in column.chunks
    ]
    texts = [chunk for chunk in chunks if not pa.types.is_primitive(chunk.type.value_type)]
    return sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in texts)


def _read_parquet(path: Path) -> pd.DataFrame:
    about, room = pq.read_metadata(path), room_bytes(path)
    check_shape(about.num_rows, about.num_columns, room)
    flat, texts, size = check_parquet(path, room)
    table = pq.ParquetFile(path, read_dictionary=texts).read(flat)
    check_limit(size + text_bytes(table), room, "bytes after expansion")
    return table.to_pandas()


def flat_copy(frame: pd.DataFrame, settings: ReadSettings) -> pd.DataFrame:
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
