import copy
import socket
from functools import reduce
from operator import getitem
from unittest.mock import Mock

import pytest

from hypo_torch import HypoError
from hypo_torch.cli.launch import run_and_show
from hypo_torch.config.compose import CONF, compose, dotted_keys
from hypo_torch.features import FEATURE_SETS
from hypo_torch.runs.cache.stays import CachedStays
from tests import made_up

#: No key takes these.
NEVER_RIGHT = ([[{}]], float("nan"))


def choices(group):
    return [f"{group}={path.stem}" for path in sorted((CONF / group).glob("*.yaml"))]


RUNS = [
    ("train", "model=baseline", ""),
    ("train", f"features=[{','.join(FEATURE_SETS)}]", "features."),
    ("train", "data.root=null", "data.simulated"),
    *(
        ("train", choice, f"{group}.")
        for group in ("task", "model", "selection")
        for choice in choices(group)
    ),
    ("evaluate", "run=pretrained", ("run", "decision", "seed")),
    ("predict", "run=pretrained", ("run", "every_min", "task")),
    ("extract", "seed=0", ("trends", "annotations", "plot")),
    ("download", "database=none/1.0", ""),
    ("doctor", "device=cpu", ""),
    ("cache", "max_gb=null", ""),
]


@pytest.fixture
def closed_url():
    """A port of our own that refuses connections, so that no slip can reach a real server."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(("command", "choice", "prefixes"), RUNS)
def test_a_wrong_type_for_any_key_gets_a_message(
    tmp_path, monkeypatch, closed_url, command, choice, prefixes
):
    monkeypatch.chdir(tmp_path)
    made_up.ward(1).to_csv("vitals.csv", index=False)
    # A refusal must come before the long work.
    monkeypatch.setattr(CachedStays, "key", Mock(side_effect=AssertionError("accepted")))
    own = {"download": [f"url={closed_url}", "retries=0"], "doctor": [], "cache": []}.get(
        command, ["data.root=vitals.csv"]
    )
    right = compose(command, [*own, choice])
    keys = [key for key in dotted_keys(right) if key.startswith(prefixes)]
    if right.get("data", {}).get("root"):
        keys = [key for key in keys if not key.startswith("data.simulated.")]  # They are not in use.
    assert keys
    unrefused = []
    for key in keys:
        for wrong in NEVER_RIGHT:
            config = copy.deepcopy(right)
            *parents, name = key.split(".")
            reduce(getitem, parents, config)[name] = wrong
            try:
                run_and_show(command, config)
            except HypoError as error:
                if closed_url in str(error):
                    unrefused.append((key, wrong, "accepted"))
            except Exception as error:
                unrefused.append((key, wrong, repr(error)))
            else:
                unrefused.append((key, wrong, "accepted"))
    assert unrefused == []
