"""From a command line, through Hydra, to a command's function."""

import difflib
import importlib
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hypo_torch.errors import HypoError
from hypo_torch.pipeline.sweep import run_job

_PACKAGE = Path(__file__).parents[1]
#: A wheel carries the configs inside the package; a checkout has them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "train.yaml").exists() else _PACKAGE.parent / "conf"

#: Keys whose values are names, to be taken as typed even where Hydra's grammar would object.
_TEXT_KEY = re.compile(r"out|run|cache|plot\.record|data\.(root|cases|channels\.\w+)")
_MULTIRUN = ("-m", "--multirun")


def launch(command: str, arguments: Sequence[str]) -> None:
    sweeping = any(argument in _MULTIRUN for argument in arguments)
    overrides = [_quoted(argument, sweeping) for argument in arguments if argument not in _MULTIRUN]
    single_run: list[dict[str, Any]] = []

    @hydra.main(config_path=str(CONF), config_name=command, version_base="1.3")
    def entry(composed: DictConfig) -> float | None:
        config = cast(dict[str, Any], OmegaConf.to_container(composed, resolve=True))
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            return run_job(_function(command), config)
        single_run.append(config)  # It runs once Hydra has returned, which would add noise to an error.
        return None

    # Hydra reads sys.argv, and hands errors on only when asked for them in full.
    argv = [f"hypo {command}", *(["-m"] if sweeping else []), *overrides]
    with mock.patch.object(sys, "argv", argv), mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
        try:
            entry()
        except (HydraException, OmegaConfBaseException) as error:
            raise HypoError(_explain(error, command)) from error
    for config in single_run:
        _function(command)(config)


def _function(command: str) -> Callable[[dict[str, Any]], None]:
    return getattr(importlib.import_module(f"hypo_torch.pipeline.commands.{command}"), command)


def _quoted(argument: str, sweeping: bool) -> str:
    key, equals, value = argument.partition("=")
    is_grammar = value == "null" or value.startswith(("'", '"', "[")) or (sweeping and "," in value)
    if not equals or is_grammar or not _TEXT_KEY.fullmatch(key):
        return argument
    # Inside Hydra's quotes, backslashes are special only before a quote.
    escaped = re.sub(r"(\\*)('|$)", lambda found: 2 * found[1] + ("\\'" if found[2] else ""), value)
    return f"{key}='{escaped}'"


def _explain(error: Exception, command: str) -> str:
    cause = str(error).strip().split("\n")[0]
    remedy = f"hypo {command} --help lists the keys."
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read {error.override!r}.\nWrite KEY=VALUE, with quotes around a value that has symbols."
        )
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"There is no {group} named {name!r}.\nChoose one of {', '.join(error.options)}."
    if unknown := re.match(r"Could not override '([^']+)'", cause):
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            keys = list(_keys(cast(Mapping, OmegaConf.to_container(hydra.compose(command)))))
        close = difflib.get_close_matches(unknown[1], [key for key in keys if key != unknown[1]], 1)
        return f"Unknown key {unknown[1]!r}.\n" + (f"Did you mean {close[0]}? " if close else "") + remedy
    if cause.startswith("Ambiguous value"):
        remedy = "Add -m to sweep over the values, or put them in [brackets] to make a list."
    return f"{cause}\n{remedy}"


def _keys(config: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        yield prefix + key
        if isinstance(value, Mapping):
            yield from _keys(value, f"{prefix}{key}.")
