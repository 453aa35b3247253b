"""Cells as people type them to clean columns: padding, words for missing values, and numbers."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.meaning import plain
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.headings import RECORD, is_heading, is_identifier

#: Cells that mean no value, in any letter case.
MISSING = [
    *("", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "\\N", "#N/A", "<NA>"),
    *("NA", "N/A", "n.a.", "NaN", "NaT", "NULL", "None", "nil", "missing", "unknown"),
]
_SPACES = "[ '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}]"
#: A number with this decimal mark, whose thousands may be set apart by the other mark.
_NUMBER = {
    ".": r"[-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?",
    ",": r"[-+]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?",
}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cells can be read with it alone and none with the other alone.

    >>> decimal_mark(["1,234", "70,5"]), decimal_mark(["1,234,567"]), decimal_mark(["1,234", "70"])
    (',', '.', None)
    """
    fits = {tuple(m for m in _NUMBER if re.fullmatch(_NUMBER[m], cell)) for cell in cells if len(cell) > 1}
    marks = [fit[0] for fit in fits if len(fit) == 1]
    return marks[0] if len(marks) == 1 else None


def tidy(
    frame: pd.DataFrame, settings: ReadSettings, mark: str | None = None, *, doubt_points: bool = False
) -> pd.DataFrame:
    """Drop empty rows, comments and repeated headings, and make numbers of the columns that hold only those.

    Args:
        mark: The table's decimal mark, where it is known.
        doubt_points: Whether 1.234 may be a thousand and more, as 1,234 always may.
    """
    texts = [name for name in frame.columns if frame[name].dtype.kind == "O" or is_identifier(name, settings)]
    for name in texts:
        frame[name] = _stripped(frame[name])
    if texts and texts[0] == frame.columns[0]:
        first = frame[texts[0]].fillna("")
        comment = first.str.startswith("#") & (
            frame.iloc[:, 1:].isna().all(axis=1) | first.str.startswith("# ")
        )
        frame = frame[~(comment | ((first == texts[0]) & (frame.shape[1] > 1)))]
    frame = frame.dropna(how="all")
    cleaned = {
        name: frame[name].fillna("")
        if is_identifier(name, settings)
        else _as_numbers(frame[name], settings, mark, doubt_points)
        for name in texts
    }
    unused = [
        name for name in frame.columns if re.fullmatch(r"column \d+", name) and frame[name].isna().all()
    ]
    return frame.assign(**cleaned).drop(columns=unused)


def _stripped(column: pd.Series) -> pd.Series:
    """The cells as text without padding, and NA where missing. Each distinct cell is looked at once."""
    if column.dtype.kind == "f":
        column = column.convert_dtypes()
    codes, distinct = column.astype("string[pyarrow]").factorize()
    # Spreadsheets are told to keep leading zeros by ="007".
    text = pd.Series(distinct).str.strip().str.replace(r'^="(.*)"$', r"\1", regex=True)
    # A record can be called NA.
    words = [""] if plain(str(column.name)) in map(plain, RECORD) else [word.lower() for word in MISSING]
    text = text.mask(text.str.lower().isin(words))
    return pd.Series(text.array.take(codes, allow_fill=True), column.index, name=column.name)


def _as_numbers(column: pd.Series, settings: ReadSettings, mark: str | None, doubt_points: bool) -> pd.Series:
    """Floats if every cell is a number; else text, in which the numbers have a decimal point."""
    codes, distinct = column.factorize()
    text = pd.Series(distinct, dtype="string[pyarrow]")
    bare = text.str.replace("\N{MINUS SIGN}", "-").str.replace(
        rf"(\d){_SPACES}(\d{{3}})", r"\1\2", regex=True
    )
    bare = bare.str.replace(rf"(\d{{4}}){_SPACES}(\d{{3}})", r"\1\2", regex=True)
    point, comma = (bare.str.fullmatch(_NUMBER[m]).to_numpy(bool) for m in ".,")
    if len(text) and not (point | comma).any():
        return column
    if mark is None and (point & ~comma).any() != (comma & ~point).any():
        mark = "." if (point & ~comma).any() else ","
    either = point & comma & bare.str.contains("[.,]" if doubt_points else ",").to_numpy(bool)
    if mark is None and either.any():
        if not is_heading(str(column.name), settings):
            return column
        raise HypoError(
            f"in {column.name}, the mark in {text[either].iloc[0]} may set apart decimals or thousands.\n"
            "Name the decimal mark with data.decimal=comma or data.decimal=point."
        )
    by_comma = comma & (~point | (mark == ","))
    text = text.mask(point, bare.str.replace(",", ""))
    text = text.mask(by_comma, bare.str.replace(".", "", regex=False).str.replace(",", "."))
    values, unreadable = numbers(text)
    cells = text.array.take(codes, allow_fill=True) if unreadable.any() else np.append(values, np.nan)[codes]
    return pd.Series(cells, column.index, name=column.name)


def numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A column as float64 with NaN where there is no finite number, and which of those cells are filled."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    finite = np.isfinite(values)
    return np.where(finite, values, np.nan), ~finite & column.notna().to_numpy()


def refuse_cells(column: pd.Series, bad: np.ndarray, expected: str, row_is: str = "row") -> None:
    """Raise for the first bad cell, if there is one. Rows count from below the headings."""
    if bad.any():
        row = int(bad.argmax())
        cell = "empty" if pd.isna(own := column.iloc[row]) or own == "" else f"'{own}'"
        raise HypoError(f"{column.name} is {cell} in {row_is} {row + 1}.\nWrite {expected}.")
