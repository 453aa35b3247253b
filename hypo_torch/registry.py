"""Parts built from a name and plain settings, as configs and saved models give them.

A name is only ever looked up in a table of our own classes, so a file cannot make us run other code.
"""

import inspect
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from hypo_torch.errors import HypoError

Part = TypeVar("Part")


def build(known: Mapping[str, type[Part]], key: str, settings: Mapping[str, Any], **shared: Any) -> Part:
    """Make the part that ``settings["name"]`` picks. ``key`` is where the settings stand, for messages."""
    settings = dict(settings)
    name = settings.pop("name", None)
    if not isinstance(name, str) or name not in known:
        raise HypoError(
            f"{key}: {name!r} is not known.\nChoose one of {', '.join(known)}, or upgrade hypo_torch."
        )
    return construct(known[name], key, settings, **shared)


def construct(kind: type[Part], key: str, settings: Mapping[str, Any], **shared: Any) -> Part:
    """Call ``kind`` with settings that fit its signature, and with those of ``shared`` that it takes."""
    parameters = inspect.signature(kind, eval_str=True).parameters
    for name, value in settings.items():
        if name not in parameters:
            raise HypoError(f"{key}.{name} is not a setting.\nThe settings are {', '.join(parameters)}.")
        wanted = parameters[name].annotation
        if not _fits(value, wanted):
            shown = wanted.__name__ if isinstance(wanted, type) else str(wanted)
            shown = shown.replace("typing.", "").replace("collections.abc.", "")
            raise HypoError(f"{key}.{name} cannot be {value!r}.\nGive a value of type {shown}.")
    return kind(**{name: value for name, value in shared.items() if name in parameters} | dict(settings))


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
    return isinstance(value, wanted) if wanted in (str, bool, types.NoneType) else True
