"""The values of a ``.vital`` file's tracks, through the vitaldb library."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import listing
from hypo_torch.records.vital.index import Definition

#: The library takes larger values for missing.
_LARGEST = 4e9
_SILENCED = threading.Lock()


class Wanted(NamedTuple):
    """A track, and how many packets the file has of it."""

    definition: Definition
    packets: int


@dataclass(frozen=True)
class Packets:
    """A track in the file's order. Packet ``i`` starts at ``time_s[i]`` and holds ``stored(i)``."""

    definition: Definition
    packed: bool
    time_s: np.ndarray
    edges: np.ndarray
    values: np.ndarray

    def stored(self, i: int) -> np.ndarray:
        return self.values[self.edges[i] : self.edges[i + 1]]

    def scaled(self, stored: np.ndarray) -> np.ndarray:
        """Stored values as float32 in the track's unit, NaN where missing."""
        own = self.definition
        with np.errstate(all="ignore"):
            values = stored.astype(np.float32)
            if own.is_integer and own.gain:
                values *= own.gain
                values += own.offset
        if self.packed and own.is_wave and own.is_integer and len(stored):
            # Packing fills gaps with the end of the type's range, which would pass for a pressure.
            limits = np.iinfo(stored.dtype)
            values[stored == (limits.min or limits.max)] = np.nan
        values[~(abs(values) <= _LARGEST)] = np.nan
        return values


@dataclass(frozen=True)
class VitalFile:
    """A file whose record runs from ``start_s`` to ``stop_s`` of its own clock.

    Attributes:
        path: Absolute, as the library would fetch what looks like a URL.
        modified_ns: Keeps a file that was written anew from being taken for the one in memory.
    """

    path: Path
    modified_ns: int
    packed: bool
    start_s: float
    stop_s: float

    def holds(self, start_s: float, stop_s: float) -> bool:
        return self.start_s <= start_s and stop_s <= self.stop_s

    def load(self, tracks: Sequence[Wanted], problems: list[str]) -> list[Packets]:
        # To pass over other tracks, the library trusts their declared lengths, which may be stale.
        for names in ([track.definition.name for track in tracks], None):
            found = _read(self.path, names)
            short = [own.name for own, packets in tracks if len(found.get(own.name, ())) < packets]
            if not short:
                break
        else:
            problems.append(
                f"vitaldb reads only part of {listing(short)} from {self.path.name}.\nExport the file again."
            )
        return [self._packets(own, found.get(own.name, [])[:packets]) for own, packets in tracks]

    def _packets(self, track: Definition, found: list[dict[str, Any]]) -> Packets:
        sizes = [len(packet["val"]) if track.is_wave else 1 for packet in found]
        kept = [
            (packet["dt"] - self.start_s, size, packet["val"])
            for packet, size in zip(found, sizes, strict=True)
            if self.holds(packet["dt"], packet["dt"] + (size / track.fs if track.is_wave else 0))
        ]
        time_s, counts, values = zip(*kept, strict=True) if kept else ((), (), ())
        stored = np.concatenate(values) if track.is_wave and kept else np.array(values, float)
        return Packets(track, self.packed, np.array(time_s, float), np.cumsum([0, *counts]), stored)


def library(path: Path) -> ModuleType:
    """The library's module that reads files. Raises ``HypoError`` if it is not installed."""
    try:
        from vitaldb import utils
    except ImportError as error:
        raise HypoError(
            f"{path.name} needs the vitaldb library.\nInstall it with: pip install 'hypo-torch[vital]'"
        ) from error
    return utils


def _read(path: Path, names: list[str] | None) -> dict[str, list[dict[str, Any]]]:
    utils = library(path)
    with _SILENCED:
        # It prints its errors. Redirecting stdout would also swallow what other threads print.
        vars(utils)["print"] = lambda *_, **__: None
        try:
            file = utils.VitalFile(str(path), track_names=names)
        finally:
            del vars(utils)["print"]
    return {name: track.recs for name, track in file.trks.items()}
