"""Delimited text to a data frame: its encoding, its separator and its headings."""

import codecs
import csv
import io
import re
import warnings
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.units import is_unit, pressure_unit
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import MISSING, decimal_mark, tidy
from hypo_torch.records.tables.headings import UNIT_S, find_headings, is_heading, is_identifier
from hypo_torch.records.tables.limits import (
    MAX_BYTES,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
    check_limit,
    check_shape,
    room_bytes,
)
from hypo_torch.records.tables.sources import TableFile

#: The headings are sought in this many lines.
HEAD_LINES = 100
_SEPARATORS = ",;\t|"
#: UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NUMERAL = re.compile(r"[-+]?\d[-+\d.,e]*")
_UNIT = re.compile(rf"(?i)[(\[]?(years|kg|cm|-|hh:mm:ss.*?|([\d.]+\s)?({'|'.join(UNIT_S)}))[)\]]?")


class TextForm(NamedTuple):
    """How a table of text is laid out.

    Attributes:
        skipped_lines: How many come before its rows.
        mark: Its decimal mark, where that is known.
        commas: Whether it may have decimal commas, so that 1.234 could be a thousand and more.
    """

    separator: str
    names: list[str]
    skipped_lines: int
    mark: str | None
    commas: bool


def read_text(table: TableFile, settings: ReadSettings) -> bytes:
    """A whole table as UTF-8, with a line feed ending each line."""
    check_limit(table.path.stat().st_size, MAX_BYTES, "bytes")
    buffer = io.BytesIO()
    buffer.writelines(table.blocks(MAX_LINE_BYTES, room_bytes(table.path)))
    text = as_utf8(buffer.getvalue(), settings.encoding)
    if b"\r" in text:
        text = re.sub(rb"\r+\n?", b"\n", text)
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        end = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        check_limit(0 if end >= 0 else len(text), MAX_LINE_BYTES, "bytes in a line")
        start = end + 1
    return text.rstrip(b"\x1a\0")


def as_utf8(raw: bytes, encoding: str | None) -> bytes:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    if encoding is None and raw[:4].count(0) == 2:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    if encoding is None and raw.isascii():
        return raw
    # Damaged UTF-8 would pass as Windows-1252, with every accented letter garbled.
    guesses = ["utf-8"] if re.search(rb"\xc3[\x80-\xbf]", raw) else ["utf-8", "cp1252"]
    for name in [encoding] if encoding else guesses:
        with suppress(UnicodeError):
            return raw.decode(name).encode()
    raise HypoError(
        f"it is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}.\n"
        "Save it as UTF-8, or name its encoding with data.encoding=NAME."
    )


def parse_text(text: bytes, settings: ReadSettings, room: int, *, maybe_prose: bool = False) -> pd.DataFrame:
    """Parse what ``read_text`` gave. With ``maybe_prose``, text that shows no table gives no columns."""
    stream = io.BytesIO(text)
    lines = [stream.readline() for _ in range(HEAD_LINES)]
    if (form := text_form(lines, settings, maybe_prose=maybe_prose)) is None:
        return pd.DataFrame()
    check_shape(text.count(b"\n"), len(form.names), room)
    identifiers = [name for name in form.names if is_identifier(name, settings)]
    stream.seek(sum(map(len, lines[: form.skipped_lines])))
    with warnings.catch_warnings():
        # pandas only warns when it drops the cells that have no heading.
        warnings.simplefilter("error", pd.errors.ParserWarning)
        frame = pd.read_csv(
            stream,
            sep=form.separator,
            names=form.names,
            decimal="," if form.commas else ".",
            dtype=dict.fromkeys(form.names if form.mark == form.separator else identifiers, str),
            na_values={name: [""] if name in identifiers else MISSING for name in form.names},
            keep_default_na=False,
            skipinitialspace=form.separator != "\t",
            index_col=False,
            low_memory=False,
        )
    return tidy(frame, settings, form.mark, doubt_points=form.commas)


def text_form(lines: list[bytes], settings: ReadSettings, *, maybe_prose: bool = False) -> TextForm | None:
    """The form that the first lines show; with ``maybe_prose``, None if they show no table."""
    separator, rows = _split([line.decode() for line in lines], settings)
    at, known = find_headings(rows, settings)
    below = [cell for cell in (rows[at + 1] if at + 1 < len(rows) else []) if cell]
    names = rows[at]
    heads_numbers = any(map(_NUMERAL.fullmatch, below)) and not any(map(_NUMERAL.fullmatch, names))
    if maybe_prose and known < (1 if heads_numbers else 2) and not _are_samples(lines):
        return None
    if not any(names):
        raise ValueError("it is empty")
    if _are_units(below):
        at += 1
        pairs = zip_longest(names, rows[at], fillvalue="")
        names = [f"{name} ({_unbracketed(unit)})" if unit.strip("-") else name for name, unit in pairs]
    mark = settings.decimal_mark or decimal_mark(cell for row in rows[at + 1 :] for cell in row)
    # Semicolons suggest decimal commas, so 1.234 must reach tidy as text and not as a number.
    commas = separator != "," and (mark == "," or (separator == ";" and mark is None))
    return TextForm(separator, distinct_headings(names, settings), at + 1, mark, commas)


def _are_samples(lines: list[bytes]) -> bool:
    """Whether most lines hold only numbers, and more of them than a short list of records would."""
    rows = [re.findall(r"[^\s;|]+", line.decode().replace(",", " ")) for line in lines if line.strip()]
    counts = [len(row) for row in rows if all(map(_NUMERAL.fullmatch, row))]
    return 2 * len(counts) > len(rows) and (min(counts) > 1 or len(rows) == HEAD_LINES)


def _are_units(cells: list[str]) -> bool:
    """Whether a row holds no number, and a unit of pressure or units that we know in half of its cells."""
    others = [cell for cell in cells if not (_UNIT.fullmatch(cell) or is_unit(cell))]
    numeric = any(re.match(r"[-+\[.,]*\d", cell) for cell in others)
    mostly = bool(set(cells) - {"-", *others}) and 2 * len(others) <= len(cells)
    return (mostly or any(map(pressure_unit, cells))) and not numeric


def _unbracketed(unit: str) -> str:
    return unit[1:-1] if unit[0] + unit[-1] in ("()", "[]") else unit


def _split(lines: list[str], settings: ReadSettings) -> tuple[str, list[list[str]]]:
    """The separator that shows the most known headings, else the most cells, and the lines cut at it."""
    declared = re.fullmatch(r'(?i)"?sep=(.)"?\W*', lines[0])
    if declared:
        lines[0] = ""
    cuts = {}
    for separator in declared[1] if declared else _SEPARATORS:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
        check_limit(max(map(len, rows)), MAX_COLUMNS, "columns")
        cuts[separator] = [[cell.strip().strip("'\ufeff") for cell in row] for row in rows]

    def merit(separator: str) -> tuple[int, int]:
        at, known = find_headings(cuts[separator], settings)
        return known, len(cuts[separator][at])

    best = max(cuts, key=merit)
    return best, cuts[best]


def distinct_headings(names: list[str], settings: ReadSettings) -> list[str]:
    distinct: list[str] = []
    for i, name in enumerate(names):
        if name in distinct and is_heading(name, settings):
            raise HypoError(f"two columns are named {name}.\nRename or delete one.")
        distinct.append(name if name and name not in distinct else f"column {i + 1}")
    return distinct
