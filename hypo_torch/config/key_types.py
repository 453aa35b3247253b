"""The types of the config keys that commands read themselves. A part checks its own when it is built."""

from collections.abc import Mapping
from typing import Any

from hypo_torch.parts.building import build, check_setting

_SECTIONS = (
    *("data", "data.select", "data.simulated"),
    *("beats", "task", "selection", "model", "trainer", "decision", "trends", "plot"),
)
_NAMED_SECTIONS = Mapping[str, Mapping[str, Any] | None]
_TYPES: dict[str, Any] = {
    **dict.fromkeys(_SECTIONS, Mapping[str, Any]),
    **dict.fromkeys(("overwrite", "report", "paired_tests", "annotations"), bool),
    # YAML reads a folder named 2024 as a number.
    **dict.fromkeys(("out", "run", "cache", "data.root", "data.cases", "data.admissions"), str | int | None),
    **dict.fromkeys(("command", "stand_in"), str | None),
    **dict.fromkeys(("memory_mb", "data.grace_min", "trends.step_s"), float),
    **dict.fromkeys(("pca", "every_min"), int | None),
    "seed": int,
    "data.select.subjects": str | int | list[str | int] | None,
    "features": _NAMED_SECTIONS,
    "comparisons": _NAMED_SECTIONS | None,
}


def check_types(config: Mapping[str, Any]) -> None:
    _check_section(config)
    if "model" in config:  # These two parts are built only once the whole cohort has been read.
        from hypo_torch.models import CLASSIFIERS
        from hypo_torch.models.selection import SELECTORS

        if config["model"].get("name") != "baseline":
            build(CLASSIFIERS, "model", config["model"])
        if config["selection"].get("name") != "none":
            build(SELECTORS, "selection", config["selection"])


def _check_section(config: Mapping[str, Any], prefix: str = "") -> None:
    for name, value in config.items():
        key = f"{prefix}{name}"
        if key in _TYPES:
            check_setting(key, value, _TYPES[key])
        if key in _SECTIONS:
            _check_section(value, f"{key}.")
