"""Writes a table as CSV, a piece at a time. It reads back as it was, and a spreadsheet runs none of it."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_float_dtype, is_integer_dtype

from hypo_torch.files import atomic
from hypo_torch.text import spreadsheet_cell

PIECE_ROWS = 50_000

#: Gives the cells of some rows of a column as text, null where a value is missing.
Cells = Callable[[slice], pa.Array]


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    columns = [_cells(column) for _, column in frame.items()]
    # A line with nothing on it would be skipped.
    blank = '""' if len(columns) == 1 else ""
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.write(f"{','.join(map(_text_cell, frame.columns))}\n".encode())
        for start in range(0, len(frame), PIECE_ROWS):
            cells = [column(slice(start, start + PIECE_ROWS)) for column in columns]
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace", null_replacement=blank)
            file.write(pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer())
            file.write(b"\n")


def _cells(column: pd.Series) -> Cells:
    if is_integer_dtype(column.dtype):
        return lambda rows: pa.array(column.iloc[rows]).cast(pa.string())
    if is_float_dtype(column.dtype):
        return lambda rows: _float_cells(pa.array(column.iloc[rows]))
    values = column.astype("category").cat
    as_text = str if is_integer_dtype(values.categories) else _text_cell
    texts = pa.array([as_text(value) or None for value in values.categories], pa.string())
    codes = values.codes.to_numpy()
    return lambda rows: texts.take(pa.array(codes[rows], mask=codes[rows] < 0))


def _float_cells(values: pa.Array) -> pa.Array:
    """The fewest digits that give each value back. A whole one keeps its point, to be read as a float."""
    text = values.cast(pa.string())
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
    if not pc.any(whole).as_py():
        return text
    return pc.if_else(whole, pc.binary_join_element_wise(text, ".0", ""), text)


def _text_cell(value: object) -> str:
    text = spreadsheet_cell(str(value))
    return '"{}"'.format(text.replace('"', '""')) if "," in text or '"' in text else text
