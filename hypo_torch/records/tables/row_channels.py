"""The channels of a wide or a long table of vitals, each as the rows that hold its readings."""

import re
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypo_torch.records.channels.choice import Offered, is_vital
from hypo_torch.records.channels.meaning import meaning_of, plain
from hypo_torch.records.channels.units import is_unit
from hypo_torch.records.record import is_pressure
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.cells import numbers
from hypo_torch.records.tables.layout import Layout
from hypo_torch.records.tables.limits import MAX_COLUMNS, check_limit

MAX_CHANNELS = 50 * MAX_COLUMNS
_WARD = re.compile(r"(?i)icu|ccu|csru|pacu|hdu|\bitu\b|ward|intensive")


class RowChannel(NamedTuple):
    """``values`` are in the channel's own unit. ``unreadable`` holds the rows whose cell is no number."""

    offered: Offered
    rows: np.ndarray
    values: np.ndarray
    unreadable: np.ndarray


def channel_name(cell: object) -> str:
    """A long table's name of a channel. An item number stays whole, however it was parsed."""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(cell).strip())


def row_channels(
    frame: pd.DataFrame, layout: Layout, settings: ReadSettings
) -> tuple[list[RowChannel], list[str]]:
    """The channels that may be of use, and the names of all."""
    if layout.name and layout.value:
        codes, cells = frame[layout.name].factorize()
        check_limit(len(cells), MAX_CHANNELS, "channels")
        names = [channel_name(cell) for cell in cells]
        values, unreadable = numbers(frame[layout.value])
        spellings: dict[str, list[int]] = {}
        for code, name in enumerate(names):
            if layout.wants(name, settings):
                spellings.setdefault(name, []).append(code)
        wanted = {name: np.flatnonzero(np.isin(codes, own)) for name, own in spellings.items()}
        columns = [(name, rows, values[rows], unreadable[rows]) for name, rows in wanted.items()]
    else:
        names, every = list(layout.channels), np.arange(len(frame))
        columns = [(name, every, *numbers(frame[name])) for name in names if layout.wants(name, settings)]
    units, sites = cache(partial(_units, frame, layout)), _sites(frame, site_column(frame, layout))
    channels = [
        RowChannel(offered, rows[own & known], values[own & known], rows[own & unreadable])
        for name, rows, values, unreadable in columns
        # Monitors write zero or less for no reading.
        for known in [values > 0]
        # A column of words, such as BP position, is no pressure to ask about.
        if known.any() or is_vital(layout.offered(name), settings)
        for offered, own in _variants(layout.offered(name), rows, units(layout.unit_column(name)), sites)
    ]
    return channels, names


def site_column(frame: pd.DataFrame, layout: Layout) -> str | None:
    """The column that says, row by row, where a pressure was taken."""
    return next((name for name in layout.sites if any(_sites(frame, name).words)), None)


class _Said(NamedTuple):
    """What each row says of its pressure: an index into ``words``."""

    codes: np.ndarray
    words: list[str]


def _said(frame: pd.DataFrame, column: str | None, otherwise: str = "") -> _Said:
    if column is None:
        return _Said(np.zeros(len(frame), int), [otherwise])
    codes, cells = frame[column].factorize()
    return _Said(codes + 1, [otherwise, *map(str, cells)])


def _units(frame: pd.DataFrame, layout: Layout, column: str | None) -> _Said:
    """A column named unit may hold the ward, and then says nothing."""
    otherwise = meaning_of(layout.value or "").unit
    index, words = _said(frame, column, otherwise)
    if column is None or meaning_of(column).site:
        return _Said(index, words)
    if not layout.name:
        return _Said(index, [word if is_unit(word) else "" for word in words])
    if plain(column).startswith("unit") and not any(map(is_unit, words)):
        pairs = frame[[column, layout.name]].dropna().drop_duplicates()
        meanings = pairs[layout.name].map(lambda cell: layout.offered(channel_name(cell)).meaning)
        kinds = meanings.map(lambda meaning: is_pressure(meaning.vital) if meaning.vital else None)
        if any(map(_WARD.search, words)) or (kinds.groupby(pairs[column]).nunique() > 1).any():
            return _said(frame, None, otherwise)
    return _Said(index, words)


def _sites(frame: pd.DataFrame, column: str | None) -> _Said:
    """A source that is manual was typed in, whereas a method that is manual or automatic is a cuff's."""
    index, words = _said(frame, column)
    method = plain(column or "").endswith("method")

    def site(word: str) -> str:
        if plain(word) in ("manual", "auto", "automatic"):
            return "cuff" if method else ""
        return "" if _WARD.search(word) or meaning_of(f"MAP ({word})").site == "unstated" else word

    return _Said(index, [site(word) if len(words) <= MAX_COLUMNS else "" for word in words])


def _variants(
    channel: Offered, rows: np.ndarray, units: _Said, sites: _Said
) -> Iterator[tuple[Offered, np.ndarray]]:
    """A pressure in two units, or from two sites, is two channels. Gives each with a mask of ``rows``."""
    meaning = channel.meaning
    if meaning.vital and not is_pressure(meaning.vital):
        yield channel, np.ones(len(rows), bool)
        return
    codes, pairs = pd.factorize(units.codes[rows] * len(sites.words) + sites.codes[rows])
    variants: dict[Offered, list[int]] = {}
    for code, pair in enumerate(pairs):
        unit, site = units.words[pair // len(sites.words)], sites.words[pair % len(sites.words)]
        name = f"{channel.name} ({site})" if site and meaning.site == "unstated" else channel.name
        variants.setdefault(channel._replace(name=name, unit="" if channel.stated_unit else unit), []).append(
            code
        )
    for variant, own in variants.items():
        yield variant, np.isin(codes, own)
