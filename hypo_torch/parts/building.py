"""Parts built from a name and plain settings, as configs and saved models give them.

A name is only ever looked up in a table of our own classes, so a file cannot make us run other code.
"""

import inspect
import reprlib
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from hypo_torch.errors import HypoError, require

Part = TypeVar("Part")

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
        check_setting(f"{key}.{name}", value, parameters[name].annotation)
    for name, parameter in parameters.items():
        require(
            name in settings or name in shared or parameter.default is not parameter.empty,
            f"{key}.{name}",
            "given",
        )
    return kind(**{name: value for name, value in shared.items() if name in parameters} | dict(settings))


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
