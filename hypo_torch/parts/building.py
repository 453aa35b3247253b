"""Parts built from a name and plain settings, as configs and saved models give them.

A name is only ever looked up among our own classes and those that the user has registered or installed, so a
file cannot make us run other code.
"""

import difflib
import inspect
import reprlib
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from hypo_torch.errors import HypoError, UnknownPart, require
from hypo_torch.parts.plugins import load_plugins

Built = TypeVar("Built")

#: The largest size of a number, by how its setting's name ends. Each is far beyond real use, and keeps a slip
#: or someone else's model from asking for years of work.
_LIMITS = {
    "_min": 31 * 24 * 60,
    "_s": 366 * 24 * 3600,
    "_dim": 64,
    "_order": 32,
    "_delay": 1000,
    "_delay_steps": 1000,
    "kmax": 1000,
    "intervals": 100_000,
    "": 2**32 - 1,
}


@dataclass(frozen=True)
class Part:
    """A feature set, task, model or selection: its name, and the settings of the class of that name."""

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        settings = dict(keys)
        return cls(settings.pop("name", None), settings)

    @classmethod
    def from_argument(cls, given: str | Mapping[str, Any] | None, key: str) -> Self | None:
        """From a Python call: a name, or a dict of settings, which may hold the ``name``."""
        require(isinstance(given, str | Mapping | None), key, "a name or a dict of settings")
        return None if given is None else cls(given) if isinstance(given, str) else cls.from_keys(given)

    def to_keys(self) -> dict[str, Any]:
        return {"name": self.name, **self.settings}

    def kind(self, known: Mapping[str, type[Built]], key: str) -> type[Built]:
        """Its class. ``key`` is where the part stands in a config, for messages."""
        named = isinstance(self.name, str)
        failures = () if named and self.name in known else load_plugins()
        if not named or self.name not in known:
            remedy = f"Choose one of {', '.join(known)}, or upgrade hypo_torch."
            raise UnknownPart("\n".join([f"{key}: {self.name!r} is not known.", remedy, *failures]))
        return known[self.name]

    def build(self, known: Mapping[str, type[Built]], key: str, **shared: Any) -> Built:
        return construct(self.kind(known, key), key, self.settings, **shared)


def construct(kind: type[Built], key: str, settings: Mapping[str, Any], **shared: Any) -> Built:
    """Call ``kind`` with settings that fit its signature, and with those of ``shared`` that it takes."""
    parameters = parameters_of(kind)
    for name, value in settings.items():
        if name not in parameters:
            close = difflib.get_close_matches(str(name), parameters, 1)
            hint = f"Did you mean {key}.{close[0]}? " if close else ""
            raise HypoError(
                f"{key}.{name} is not a setting.\n{hint}The settings are {', '.join(parameters)}."
            )
        check_setting(f"{key}.{name}", value, parameters[name].annotation)
    for name, parameter in parameters.items():
        require(
            name in settings or name in shared or parameter.default is not parameter.empty,
            f"{key}.{name}",
            "given",
        )
    return kind(**{name: value for name, value in shared.items() if name in parameters} | dict(settings))


def parameters_of(kind: type) -> dict[str, inspect.Parameter]:
    """The settings that a class takes by name."""
    try:
        signature = inspect.signature(kind, eval_str=True)
    except NameError:  # A user's annotation names a type that only a type checker imports.
        signature = inspect.signature(kind)
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return {name: parameter for name, parameter in signature.parameters.items() if parameter.kind in named}


def check_setting(key: str, value: object, wanted: Any) -> None:
    """Refuse a value that is not of the ``wanted`` type, or is absurdly large."""
    if not _fits(value, wanted):
        if typing.get_origin(wanted) is Mapping:
            raise HypoError(f"{key} cannot be {reprlib.repr(value)}.\nSet one of its keys: {key}.KEY=VALUE.")
        shown = wanted.__name__ if isinstance(wanted, type) else str(wanted)
        shown = shown.replace("typing.", "").replace("collections.abc.", "")
        raise HypoError(f"{key} cannot be {reprlib.repr(value)}.\nGive a value of type {shown}.")
    limit = next(limit for ending, limit in _LIMITS.items() if key.endswith(ending))
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, int | float) and abs(item) > limit:
            raise HypoError(
                f"{key} cannot be {reprlib.repr(item)}: the limit is {limit:,}.\nGive a smaller value."
            )


def _fits(value: object, wanted: Any) -> bool:
    origin, parts = typing.get_origin(wanted), typing.get_args(wanted)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is typing.Literal:
        return value in parts
    if origin in (Sequence, list, tuple):
        return isinstance(value, list | tuple) and all(_fits(item, parts[0]) for item in value)
    if origin in (Mapping, dict):
        return isinstance(value, Mapping) and all(_fits(item, parts[1]) for item in value.values())
    if wanted in (int, float):
        return isinstance(value, int | wanted) and not isinstance(value, bool) and value == value
    return isinstance(value, wanted) if wanted in (str, bool, dict, types.NoneType) else True
