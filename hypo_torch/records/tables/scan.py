"""One pass over a large table of vitals, which keeps the columns and items that are needed.

Its rows may come in any order. Those that are kept are dealt by record into files, and come back a few
records at a time, so memory follows neither the table's size nor its order.

A line with the wrong number of cells is lost, with a reason. Beside a key, only columns named like one are
checked for overlapping series. It takes a billion rows of vitals, and 100 million in one record.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hypo_torch.files import scratch_folder, writing
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.batches import Batches
from hypo_torch.records.tables.cells import MISSING, tidy
from hypo_torch.records.tables.headings import find_column, is_identifier
from hypo_torch.records.tables.layout import Layout
from hypo_torch.records.tables.limits import MAX_KEPT_ROWS, MAX_ROWS, check_limit
from hypo_torch.records.tables.mixing import may_group, names_patients
from hypo_torch.records.tables.row_channels import MAX_CHANNELS, channel_name

#: About this many cells are held at once.
HELD_CELLS = 8_000_000
_PILES = 128
_PILE = "\0pile"


class Scan:
    """``names`` lists every channel of the table, once the first frame has come."""

    def __init__(self, batches: Batches, layout: Layout, settings: ReadSettings) -> None:
        self._batches, self._layout, self._settings = batches, layout, settings
        self._wanted: dict[object, bool] = {}
        self._keys = pa.array([], pa.string())
        self._earliest, self._latest = np.empty(0), np.empty(0)
        self.names = [] if layout.name else list(layout.channels)

    def frames(self, scratch: Path | None) -> Iterator[pd.DataFrame]:
        """The rows that are needed, tidied. All those of one record are in one frame, as filed."""
        layout = self._layout
        batches = self._batches.read(self._columns(), [name for name in (layout.key, layout.name) if name])
        with ExitStack() as stack:
            piles = _Piles(stack, scratch)
            for batch in batches:
                piles.add(self._kept(batch.combine_chunks()))
            for table in piles.tables():
                yield self._frame(table)

    def _columns(self) -> list[str]:
        layout = self._layout
        parts = (
            layout.record,
            layout.stay,
            layout.subject,
            layout.name,
            layout.value,
            *layout.units.values(),
            *layout.sites,
        )
        needed = {*parts, *layout.times, find_column(self._batches.names, ["date"])}
        if not layout.name:
            needed |= {name for name in layout.channels if layout.wants(name, self._settings)}
        # Beside a key, only a column that sounds like one is asked whether it parts the rows further.
        parting = names_patients if layout.key else may_group
        return [name for name in self._batches.names if name in needed or parting(name)]

    def _kept(self, batch: pa.Table) -> pa.Table:
        layout, key = self._layout, self._key_numbers(batch)
        if layout.name and layout.value:
            kept = wanted = self._wanted_rows(batch[layout.name])
            if not layout.is_meds:
                kept = wanted | self._outermost(batch, key)
            batch, key = batch.filter(kept), key[kept]
            value = pc.if_else(wanted[kept], _decoded(batch[layout.value]), None)
            batch = batch.set_column(batch.column_names.index(layout.value), layout.value, value)
        columns = {name: _decoded(batch[name]) for name in batch.column_names}
        return pa.table(columns | {_PILE: (key % _PILES).astype(np.uint8)})

    def _key_numbers(self, batch: pa.Table) -> np.ndarray:
        """A number for each row's key, the same in every batch."""
        if self._layout.key is None:
            return np.zeros(len(batch), np.int64)
        index, cells = _coded(batch[self._layout.key])
        keys = pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")
        numbers = pc.index_in(keys, self._keys)
        if numbers.null_count:
            self._keys = pa.concat_arrays([self._keys, keys.filter(numbers.is_null()).unique()])
            numbers = pc.index_in(keys, self._keys)
        return numbers.to_numpy().astype(np.int64)[index]

    def _wanted_rows(self, column: pa.ChunkedArray) -> np.ndarray:
        index, cells = _coded(column)
        names = cells.to_pylist()
        for cell in names:
            if cell not in self._wanted:
                self._wanted[cell] = cell is not None and self._layout.wants(
                    channel_name(cell), self._settings
                )
                self.names += [] if cell is None else [channel_name(cell)]
        check_limit(len(self._wanted), MAX_CHANNELS, "channels")
        return np.array([self._wanted[cell] for cell in names])[index]

    def _outermost(self, batch: pa.Table, key: np.ndarray) -> np.ndarray:
        """The rows that may be their record's first or last, with which it starts and ends."""
        layout = self._layout
        time = _typed(_decoded(batch[layout.times[0]]))
        parted = layout.stay and layout.subject  # One key may then be several subjects'.
        if parted or self._batches.commas or not pa.types.is_primitive(time.type) or len(layout.times) > 1:
            return np.ones(len(batch), bool)
        if pa.types.is_temporal(time.type):
            time = time.cast(pa.int32() if time.type.bit_width == 32 else pa.int64())
        time = time.cast(pa.float64(), safe=False).to_numpy()
        added = int(key.max(initial=0)) + 1 - len(self._earliest)
        if added > 0:
            self._earliest = np.r_[self._earliest, np.full(added, np.inf)]
            self._latest = np.r_[self._latest, np.full(added, -np.inf)]
        rows = np.flatnonzero((time < self._earliest[key]) | (time > self._latest[key]))
        key, time = key[rows], time[rows]
        np.minimum.at(self._earliest, key, time)
        np.maximum.at(self._latest, key, time)
        outermost = np.zeros(len(batch), bool)
        for edge in (self._earliest, self._latest):
            at_edge = time == edge[key]
            outermost[rows[at_edge][np.unique(key[at_edge], return_index=True)[1]]] = True
        return outermost

    def _frame(self, table: pa.Table) -> pd.DataFrame:
        check_limit(len(table), MAX_ROWS, "rows in one record")
        batches, settings = self._batches, self._settings
        columns = {
            name: table[name] if is_identifier(name, settings) or batches.commas else _typed(table[name])
            for name in table.column_names
            if name != _PILE
        }
        return tidy(pa.table(columns).to_pandas(), settings, batches.mark, doubt_points=batches.commas)


