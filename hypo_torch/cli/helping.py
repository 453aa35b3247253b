"""A sweep in several processes: the first one leads it, and the others help with each job that it runs."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import yaml

from hypo_torch.runs.processes import join_processes

Command = Callable[[Mapping[str, Any]], None]


def run_with_help(command: Command, keys: Mapping[str, Any]) -> None:
    """Hand a job's keys to the others, if there are any, and run it with them."""
    processes = join_processes()
    processes.from_first(yaml.safe_dump(dict(keys), sort_keys=False))
    with processes.together():
        command(keys)


def help_first(command: Command) -> None:
    """Take a share of each job until the first process has no more. It is the one to record a failure."""
    processes = join_processes()
    while keys := processes.from_first():
        with suppress(Exception), processes.together():
            command(yaml.safe_load(keys))
