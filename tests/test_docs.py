"""The manual's examples run, its commands are understood, and its reference is whole."""

import json
import re
import shlex
from pathlib import Path

import pytest
import torch

import hypo_torch
from docs import hooks
from hypo_torch.cli.main import COMMANDS, main
from hypo_torch.config.compose import compose, dotted_keys, options
from hypo_torch.records.simulator import simulate_cohort
from tests import made_up

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(pattern):
    pages = [page for page in PAGES if re.search(pattern, page.read_text(), re.M)]
    return pytest.mark.parametrize("page", pages, ids=[str(page.relative_to(ROOT)) for page in pages])


def commands(page):
    """The arguments of each hypo command in a page's shell blocks."""
    blocks = "\n".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)).replace("\\\n", " ")
    lines = re.findall(
        r"^(?:srun (?:--\S+ )*)?hypo (.*)", blocks.replace("python train.py", "hypo train"), re.M
    )
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the examples take a user to have."""
    folder = tmp_path_factory.mktemp("user")
    simulate_cohort(folder / "records", patients=10, hours=3)
    for name in ("operations", "stays", "other_stays"):
        (folder / name).symlink_to(folder / "records")
    (folder / "cases.csv").write_bytes((folder / "records/.truth/cases.csv").read_bytes())
    return folder


@pages_with("^```python")
@pytest.mark.usefixtures("no_parts_left")
def test_python_examples_run(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    given = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(compile(block, str(page), "exec", dont_inherit=True), given)
    if "Lowest" in given:
        own = {"features": "lowest", "model": "centroids", "task": {"name": "tachycardia", "limit_bpm": 90}}
        assert hypo_torch.train(made_up.ward(), **own).metrics["model_name"] == "centroids"
        assert given["Lowest"]()(made_up.stay(map=[70, 50, 90, 40]), torch.tensor([3]))["map_lowest"] == 50


@pytest.mark.parametrize(("page", "count"), [("README.md", 2), ("docs/tutorial.md", 6)])
def test_the_first_commands_run_as_written(hypo, folder, monkeypatch, page, count):
    monkeypatch.chdir(folder)
    for command in (written := commands(ROOT / page)):
        assert "Wrote runs/" in hypo(*command, "overwrite=true")
    assert len(written) == count


@pages_with(r"^hypo \w+")
def test_every_command_names_real_keys(page, capsys):
    for command in commands(page):
        if not any(word.startswith(("-", "sweep=")) for word in command):
            assert main([*command, "--cfg", "job"]) == 0, capsys.readouterr().err


@pages_with(r"\]\(")
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_is_linked_and_every_export_named():
    index = (ROOT / "README.md").read_text() + (ROOT / "docs/methods/papers.md").read_text()
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in index] == []
    api = (ROOT / "docs/reference/python.md").read_text()
    assert [name for name in hypo_torch.__all__ if f"`{name}`" not in api] == []


def test_the_site_lists_every_key():
    listed = set(re.findall(r"^\| `([\w.]+)` \|", "\n".join(hooks.keys()), re.M))
    configs = [compose(command) for command in COMMANDS]
    for group in ("task", "features", "selection", "model"):
        configs += [compose("train", [f"{group}={option}"]) for option in options(group)]
    keys = {key for config in configs for key in dotted_keys(config) if "." in key or not options(key)}
    assert {key for key in keys - listed if not key.startswith("task.groups.")} == set()


def test_the_manual_stays_short():
    cells = json.loads((ROOT / "docs/notebook.ipynb").read_text())["cells"]
    texts = [*(page.read_text() for page in PAGES), *("".join(cell["source"]) for cell in cells)]
    assert sum(len(text.split()) for text in texts) <= 14_000