class _Piles:
    """Holds rows in memory while they are few, and from then on in a file for each pile."""

    def __init__(self, stack: ExitStack, scratch: Path | None) -> None:
        self._stack, self._scratch = stack, scratch
        self._held: list[pa.Table] = []
        self._writers: dict[int, pa.ipc.RecordBatchStreamWriter] = {}
        self._folder: Path | None = None
        self._rows = 0

    def add(self, table: pa.Table) -> None:
        self._held.append(table)
        self._rows += len(table)
        check_limit(self._rows, MAX_KEPT_ROWS, "rows of vitals")
        if _cells(self._held) > HELD_CELLS:
            self._deal()

    def tables(self) -> Iterator[pa.Table]:
        if self._folder is not None:
            self._deal()
            for pile, writer in self._writers.items():
                with writing(self._folder):
                    writer.close()
                with pa.OSFile(str(self._folder / str(pile))) as file:
                    self._held.append(pa.ipc.open_stream(file).read_all())
                (self._folder / str(pile)).unlink()
                if _cells(self._held) > HELD_CELLS / 2:
                    yield self._taken()
        if self._held:
            yield self._taken()

    def _taken(self) -> pa.Table:
        table, self._held = pa.concat_tables(self._held), []
        return table

    def _deal(self) -> None:
        if self._folder is None:
            self._folder = self._stack.enter_context(scratch_folder(self._scratch))
        if not self._held:
            return
        table = self._taken()
        pile = table[_PILE].to_numpy()
        table, counts = table.take(pile.argsort(kind="stable")), np.bincount(pile)
        with writing(self._folder):
            for number in np.flatnonzero(counts).tolist():
                if number not in self._writers:
                    self._writers[number] = pa.ipc.new_stream(str(self._folder / str(number)), table.schema)
                self._writers[number].write_table(table.slice(counts[:number].sum(), counts[number]))


def _cells(tables: list[pa.Table]) -> int:
    return sum(len(table) * table.num_columns for table in tables)


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column


def _coded(column: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each row's index into the distinct cells, the last of which is the empty one."""
    coded = column.combine_chunks().dictionary_encode()
    cells = pa.concat_arrays([coded.dictionary, pa.nulls(1, coded.dictionary.type)])
    return coded.indices.fill_null(len(cells) - 1).to_numpy(), cells


def _typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text as numbers or times where Arrow can read every cell. ``tidy`` reads the rest, more slowly."""
    if column.type != pa.string():
        return column
    for kind in (pa.float64(), pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            _without_missing(column[:100]).cast(kind)
            with suppress(pa.ArrowInvalid):
                return column.cast(kind)
            return _without_missing(column).cast(kind)
    return column


def _without_missing(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.is_in(column, pa.array(MISSING)), None, column)
