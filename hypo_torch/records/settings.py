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
