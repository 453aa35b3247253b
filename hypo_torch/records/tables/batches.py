"""Chosen columns of a large table, as Arrow batches of bounded size."""

import io
from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import tidy
from hypo_torch.records.tables.files import check_parquet, text_bytes
from hypo_torch.records.tables.limits import MAX_LINE_BYTES, check_limit, expansion_bytes
from hypo_torch.records.tables.sources import TableFile
from hypo_torch.records.tables.text import HEAD_LINES, TextForm, as_utf8, parse_text, text_form

BLOCK_BYTES = 2**24
BATCH_ROWS = 2**19


class Batches(Protocol):
    """A table that is never held whole.

    Attributes:
        head: Its first rows, tidied.
        names: Its headings.
        mark, commas: As in ``TextForm``.
        ragged: How many lines so far had another number of cells than there are headings.
    """

    head: pd.DataFrame
    names: list[str]
    mark: str | None
    commas: bool
    ragged: int

    def read(self, columns: Sequence[str], coded: Collection[str]) -> Iterator[pa.Table]:
        """``coded`` names the columns with few distinct cells, which may come as dictionaries."""


def open_batches(table: TableFile, settings: ReadSettings) -> Batches | None:
    """None for a table that can only be read whole, such as a workbook or text in UTF-16."""
    if table.ends_with(".xlsx"):
        return None
    if table.ends_with(".parquet"):
        return _ParquetBatches(table, settings)
    start = next(table.blocks(MAX_LINE_BYTES, MAX_LINE_BYTES), b"")
    raw = io.BytesIO(start[: start.rfind(b"\n") + 1]).readlines()[:HEAD_LINES]
    if len(raw) < HEAD_LINES or b"\0" in start or any(b"\r" in line.removesuffix(b"\r\n") for line in raw):
        return None
    head = as_utf8(b"".join(raw), settings.encoding).replace(b"\r\n", b"\n")
    form = text_form(io.BytesIO(head).readlines(), settings, maybe_prose=table.ends_with(".txt", ".txt.gz"))
    return form and _TextBatches(table, settings, form, head, sum(map(len, raw[: form.skipped_lines])))


class _TextBatches:
    def __init__(
        self, table: TableFile, settings: ReadSettings, form: TextForm, head: bytes, skipped: int
    ) -> None:
        self._table, self._encoding, self._separator, self._skipped = (
            table,
            settings.encoding,
            form.separator,
            skipped,
        )
        self.head = parse_text(head[: _end_of_rows(b"", head)], settings, MAX_LINE_BYTES)
        self.names, self.mark, self.commas, self.ragged = form.names, form.mark, form.commas, 0

    def read(self, columns: Sequence[str], coded: Collection[str]) -> Iterator[pa.Table]:
        """Cells come as text, since a type guessed from one block may not fit the next."""
        types = {
            name: pa.dictionary(pa.int32(), pa.string()) if name in coded else pa.string() for name in columns
        }
        convert = pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=types,
            include_columns=columns,
            null_values=[""],
            strings_can_be_null=True,
        )
        parse = pyarrow.csv.ParseOptions(
            delimiter=self._separator, newlines_in_values=True, invalid_row_handler=self._pass_over
        )
        for block in self._whole_lines():
            options = pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=self.names
            )
            yield pyarrow.csv.read_csv(pa.BufferReader(block), options, parse, convert)

    def _pass_over(self, row: pyarrow.csv.InvalidRow) -> str:
        self.ragged += bool(row.text.strip(f" \t\x1a{self._separator}")) and not row.text.startswith("#")
        return "skip"

    def _whole_lines(self) -> Iterator[bytes]:
        rest, skipped = b"", self._skipped
        for block in self._table.blocks(BLOCK_BYTES, expansion_bytes(self._table.path)):
            block, skipped = block[skipped:], max(skipped - len(block), 0)
            end = _end_of_rows(rest, block)
            if end:
                yield as_utf8(b"".join([rest, memoryview(block)[:end]]), self._encoding)
            rest = block[end:] if end else rest + block
            check_limit(len(rest), MAX_LINE_BYTES, "bytes in a line")
        if rest.strip():
            yield as_utf8(rest + b"\n", self._encoding)


def _end_of_rows(before: bytes, block: bytes) -> int:
    """Just past the block's last line break that lies outside quotes, if one of the last few does."""
    last = end = block.rfind(b"\n") + 1
    quotes = before.count(b'"') + (block.count(b'"', 0, end) if b'"' in block else 0)
    for _ in range(HEAD_LINES):
        if quotes % 2 == 0 or not end:
            return end or last
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', start, end), start
    return last


class _ParquetBatches:
    def __init__(self, table: TableFile, settings: ReadSettings) -> None:
        self._room = expansion_bytes(table.path)
        self.names, texts, self._size = check_parquet(table.path, self._room)
        self._file = pq.ParquetFile(table.path, read_dictionary=texts)
        self.mark, self.commas, self.ragged = settings.decimal_mark, False, 0
        first = next(self._file.iter_batches(HEAD_LINES, columns=self.names), None)
        self.head = (
            pd.DataFrame()
            if first is None
            else tidy(first.to_pandas(ignore_metadata=True), settings, self.mark)
        )

    def read(self, columns: Sequence[str], coded: Collection[str]) -> Iterator[pa.Table]:
        for batch in self._file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False):
            table = pa.Table.from_batches([batch])
            self._size += text_bytes(table)
            check_limit(self._size, self._room, "bytes after expansion")
            yield table
