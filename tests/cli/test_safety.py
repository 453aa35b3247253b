"""Awkward names, other people's run folders, and failures of the machine."""

import csv
import errno
import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
import torch
from sklearn.exceptions import ConvergenceWarning

from hypo_torch.cli import console
from hypo_torch.cli import main as cli
from hypo_torch.runs.csv_files import write_csv
from hypo_torch.text import file_stem
from tests import made_up

THEIR_RUN = Path(__file__).parents[1] / "fixtures/format1/mlp"
FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)"]
STYLED = ["\x1b[31mred\x1b]0;title\x07", "[bold]b[/bold]", "[/nothing]", ":smile:"]


def table_of(names, path, minutes=360):
    ward = made_up.ward(len(names)).query(f"minute < {minutes}")
    renamed = ward["record"].map(dict(zip(ward["record"].unique(), names, strict=True)))
    ward.assign(record=renamed, subject=renamed).to_csv(path, index=False)
    return path


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_names_write_neither_outside_out_nor_over_each_other(hypo, tmp_path):
    paths, names = ["../../x", "..\\..\\x", str(tmp_path / "absolute"), "a/b"], ["..", "a_b", "a:b"]
    names += ["é" * 400 + "1", "é" * 400 + "2", "bed", "BED", "Bed", "caf\u00e9", "cafe\u0301"]
    table, out = table_of(paths + names, tmp_path / "vitals.csv", 10), tmp_path / "deep/er/out"
    hypo("extract", f"data.root={table}", f"out={out}")
    assert files(tmp_path) - files(out) == {table}
    trends = files(out / "trends")
    assert len({path.name.lower() for path in trends}) == len(names)
    assert {pd.read_parquet(path)["subject"][0] for path in trends} == set(names)
    assert set(pd.read_csv(out / "records.csv").query("status == 'skipped'")["record"]) == set(paths)
    assert not set("".join(map(file_stem, paths))) & {"/", "\\"}


def test_a_link_in_out_does_not_lead_files_elsewhere(hypo, ward, tmp_path):
    for name in ("out", "mine"):
        (tmp_path / name).mkdir()
    (tmp_path / "out/trends").symlink_to(tmp_path / "mine")
    assert "leads outside" in hypo("extract", f"data.root={ward}", f"out={tmp_path / 'out'}", fails=True)
    assert not files(tmp_path / "mine")


def test_formulas_stay_text_in_every_csv(hypo, tmp_path):
    table = table_of([f"{name}{copy}" for name in FORMULAS for copy in "ab"], tmp_path / "vitals.csv")
    data, out = (f"data.root={table}", "report=false"), tmp_path / "out"
    hypo("train", *data, "model=baseline", "trainer.folds=2", f"out={out / 'train'}")
    hypo("predict", *data, f"run={out / 'train'}", f"out={out / 'predict'}")
    write_csv(out / "header.csv", pd.DataFrame({FORMULAS[0]: [1]}))
    assert {"records.csv", "predictions.csv", "alarms.csv"} <= {path.name for path in files(out)}
    for path in out.rglob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        named = [cell for cell in cells if any(formula in cell for formula in FORMULAS)]
        assert named, path
        assert not [cell for cell in named if cell[0] in "=+-@"], path


def test_escape_codes_and_markup_stay_text_in_tables_notes_and_errors(hypo, tmp_path):
    whole, short = (table_of(STYLED, tmp_path / f"{minutes}.csv", minutes) for minutes in (360, 10))
    predict = "predict", f"run={THEIR_RUN}", "report=false"
    for printed in (
        hypo(*predict, f"data.root={whole}", f"out={tmp_path / 'a'}"),
        hypo(*predict, f"data.root={short}", f"out={tmp_path / 'b'}", fails=True),
        hypo(*predict, f"data.root={''.join(STYLED)}", f"out={tmp_path / 'c'}", fails=True),
    ):
        assert not set(printed) & {"\x1b", "\x07"}
        assert all(text in printed for text in (r"\x1b[31mred", *STYLED[1:]))


def test_every_part_of_a_table_stays_text(capsys):
    text = " ".join(STYLED)
    console.show_table(text, [text], [[text]])
    assert capsys.readouterr().out.count(" ".join([r"\x1b[31mred\x1b]0;title\x07", *STYLED[1:]])) == 3


@pytest.fixture
def theirs(tmp_path):
    return shutil.copytree(THEIR_RUN, tmp_path / "theirs")


def yaml_that_would_make(folder):
    return [
        f"model: {{_target_: os.mkdir, _args_: ['{folder}']}}\nseed: ${{oc.env:HYPO_PRIVATE}}",
        f"!!python/object/apply:os.mkdir ['{folder}']",
    ]


