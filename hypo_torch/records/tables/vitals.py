"""The vitals of a wide or a long table as columns of numbers, with pressures in mmHg."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.by_spelling import (
    MMHG_PER_KPA,
    find_vitals,
    has_vitals,
    is_pressure,
    pressure_unit,
)
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.tables.headings import NAME, UNIT, VALUE, find_column, is_identifier, is_time
from hypo_torch.records.tables.limits import MAX_COLUMNS, check_limit

#: In kPa, arterial pressures lie in this range. In mmHg, no patient lives in it for long.
_KPA_RANGE = (4, 35)
#: No vital comes near this, and far larger numbers would overflow float32.
_MAX_READING = 1e6


@dataclass(frozen=True)
class TableVitals:
    """A value or NaN for each row and vital.

    Attributes:
        names: Every channel in the table, used or not.
        channels: The table's name for each vital.
        unreadable: For each of those names, the rows whose cell is no number.
    """

    names: tuple[str, ...]
    channels: dict[str, str]
    values: dict[str, np.ndarray]
    unreadable: dict[str, np.ndarray]


def long_columns(frame: pd.DataFrame, settings: ReadSettings) -> tuple[str, str] | None:
    """The columns of names and of values, if the table has a reading a row."""
    name, value = find_column(frame, (*NAME[:-1], "label", NAME[-1])), find_column(frame, VALUE)
    return (name, value) if name and value and not has_vitals(list(frame.columns), settings) else None


def read_vitals(frame: pd.DataFrame, settings: ReadSettings) -> TableVitals:
    if long := long_columns(frame, settings):
        labels = frame[long[0]].convert_dtypes().astype("string").fillna("")
        codes = labels.str.lower().factorize()[0]
        names = tuple(labels.iloc[np.unique(codes, return_index=True)[1]])
        check_limit(len(names), 10 * MAX_COLUMNS, "channels")
        readings, bad = numbers(frame[long[1]])
    else:
        names = tuple(name for name in frame.columns if not is_identifier(name) and not is_time(name))
    stated = _row_units(frame)
    channels, values, unreadable, unitless = {}, {}, {}, {}
    for vital, i in find_vitals(names, settings).items():
        name = channels[vital] = names[i]
        if long:
            column, unreadable[name] = np.where(codes == i, readings, np.nan), bad & (codes == i)
        else:
            column, unreadable[name] = numbers(frame[name])
        # Monitors write zero or less for no reading.
        column = np.where((column > 0) & (column < _MAX_READING), column, np.nan)
        if is_pressure(vital):
            unit = pressure_unit(name)
            units = np.where(stated == "", pressure_unit(settings.pressure_unit or ""), stated)
            if not unit:
                unitless[name] = column[(units == "") & ~np.isnan(column)]
            column = np.where((unit or units) == "kpa", column * MMHG_PER_KPA, column)
        values[vital] = column.astype(np.float32)
    _question_kpa({name: column for name, column in unitless.items() if len(column)})
    return TableVitals(names, channels, values, unreadable)


def _row_units(frame: pd.DataFrame) -> np.ndarray:
    """The unit of pressure that each row states, or a single "" if there is no column for it."""
    if not (name := find_column(frame, UNIT)):
        return np.array([""])
    codes, units = frame[name].factorize()
    return np.array([*(pressure_unit(str(unit)) for unit in units), ""])[codes]


def _question_kpa(pressures: dict[str, np.ndarray]) -> None:
    low, high = _KPA_RANGE
    if pressures and all((column < high).mean() >= 0.95 for column in pressures.values()):
        for name, column in pressures.items():
            if (typical := np.median(column)) >= low:
                raise HypoError(
                    f"{name} is about {typical:.3g} and has no unit, so it looks like kPa.\n"
                    "Set data.pressure_unit=kPa or data.pressure_unit=mmHg."
                )
