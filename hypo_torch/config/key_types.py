"""The types of the config keys that belong to no part. A part checks its own when it is built."""

import sys
from collections.abc import Mapping
from typing import Any

from hypo_torch.config.plugins import MUST_BE_GIVEN
from hypo_torch.errors import require
from hypo_torch.parts.building import check_setting

#: In Python, these also take a DataFrame.
_TABLES = ("data.root", "data.cases", "data.subjects", "data.treatments", "data.admissions")
_SECTIONS = (
    *("data", "data.select", "data.channels", "data.columns", "data.simulated"),
    *("beats", "task", "selection", "model", "trainer", "decision", "trends", "plot"),
)
_NAMED_SECTIONS = Mapping[str, Mapping[str, Any] | None]
_TYPES: dict[str, Any] = {
    **dict.fromkeys(_SECTIONS, Mapping[str, Any]),
    **dict.fromkeys(("overwrite", "report", "paired_tests", "annotations"), bool),
    # YAML reads a folder named 2024 as a number.
    **dict.fromkeys(("out", "run", "cache", *_TABLES), str | int | None),
    **dict.fromkeys(("command", "stand_in"), str | None),
    **dict.fromkeys(("data.grace_min", "trends.step_s"), float),
    **dict.fromkeys(("pca", "every_min"), int | None),
    **dict.fromkeys(("memory_mb", "max_gb", "max_days"), float | None),
    "seed": int,
    "data.select.subjects": str | int | list[str | int] | None,
    "features": _NAMED_SECTIONS,
    "comparisons": _NAMED_SECTIONS | None,
}


def check_types(keys: Mapping[str, Any], prefix: str = "") -> None:
    for name, value in keys.items():
        key = f"{prefix}{name}"
        require(not (isinstance(value, str) and value == MUST_BE_GIVEN), key, "given")
        if key in _TYPES and not is_table(key, value):
            check_setting(key, value, _TYPES[key])
        if key in _SECTIONS or (isinstance(value, Mapping) and key.startswith("features")):
            check_types(value, f"{key}.")


def is_table(key: str, value: object) -> bool:
    """Whether this is a DataFrame, where one may stand. Importing pandas to ask would slow every command."""
    return key in _TABLES and "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)