def test_the_config_of_their_run_plays_no_part(hypo, ward, theirs, tmp_path):
    (theirs / "config.yaml").write_text(yaml_that_would_make(tmp_path / "made")[1])
    hypo("predict", f"run={theirs}", f"data.root={ward}", "report=false", f"out={tmp_path / 'out'}")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("settings.model._target_", "os.mkdir", "_target_ is not a setting"),
        ("settings.beats._target_", "os.mkdir", "_target_ is not a setting"),
        ("settings.decision._target_", "os.mkdir", "_target_ is not a setting"),
        ("settings.task.name", "${oc.env:HYPO_PRIVATE}", "'${oc.env:HYPO_PRIVATE}' is not known"),
        ("settings.task.horizon_min", 10**12, "the limit is 44,640"),
        ("settings.task.span_min", 10**400, "the limit is 44,640"),
        ("settings.decision.silence_min", 1e300, "the limit is 44,640"),
        ("settings.features", {"hrv": {"window_min": 10**12}}, "the limit is 44,640"),
        ("settings.features", {"ema": {"half_lives_min": [1, 1e12]}}, "the limit is 44,640"),
        ("settings.features", {"janghorbani_chaos": {"max_dim": 10**6}}, "the limit is 64"),
        ("settings.model.hidden", [10**9] * 3, "damaged"),
        ("settings.decision", None, "damaged"),
        ("baseline.column", "absent", "damaged"),
        ("threshold", float("nan"), "threshold cannot be nan"),
        ("threshold", 10**400, "damaged"),
        ("columns", ["one"], "damaged"),
        ("subjects", [[]], "subjects cannot be"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_their_model_is_refused_if_it_names_code_or_is_absurd(
    hypo, ward, theirs, tmp_path, key, value, message
):
    section = description = json.loads((theirs / "model/model.json").read_text())
    *parents, name = key.split(".")
    for parent in parents:
        section = section[parent]
    section[name] = value
    (theirs / "model/model.json").write_text(json.dumps(description))
    arguments = f"run={theirs}", f"data.root={ward}", f"out={tmp_path / 'out'}"
    assert message in hypo("predict", *arguments, fails=True)


def test_a_sweep_takes_their_files_as_plain_data(hypo, ward, tmp_path, monkeypatch):
    monkeypatch.setenv("HYPO_PRIVATE", "not to be shown")
    sweep, job = ("extract", "-m", f"data.root={ward}", f"out={tmp_path}"), tmp_path / "0"
    hypo(*sweep)
    (job / "metrics.json").write_text('{"model": {"auroc": "high"}}')
    assert "metrics.json: is damaged" in hypo(*sweep, fails=True)
    texts = yaml_that_would_make(tmp_path / "made")
    for text, message in zip(texts, ("holds another finished run", "config.yaml: is damaged"), strict=True):
        (job / "config.yaml").write_text(text)
        printed = hypo(*sweep, fails=True)
        assert message in printed
        assert "not to be shown" not in printed
    assert not (tmp_path / "made").exists()


def test_their_list_of_files_deletes_nothing_outside_out(hypo, ward, theirs, tmp_path):
    mine = tmp_path / "mine.txt"
    mine.write_text("mine")
    (theirs / "up").symlink_to(tmp_path)
    (theirs / "link.txt").symlink_to(mine)
    names = ["../mine.txt", str(mine), "up/mine.txt", "link.txt", "..", "x" * 999, "\0", None, "metrics.json"]
    (theirs / "run.json").write_text(json.dumps({"files": names}))
    hypo("extract", f"data.root={ward}", f"out={theirs}", "overwrite=true")
    assert mine.read_text() == "mine"
    assert not (theirs / "metrics.json").exists()


def in_place_of_the_work(monkeypatch, command):
    monkeypatch.setattr("hypo_torch.cli.doctor.doctor", command)


def failing(error):
    def command(config):
        raise error

    return command


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (failing(MemoryError()), "Error: Out of memory."),
        (lambda config: torch.empty(2**60, dtype=torch.uint8), "Error: Out of memory."),
        (failing(OSError(errno.EIO, "Input/output error", "a.dat")), "Error: a.dat: Input/output error."),
    ],
)
def test_a_failure_of_the_machine_gets_two_lines(hypo, monkeypatch, command, message):
    in_place_of_the_work(monkeypatch, command)
    cause, _remedy = hypo("doctor", fails=True).splitlines()
    assert cause == message


def test_being_terminated_during_a_fit_is_not_success(monkeypatch):
    from lightning.pytorch.utilities.exceptions import SIGTERMException

    in_place_of_the_work(monkeypatch, failing(SIGTERMException()))
    assert cli.main(["doctor"]) == 143


def test_a_bug_is_not_passed_off_as_lack_of_memory(hypo, monkeypatch):
    in_place_of_the_work(monkeypatch, failing(RuntimeError("shapes differ")))
    with pytest.raises(RuntimeError, match="shapes differ"):
        hypo("doctor")


def test_a_warning_is_said_once_as_a_plain_line(hypo, monkeypatch):
    def command(config):
        for count in (3, 3, 12):
            warnings.warn(f"{count} SVMs have not converged.", ConvergenceWarning, stacklevel=1)
            warnings.warn("The fused pair kernels\ncannot load.", RuntimeWarning, stacklevel=1)

    in_place_of_the_work(monkeypatch, command)
    assert hypo("doctor").splitlines() == [
        "Warning: 3 SVMs have not converged.",
        "Warning: The fused pair kernels cannot load.",
    ]
