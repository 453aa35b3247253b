"""The manual's examples run, its commands are understood, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import torch

import hypo_torch
from hypo_torch.cli.main import main
from hypo_torch.records.simulator import ecg_wave, simulate_cohort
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
    (folder / "other_records").symlink_to(folder / "records")
    (folder / "cases.csv").write_bytes((folder / "records/.truth/cases.csv").read_bytes())
    made_up.ward(1).to_csv(folder / "vitals.csv", index=False)
    return folder


@pages_with("^```python")
@pytest.mark.usefixtures("no_parts_left")
def test_python_examples_run(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    rng = np.random.default_rng(0)
    series = np.sin(0.3 * np.arange(600)) + rng.normal(0, 0.05, 600)
    given = {"x": series, "map_mmhg": 80 + 5 * series, "intervals_s": 0.8 + series / 20, "m": 2}
    given |= {"X": rng.normal(size=(24, 4)), "y": np.arange(24) % 2, "subjects": np.arange(24) // 2}
    given["ecg"] = ecg_wave(np.arange(1.0, 20), 360, 21)
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(compile(block, str(page), "exec", dont_inherit=True), given)
    if "Lowest" in given:
        own = {"features": "lowest", "model": "centroids", "task": {"name": "tachycardia", "limit_bpm": 90}}
        assert hypo_torch.train(made_up.ward(), **own).metrics["model_name"] == "centroids"
        assert given["Lowest"]()(made_up.stay(map=[70, 50, 90, 40]), torch.tensor([3]))["map_lowest"] == 50


def test_the_readmes_commands_run_as_written(hypo, folder, monkeypatch):
    monkeypatch.chdir(folder)
    for command in (written := commands(ROOT / "README.md")):
        hypo(*command)
    assert len(written) >= 5


@pages_with(r"^hypo \w+")
def test_every_command_names_real_keys(page, capsys):
    for command in commands(page):
        if not any(word.startswith(("-", "sweep=")) for word in command):
            assert main([*command, "--cfg", "job"]) == 0, capsys.readouterr().err


@pages_with(r"\]\(")
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_is_linked_and_every_export_described():
    index = (ROOT / "README.md").read_text() + (ROOT / "docs/methods/README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in index] == []
    api = (ROOT / "docs/api.md").read_text()
    assert [name for name in hypo_torch.__all__ if not re.search(rf"[`.]{name}\b", api)] == []
