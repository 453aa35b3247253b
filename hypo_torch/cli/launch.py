"""From a command line, through Hydra, to a command."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from hypo_torch import progress
from hypo_torch.cli.cache import show_cache
from hypo_torch.cli.console import plain_warnings, show_table
from hypo_torch.cli.helping import help_first
from hypo_torch.cli.sweep import NotLeading, SweepTable, ranked, run_job
from hypo_torch.config.commands import naming_machine_faults, run_command
from hypo_torch.config.compose import CONF, own_hydra, resolved
from hypo_torch.errors import HypoError
from hypo_torch.parts.plugins import load_plugins
from hypo_torch.runs.processes import Processes, join_processes

#: Keys whose values are names, to be taken as typed even where Hydra's grammar would object.
_TEXT_KEY = re.compile(
    r"out|run|cache|database|url|plot\.record|data\.(root|cases|subjects|treatments|admissions|(channels|columns)\.\w+)"
)
_WRITE_NO_RUN = ("download", "cache", "doctor")
#: A process that fails stays this long to tell the others why. Those deep in their work find it gone.
_FAREWELL_S = 30
_MULTIRUN = ("-m", "--multirun")
_ONLY_SHOW = ("--cfg", "--info")
_FLAGS_WITH_PATH = ("--config-dir", "-cd", "--config-path", "-cp")
_SWEEP_TABLE = f"++hydra.callbacks.sweep_table._target_={SweepTable.__module__}.{SweepTable.__name__}"


def launch(command: str, arguments: Sequence[str]) -> None:
    # They meet before anything can be refused, so that all hear of it.
    processes = Processes() if command in _WRITE_NO_RUN else join_processes()
    with processes.together(_FAREWELL_S):
        try:
            _through_hydra(command, arguments)
        except NotLeading:
            help_first(partial(run_and_show, command))


def _through_hydra(command: str, arguments: Sequence[str]) -> None:
    sweeping = any(argument in _MULTIRUN or argument.startswith("sweep=") for argument in arguments)
    if any(re.match(r"sweep=\w+,", argument) for argument in arguments):
        raise HypoError("Cannot sweep over sweeps.\nCombine them in brackets: 'sweep=[optuna,joblib]'.")
    if sweeping and command in ("cache", "doctor"):
        raise HypoError(f"hypo {command} writes no run, so it has no sweep.\nLeave out -m and sweep=.")
    overrides = [_quoted(argument, sweeping) for argument in arguments if argument not in _MULTIRUN]
    single_run: list[dict[str, Any]] = []

    def entry(composed: DictConfig) -> float | None:
        keys = resolved(composed)
        if HydraConfig.get().mode == RunMode.MULTIRUN:
            return run_job(partial(run_and_show, command), keys)
        single_run.append(keys)  # It runs once Hydra has returned, which would add noise to an error.
        return None

    # Hydra reads sys.argv, and hands errors on only when asked for them in full.
    argv = [f"hypo {command}", *_flags_first(overrides)]
    if sweeping and not any(argument.startswith(_ONLY_SHOW) for argument in arguments):
        argv.insert(1, "-m")
    if "--help" in argv or "-h" in argv:
        argv.append("hydra/help=hypo")
    elif command not in _WRITE_NO_RUN:
        argv.append(_SWEEP_TABLE)
    for failure in load_plugins():
        progress.say(f"Warning: {failure}")
    with naming_machine_faults():
        with (
            mock.patch.object(sys, "argv", argv),
            mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
            own_hydra(command),
            ranked(),
        ):
            hydra.main(config_path=str(CONF), config_name=command, version_base="1.3")(entry)()
        for keys in single_run:
            run_and_show(command, keys)


def run_and_show(command: str, keys: Mapping[str, Any]) -> None:
    with plain_warnings():
        if command == "doctor":
            from hypo_torch.cli.doctor import doctor

            doctor(keys)
        elif command == "cache":
            show_cache(keys)
        else:
            for table in run_command(command, keys, distributed=True):
                show_table(table.title, table.header, table.rows)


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
