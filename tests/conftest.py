import os
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from hypo_torch.cli.main import main
from hypo_torch.parts.plugins import ADDED, load_plugins
from tests import made_up

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Test workers run side by side, one a core.
torch.set_num_threads(1)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("HYPO_DATA")
    if not folder:
        if os.environ.get("CI"):
            pytest.fail("CI must set HYPO_DATA.")
        pytest.skip("Set HYPO_DATA to run the tests on real recordings.")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """No test touches the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def ward(tmp_path_factory):
    """A long table of made-up vitals: 20 records of 10 subjects."""
    path = tmp_path_factory.mktemp("ward") / "vitals.csv"
    made_up.ward().to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def trained(ward, tmp_path_factory):
    """A finished run of the default model on the ward."""
    out = tmp_path_factory.mktemp("trained") / "run"
    assert main(["train", f"data.root={ward}", f"out={out}", "trainer.folds=3"]) == 0
    return out


@pytest.fixture
def hypo(capsys):
    """Run a command in this process. Returns what it printed; `fails=True` expects a refusal."""

    def run(*arguments, fails=False):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert status == int(fails), printed
        assert "Traceback" not in printed
        return printed

    return run


@pytest.fixture
def no_parts_left():
    """Forget the parts that a test registers."""
    yield
    for parts in ADDED.values():
        parts.clear()
    load_plugins.cache_clear()
