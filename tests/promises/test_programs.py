"""A program written against 0.1 keeps working. Where one of these tests fails, mend the package."""

import inspect
from functools import reduce
from operator import attrgetter, getitem
from pathlib import Path

import pytest
import yaml

import hypo_torch
from tests.promises import written_for_0_1 as program

POSITIONS = yaml.safe_load(Path(__file__).with_name("positions_of_0_1.yaml").read_text())


@pytest.mark.parametrize("step", program.STEPS)
def test_the_program_passes_its_own_checks(step, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    step()


@pytest.mark.parametrize(("name", "then"), POSITIONS.items(), ids=list(POSITIONS))
def test_arguments_keep_their_positions(name, then):
    parameters = inspect.signature(attrgetter(name)(hypo_torch)).parameters.values()
    now = [parameter.name for parameter in parameters if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    assert now[: len(then)] == then


@pytest.mark.parametrize("command", program.KEYS)
def test_every_key_can_be_given_with_its_old_value(command, capsys):
    shown = "all" if "sweep=" in command else "job"  # A sweep also sets keys of Hydra's own.
    status = program.hypo(*command.split(), *program.every_key(command), "--cfg", shown)
    printed = capsys.readouterr()
    assert status == 0, printed.err
    config = yaml.safe_load(printed.out)
    for key, value in program.KEYS[command].items():
        # Hydra's plugins hold some numbers as text.
        assert reduce(getitem, key.split("."), config) in (value, str(value)), key
