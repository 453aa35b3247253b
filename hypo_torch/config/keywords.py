"""A Python call's keywords to a command's keys. A name picks a config, and a dict sets keys."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import ListConfig

from hypo_torch.config.compose import compose, options, unknown_key, unknown_option
from hypo_torch.config.key_types import is_table
from hypo_torch.config.plugins import known_parts
from hypo_torch.errors import HypoError, require
from hypo_torch.parts.building import parameters_of

#: Under these, the user chooses the keys.
_OPEN = ("comparisons.", "task.groups.")


def keys_from(command: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Values never pass through Hydra's grammar, so each is taken as it is."""
    if keywords.get("sweep") is not None:
        raise HypoError(
            "A sweep runs from the command line.\nIn Python, loop over the settings; they share the cache."
        )
    defaults = compose(command)
    given: dict[str, Any] = {}
    for key, value in keywords.items():
        _put(given, key, _plain(value))

    choices = {}
    experiment = given.pop("experiment", None) if command == "train" else None
    if experiment is not None:
        choices["experiment"] = _known("experiment", experiment)
    if "features" in given and "features" in defaults:
        present = compose(command, _overrides(choices))["features"] if choices else defaults["features"]
        choices |= _feature_choice(given, present)
    for group in sorted(given.keys() & defaults.keys() - {"features", "data"}):
        if options(group) and isinstance(given[group], str):
            choices[group] = _known(group, given.pop(group))
        elif options(group) and isinstance(given[group], dict) and "name" in given[group]:
            choices[group] = _known(group, given[group].pop("name"))
    keys = compose(command, _overrides(choices)) if choices else defaults
    _set(keys, given, "", command, keys)
    if "out" not in given:
        keys["out"] = _unused(keys["out"])
    return keys


def _feature_choice(given: dict[str, Any], present: Mapping[str, Any]) -> dict[str, str]:
    """A name or a list names the sets. So does a dict, unless it only sets keys of those in use."""
    features = given["features"]
    if isinstance(features, str | list):
        names = [features] if isinstance(features, str) else features
        del given["features"]
    elif isinstance(features, dict) and features.keys() - present.keys():
        names = [name for name, own in features.items() if own is not None]
        given["features"] = {name: features[name] for name in names}
    else:
        return {}
    require(names, "features", f"one or more of {', '.join(options('features'))}")
    return {"features": f"[{','.join(dict.fromkeys(_known('features', name) for name in names))}]"}


def _known(group: str, name: object) -> str:
    if not isinstance(name, str) or name not in options(group):
        raise unknown_option(group, name, options(group))
    return name


def _overrides(choices: Mapping[str, str]) -> list[str]:
    return [f"{group}={choice}" for group, choice in choices.items()]


def _plain(value: Any) -> Any:
    """A copy in the types that a config holds."""
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range | ListConfig):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _put(given: dict[str, Any], key: str, value: Any) -> None:
    """Join a keyword to the others. It may be dotted, as on the command line."""
    name, dot, rest = key.partition(".")
    if not dot and not (isinstance(value, dict) and name in given):
        if name in given and not (isinstance(value, str) and isinstance(given[name], dict)):
            raise HypoError(f"{name} is given twice.\nGive it once.")
        given[name] = given[name] | {"name": value} if name in given else value
        return
    section = given.setdefault(name, {})
    if isinstance(section, str) and name in ("task", "model", "selection"):
        section = given[name] = {"name": section}
    if not isinstance(section, dict):
        raise HypoError(f"{name} is given twice.\nGive it once, as a dict.")
    for inner, own in ({rest: value} if dot else value).items():
        _put(section, inner, own)


def _set(
    section: dict[str, Any], given: Mapping[str, Any], prefix: str, command: str, keys: dict[str, Any]
) -> None:
    for name, value in given.items():
        key, present = prefix + name, section.get(name)
        if name not in section and not (key.startswith(_OPEN) or name in _settings_of(prefix, section)):
            raise unknown_key(key, command, keys)
        same_part = (
            isinstance(value, dict)
            and isinstance(present, dict)
            and value.get("name") in (None, present.get("name"))
        )
        if same_part:
            _set(section[name], value, f"{key}.", command, keys)
        elif is_table(key, value) or _is_storable(value):
            section[name] = value
        else:
            raise HypoError(
                f"{key} cannot be a {type(value).__name__}.\n"
                "Give a name, a number, a list or a dict: a run stores its settings as text."
            )


def _is_storable(value: object) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_storable, value.values() if isinstance(value, dict) else value))
    return type(value) in (str, int, float, bool, type(None))


def _settings_of(prefix: str, section: Mapping[str, Any]) -> Mapping[str, object]:
    """What the class of this section takes. Its file in ``conf/`` may list fewer."""
    group, _, feature_set = prefix.rstrip(".").partition(".")
    part = known_parts(group).get(feature_set or str(section.get("name")))
    return parameters_of(part) if part else {}


def _unused(out: str) -> str:
    """The default folder is named by the second, and a loop can start several runs in one."""
    path, number = out, 1
    while Path(path).exists():
        number += 1
        path = f"{out}-{number}"
    return path
