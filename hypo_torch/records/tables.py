"""CSV and Parquet files to data frames, for vitals and cases alike."""

import re
import warnings
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hypo_torch.errors import HypoError

_SUFFIXES = (".csv", ".csv.gz", ".parquet")
#: Columns that stay text, so that the record 007 is not the record 7.
_TEXT_COLUMNS = ("record", "subject", "group")
_MISSING = ["", "-", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None"]


def table_name(path: Path) -> str | None:
    """The file's name without its suffix; None if it is no table."""
    return next((path.name[: -len(end)] for end in _SUFFIXES if path.name.lower().endswith(end)), None)


def column_key(name: str) -> str:
    """A column's name in lower case, with its unit kept.

    >>> column_key(" Time (s)")
    'time_s'
    """
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def find_column(frame: pd.DataFrame, keys: Iterable[str]) -> str | None:
    """The column for the first of ``keys`` that the table has."""
    columns = {column_key(name): name for name in reversed(frame.columns)}
    return next((columns[key] for key in keys if key in columns), None)


def read_table(path: Path) -> pd.DataFrame:
    """Read a table without its empty rows. Text columns are stripped, and "" where missing."""
    try:
        frame = _read_parquet(path) if path.suffix.lower() == ".parquet" else _read_csv(path)
    except (OSError, ValueError, EOFError, zlib.error, pa.ArrowException, pd.errors.ParserWarning) as error:
        cause = str(getattr(error, "strerror", None) or error).strip().rstrip(".")
        raise HypoError(
            f"{path.name} is no readable table: {cause}.\nSave it as Parquet, or as UTF-8 CSV with headings."
        ) from error
    frame = frame.rename(columns=str).dropna(how="all")
    for name in frame.columns:
        if column_key(name) in _TEXT_COLUMNS:
            frame[name] = frame[name].convert_dtypes().astype("string").fillna("").str.strip()
    return frame


def _read_parquet(path: Path) -> pd.DataFrame:
    frame = pd.read_parquet(path)
    return frame.reset_index(drop=not any(frame.index.names))


def _read_csv(path: Path) -> pd.DataFrame:
    names = pd.read_csv(path, nrows=0, skipinitialspace=True).columns
    text = [name for name in names if column_key(name) in _TEXT_COLUMNS]
    with warnings.catch_warnings():
        # pandas only warns when it drops the cells that have no heading.
        warnings.simplefilter("error", pd.errors.ParserWarning)
        return pd.read_csv(
            path,
            dtype=dict.fromkeys(text, str),
            na_values={name: [""] if name in text else _MISSING for name in names},
            keep_default_na=False,
            skipinitialspace=True,
            index_col=False,
            low_memory=False,
        )


def numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A column as float64 with NaN where there is no finite number, and which of those cells are filled."""
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    finite = np.isfinite(values)
    return np.where(finite, values, np.nan), ~finite & column.notna().to_numpy()


def clock_times(column: pd.Series) -> np.ndarray:
    """ISO dates and times as ``datetime64[us]``, NaT where empty. Times with a zone become UTC.

    Microseconds, unlike nanoseconds, reach MIMIC's shifted years.
    """
    text = pa.array(column.astype("string").str.strip())
    for zone in (None, "UTC"):
        try:
            return text.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
    raise HypoError(
        f"the column {column.name}, starting {column.dropna().iloc[0]}, is not all dates and times.\n"
        "Write each as 2024-01-31 18:30:00."
    )
