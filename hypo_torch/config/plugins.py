"""How a user's own class becomes a part, with keys like those of ours."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from hypo_torch.errors import HypoError, require
from hypo_torch.parts.building import parameters_of
from hypo_torch.parts.plugins import ADDED

Added = TypeVar("Added", bound=type)

#: Hydra's mark for a key that has no default.
MUST_BE_GIVEN = "???"
_MEMBERS = {"features": ("__call__",), "task": ("cases", "classes", "needs_map", "labels_from_table")}
#: Hydra reads these as something else than a name, and the baseline is a model with no class.
_RESERVED = ("null", "true", "false", "inf", "nan", "baseline")


def register(kind: str, name: str) -> Callable[[Added], Added]:
    """A class decorator that adds a feature set, a model or a task of your own.

    The arguments of the class's constructor become its keys, and its code joins the cache's keys.

    The defaults of those arguments must be numbers, text or lists, since a saved model stores them as JSON.
    The cache's key covers the class, the functions and values that it names, and its package's source; not
    files that it opens. A model stores names and never code, so changed code changes its risks, and a model
    whose part is absent is refused. A plugin that fails on import is named in a warning.

    Args:
        kind: ``"features"``, ``"model"`` or ``"task"``.
        name: What settings and saved models call it. A class of the same module and name may take it
            again, as when a notebook's cell is rerun; any other is refused.
    """
    require(kind in tuple(ADDED), "register's kind", f"one of {', '.join(ADDED)}")
    plain = isinstance(name, str) and re.fullmatch(r"[A-Za-z][\w-]*", name, re.ASCII)
    require(plain, "register's name", "a letter, and then letters, digits, _ or -")

    def add(part: Added) -> Added:
        _check_shape(kind, part)
        holder = known_parts(kind).get(name)
        again = name in ADDED[kind] and _full_name(ADDED[kind][name]) == _full_name(part)
        if name.lower() in _RESERVED or (holder and not again):
            owner = _full_name(holder) if holder else "hypo_torch"
            raise HypoError(
                f"{kind} {name!r}: the name is taken by {owner}.\nChoose another for {part.__name__}."
            )
        ADDED[kind][name] = part
        return part

    return add


def known_parts(kind: str) -> Mapping[str, type]:
    """The classes that a group of the config can name; none for a group that names no class."""
    from hypo_torch.features import FEATURE_SETS
    from hypo_torch.models import CLASSIFIERS
    from hypo_torch.models.selection import SELECTORS
    from hypo_torch.tasks import TASKS

    known: dict[str, Mapping[str, type]] = {
        "features": FEATURE_SETS,
        "model": CLASSIFIERS,
        "task": TASKS,
        "selection": SELECTORS,
    }
    return known.get(kind, {})


def default_keys(kind: str, name: str) -> dict[str, Any]:
    """What an added part's file in ``conf/`` would hold: each setting whose default a model can store."""
    keys: dict[str, Any] = {}
    for setting, parameter in parameters_of(ADDED[kind][name]).items():
        if kind == "model" and setting in ("device", "seed"):
            continue  # The run gives these.
        if parameter.default is parameter.empty:
            keys[setting] = MUST_BE_GIVEN
        with suppress(TypeError, ValueError):
            keys[setting] = json.loads(json.dumps(parameter.default, allow_nan=False))
    return {name: keys} if kind == "features" else {"name": name} | keys


def _check_shape(kind: str, part: object) -> None:
    from hypo_torch.models.estimator import Classifier

    if not isinstance(part, type):
        raise HypoError(
            f"register takes a class, not {part!r}.\nPut it above the class, and above @dataclass."
        )
    if kind == "model":
        if not issubclass(part, Classifier):
            raise HypoError(
                f"{part.__name__} is no Classifier, so it could be saved only as a pickle.\n"
                "Derive it from hypo_torch.Classifier, MLP or SVM."
            )
        lacking = sorted(part.__abstractmethods__)
    else:
        lacking = [name for name in _MEMBERS[kind] if not any(name in vars(base) for base in part.__mro__)]
    if lacking:
        raise HypoError(f"{part.__name__} lacks {', '.join(lacking)}.\nAdd what a {kind} part needs.")


def _full_name(part: type) -> str:
    return f"{part.__module__}.{part.__qualname__}"
