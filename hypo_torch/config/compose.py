"""The files of ``conf/`` and users' own parts, composed by Hydra into a command's keys."""

import difflib
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast
from unittest import mock

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hypo_torch.config.plugins import default_keys
from hypo_torch.errors import HypoError
from hypo_torch.parts.plugins import ADDED, load_plugins

_PACKAGE = Path(__file__).parents[1]
#: A wheel carries the configs inside the package; a checkout has them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "train.yaml").exists() else _PACKAGE.parent / "conf"

_HYDRA_PLUGIN = re.compile(r"hydra/(launcher|sweeper)/(joblib|submitit|optuna)")
_OF_ONE_APP = ("GlobalHydra", "HydraConfig", "JobRuntime", "VersionBase")
#: Hydra's state belongs to the whole process.
_hydra_lock = threading.RLock()


def compose(command: str, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """A command's keys after these overrides, as plain values. One that must be given is ``"???"``."""
    with own_hydra(command), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return resolved(hydra.compose(command, list(overrides)))


def resolved(config: DictConfig) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))


@contextmanager
def own_hydra(command: str) -> Iterator[None]:
    """A fresh Hydra that knows users' parts and raises our errors. The caller's is back afterwards."""
    load_plugins()
    Plugins.instance()  # Launchers and sweepers store their configs when this first looks for them.
    store = ConfigStore.instance()
    # A config that the caller has stored would be merged into ours of the same name.
    stored = {name: own for name, own in store.repo.items() if name == "hydra" or name.startswith("_dummy")}
    kept = {kind: own for kind, own in Singleton._instances.items() if kind.__name__ not in _OF_ONE_APP}
    try:
        with (
            _hydra_lock,
            mock.patch.object(store, "repo", stored),
            mock.patch.dict(Singleton._instances, kept, clear=True),
        ):
            for kind, parts in ADDED.items():
                for name in parts:
                    store.store(name, default_keys(kind, name), group=kind)
            yield
    except (HydraException, OmegaConfBaseException) as error:
        raise _explained(error, command) from error


def options(group: str) -> list[str]:
    """The names that a group such as ``model`` takes; none for a key that is no group."""
    load_plugins()
    files = (CONF / group).glob("*.yaml") if group.isidentifier() else ()
    return sorted([*(path.stem for path in files), *ADDED.get(group, ())])


def unknown_option(group: str, name: object, known: Sequence[str]) -> HypoError:
    lines = [f"There is no {group} named {name!r}.", f"Choose one of {', '.join(known)}."]
    return HypoError("\n".join([*lines, *(load_plugins() if group in ADDED else ())]))


def unknown_key(key: str, command: str, chosen: Mapping[str, Any] | None = None) -> HypoError:
    """The error for a key that the ``chosen`` options, or else the command's defaults, do not have."""
    keys = list(dotted_keys(compose(command) if chosen is None else chosen))
    group, _, setting = key.partition(".")
    for option in options(group) if f"{group}.name" in keys else ():
        added = option in ADDED.get(group, ())
        if setting in (
            default_keys(group, option) if added else OmegaConf.load(CONF / group / f"{option}.yaml")
        ):
            return HypoError(f"{key} is a setting of {group}={option}.\nAdd that, or choose another key.")
    close = difflib.get_close_matches(key, [other for other in keys if other != key], 1)
    hint = f"Did you mean {close[0]}? " if close else ""
    return HypoError(f"Unknown key {key!r}.\n{hint}hypo {command} --help lists the keys.")


def dotted_keys(keys: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in keys.items():
        yield f"{prefix}{key}"
        if isinstance(value, Mapping):
            yield from dotted_keys(value, f"{prefix}{key}.")


def _explained(error: Exception, command: str) -> HypoError:
    cause = str(error).strip().split("\n")[0]
    if isinstance(error, OverrideParseException):
        return HypoError(
            f"Cannot read {error.override!r}.\nWrite KEY=VALUE, with quotes around a value that has symbols."
        )
    if isinstance(error, MissingConfigException):
        if plugin := _HYDRA_PLUGIN.match(str(error.missing_cfg_file)):
            remedy = "Run: pip install 'hypo-torch[sweep]'"
            return HypoError(f"Hydra's {plugin[2]} {plugin[1]} is not installed.\n{remedy}")
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if known := error.options or (group and options(group)):
            return unknown_option(group, name, known)
    if unknown := re.match(r"Could not override '([^']+)'", cause):
        return unknown_key(unknown[1], command)
    if cause.startswith("Ambiguous value"):
        return HypoError(
            f"{cause}\nAdd -m to sweep over the values, or put them in [brackets] to make a list."
        )
    return HypoError(f"{cause}\nhypo {command} --help lists the keys.")
