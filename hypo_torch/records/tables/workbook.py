"""An Excel workbook's table as CSV text, so that it is read as any other."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from hypo_torch.errors import HypoError
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.headings import find_headings
from hypo_torch.records.tables.limits import (
    MAX_SHEET_ROWS,
    MAX_WORKBOOK_BYTES,
    check_limit,
    check_shape,
    room_bytes,
)
from hypo_torch.records.tables.text import HEAD_LINES


def workbook_text(path: Path, settings: ReadSettings) -> bytes:
    """The one visible sheet that holds a table. Formulas give the values that were saved with them."""
    import openpyxl

    room, text = min(room_bytes(path), MAX_WORKBOOK_BYTES), io.StringIO()
    try:
        with zipfile.ZipFile(path) as archive:
            check_limit(sum(part.file_size for part in archive.infolist()), room, "bytes after expansion")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book,
        ):
            writer = csv.writer(text, lineterminator="\n")
            for row in _rows(_table_sheet(book, settings, room), room):
                writer.writerow(row)
                # One long string can stand in every cell.
                check_limit(text.tell(), room, "bytes after expansion")
    except HypoError:
        raise
    except Exception as error:  # openpyxl raises many types on a damaged file.
        raise ValueError(error) from error
    return text.getvalue().encode()


def _table_sheet(book: Any, settings: ReadSettings, room: int) -> Any:
    known = {
        sheet: find_headings(list(islice(_rows(sheet, room), HEAD_LINES)) or [[]], settings)[1]
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }
    tables = [sheet.title for sheet, count in known.items() if count > 1]
    if len(tables) > 1:
        raise HypoError(
            f"several sheets hold tables: {', '.join(tables)}.\nHide all but one, or save each as a file."
        )
    return max(known, key=known.__getitem__)


def _rows(sheet: Any, room: int) -> Iterator[list[str]]:
    # The size that a sheet declares is often wrong, and rows would be padded to it.
    sheet.reset_dimensions()
    for count, row in enumerate(sheet.iter_rows(), 1):
        check_limit(count, MAX_SHEET_ROWS, "rows")
        check_shape(count, len(row), room)
        cells = [_shown(cell) for cell in row]
        if any(cells):
            yield cells


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) is int and not cell.number_format.strip("0"):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else " ".join(str(value).split())
