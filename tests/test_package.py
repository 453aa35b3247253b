import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import hypo_torch
from hypo_torch.cli.main import COMMANDS
from hypo_torch.config.compose import CONF

ROOT = Path(__file__).parents[1]


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True, **options)


def after(code):
    """What the code prints in a new process, and the packages that are loaded by then."""
    *printed, loaded = python("-c", f"{code}\nimport sys; print(*sys.modules)").stdout.splitlines()
    return "\n".join(printed), set(loaded.split())


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def test_help_shows_an_example_of_training_and_loads_nothing_heavy():
    printed, loaded = after("from hypo_torch.cli.main import main; main(['--help'])")
    assert "Examples:\n  hypo train" in printed
    assert all(f"\n  {command} " in printed for command in COMMANDS)
    assert not loaded & {"torch", "numpy", "pandas", "hydra"}


def test_the_exports_load_neither_lightning_nor_hydra():
    _, loaded = after("from hypo_torch import *")
    assert "hypo_torch.models.mlp" in loaded
    assert not loaded & {"lightning", "pytorch_lightning", "hydra", "omegaconf", "vitaldb", "numba"}


def test_type_checkers_see_the_same_exports():
    declared = {pair for pair in imports(Path(hypo_torch.__file__)) if pair[0].startswith("hypo_torch.")}
    assert declared == {(f"hypo_torch.{home}", name) for name, home in hypo_torch._HOMES.items()}


def test_every_library_that_the_source_imports_is_declared():
    def plain(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = set(map(plain, project["dependencies"] + project["optional-dependencies"]["vital"]))
    used = {name.split(".")[0] for path in ROOT.glob("hypo_torch/**/*.py") for name, _ in imports(path)}
    # Triton comes with torch's CUDA build, in the one version that fits it.
    used -= {*sys.stdlib_module_names, "hypo_torch", "triton"}
    owners = packages_distributions()
    assert {name for name in used if not declared & set(map(plain, owners.get(name, [name])))} == set()


def test_a_checkout_uses_its_own_configs():
    assert CONF == ROOT / "conf"


def test_training_into_a_pipe_prints_only_our_own_plain_lines(ward, tmp_path):
    arguments = f"data.root={ward}", "out=run", "cache=cache", "trainer.folds=2", "model.steps=5"
    plain = {key: value for key, value in os.environ.items() if key not in ("FORCE_COLOR", "TTY_COMPATIBLE")}
    done = python("-m", "hypo_torch", "train", *arguments, cwd=tmp_path, env=plain)
    assert "AUROC" in done.stdout
    assert done.stderr.endswith("Wrote run\n")
    assert not re.search(r"(?i)warn|lightning|gpu|\.py|[\x00-\x09\x0b-\x1f━]", done.stdout + done.stderr)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "run"]
