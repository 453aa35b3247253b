"""The settings under ``data`` that say how files are read."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hypo_torch.errors import HypoError, require
from hypo_torch.records.record import VITALS

_CHANNELS = ("ecg", "abp", *VITALS)
_COLUMNS = ("record", "subject", "name", "value")
_CHOICES = {
    "time_unit": ("ms", "s", "min", "h", "epoch_s", "epoch_ms", "excel"),
    "day_first": (True, False),
    "pressure_unit": ("mmHg", "kPa", "cmH2O", "hPa", "mbar"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class ReadSettings:
    """How to read a cohort's files. ``conf/data/default.yaml`` describes each field."""

    channels: Mapping[str, str | int | list[str | int] | None] = field(default_factory=dict)
    columns: Mapping[str, str | None] = field(default_factory=dict)
    allow_cuff: bool = False
    allow_pulseless: bool = False
    annotator: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    fs: float | None = None
    hold_min: float = 0
    time_column: str | None = None
    time_unit: str | None = None
    day_first: bool | None = None
    pressure_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for section, what, keys in (
            ("channels", "channel", _CHANNELS),
            ("columns", "part of a table", _COLUMNS),
        ):
            for key in getattr(self, section).keys() - set(keys):
                raise HypoError(f"data.{section}.{key}: no such {what}.\nUse one of {', '.join(keys)}.")
        for name, choices in _CHOICES.items():
            wanted = f"null or one of {', '.join(map(str, choices))}"
            require(getattr(self, name) in (None, *choices), f"data.{name}", wanted)
        require(self.fs is None or 0 < self.fs < float("inf"), "data.fs", "null or a rate above 0 Hz")
        require(0 <= self.hold_min < float("inf"), "data.hold_min", "0 or more")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError as error:
            raise HypoError("data.encoding must be null or an encoding, such as cp1251.") from error

    def named(self, key: str) -> list[str]:
        """The channels that the user has named for ``key``, the preferred one first."""
        names = self.channels.get(key)
        return [
            str(name)
            for name in (names if isinstance(names, list | tuple) else [names])
            if name not in (None, "")
        ]

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ","}.get(self.decimal or "")
