"""From a command line, through Hydra, to a command's function."""

import difflib
import importlib
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hypo_torch.cli.console import plain_warnings
from hypo_torch.cli.sweep import ranked, run_job
from hypo_torch.config.key_types import check_types
from hypo_torch.errors import HypoError

_PACKAGE = Path(__file__).parents[1]
#: A wheel carries the configs inside the package; a checkout has them beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "train.yaml").exists() else _PACKAGE.parent / "conf"

#: Keys whose values are names, to be taken as typed even where Hydra's grammar would object.
_TEXT_KEY = re.compile(r"out|run|cache|database|url|plot\.record|data\.(root|cases|admissions|channels\.\w+)")
_MULTIRUN = ("-m", "--multirun")
_ONLY_SHOW = ("--cfg", "--info")
_FLAGS_WITH_PATH = ("--config-dir", "-cd", "--config-path", "-cp")
_PLUGIN = re.compile(r"hydra/(launcher|sweeper)/(joblib|submitit|optuna)")


def launch(command: str, arguments: Sequence[str]) -> None:
    sweeping = any(argument in _MULTIRUN or argument.startswith("sweep=") for argument in arguments)
    if any(re.match(r"sweep=\w+,", argument) for argument in arguments):
        raise HypoError("Cannot sweep over sweeps.\nCombine them in brackets: 'sweep=[optuna,joblib]'.")
    overrides = [_quoted(argument, sweeping) for argument in arguments if argument not in _MULTIRUN]
    single_run: list[dict[str, Any]] = []

    @hydra.main(config_path=str(CONF), config_name=command, version_base="1.3")
    def entry(composed: DictConfig) -> float | None:
        config = cast(dict[str, Any], OmegaConf.to_container(composed, resolve=True))
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            return run_job(partial(run_command, command), config)
        single_run.append(config)  # It runs once Hydra has returned, which would add noise to an error.
        return None

    # Hydra reads sys.argv, and hands errors on only when asked for them in full.
    argv = [f"hypo {command}", *_flags_first(overrides)]
    if sweeping and not any(argument.startswith(_ONLY_SHOW) for argument in arguments):
        argv.insert(1, "-m")
    if "--help" in argv or "-h" in argv:
        argv.append("hydra/help=hypo")
    with mock.patch.object(sys, "argv", argv), mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
        try:
            with ranked():
                entry()
        except (HydraException, OmegaConfBaseException) as error:
            raise HypoError(_explain(error, command)) from error
    for config in single_run:
        run_command(command, config)


def run_command(command: str, config: dict[str, Any]) -> None:
    check_types(config)
    with plain_warnings():
        _function(command)(config)


def _function(command: str) -> Callable[[dict[str, Any]], None]:
    return getattr(
        importlib.import_module(f"hypo_torch.{'cli' if command == 'doctor' else 'runs'}.{command}"), command
    )


def _flags_first(arguments: Sequence[str]) -> list[str]:
    """Hydra's parser refuses overrides on both sides of a flag."""

    def is_override(position: int) -> bool:
        follows_flag = position > 0 and arguments[position - 1] in _FLAGS_WITH_PATH
        return bool(re.match(r"~|[^-].*=", arguments[position])) and not follows_flag

    return [arguments[position] for position in sorted(range(len(arguments)), key=is_override)]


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
    if isinstance(error, MissingConfigException) and (plugin := _PLUGIN.match(str(error.missing_cfg_file))):
        return f"Hydra's {plugin[2]} {plugin[1]} is not installed.\nRun: pip install 'hypo-torch[sweep]'"
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"There is no {group} named {name!r}.\nChoose one of {', '.join(error.options)}."
    if unknown := re.match(r"Could not override '([^']+)'", cause):
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            keys = list(_keys(cast(Mapping, OmegaConf.to_container(hydra.compose(command)))))
        group, _, setting = unknown[1].partition(".")
        for option in sorted((CONF / group).glob("*.yaml") if f"{group}.name" in keys else ()):
            if setting in OmegaConf.load(option):
                return (
                    f"{unknown[1]} is a setting of {group}={option.stem}.\nAdd that, or choose another key."
                )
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
