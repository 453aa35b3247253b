"""The settings under ``data`` that say how files are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ReadSettings:
    """How to read a cohort's files. ``conf/data/default.yaml`` describes each field."""

    channels: Mapping[str, str | list[str] | None] = field(default_factory=dict)
    allow_cuff: bool = False
    annotator: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    fs: float | None = None
    hold_min: float = 0
    time_column: str | None = None
    time_unit: str | None = None
    day_first: bool | None = None
    pressure_unit: str | None = None
    encoding: str | None = None
