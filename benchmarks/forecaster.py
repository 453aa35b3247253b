"""The default model on $HYPO_DATA over five seeds, and each model once on the Challenge's test sets.

    python -m benchmarks.forecaster [FOLDER]

Runs that have finished in FOLDER (runs/forecaster) are not repeated.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import data_folder
from hypo_torch.cli.console import show_table
from hypo_torch.cli.main import main as hypo

SEEDS = range(5)
MAIN = ("auroc", "warning_score")
#: For each cohort: its task, and the scores of each group. The group with no name is every case.
COHORTS = {
    "mimic2-11h": ("ahe", {"": ("auroc",), "map_above_70": ("auroc",)}),
    "cinc2009/train": (
        "ahe",
        {
            "": (*MAIN, "auprc", "brier", "caught_at_2_per_day", "caught", "false_alarms_per_day"),
            "outside_episodes": MAIN,
            "fresh": MAIN,
            "map_above_70": ("auroc",),
        },
    ),
    "vitaldb": ("ioh", {"": (*MAIN, "auprc"), "map_65_to_75": ("auroc",), "fresh": MAIN}),
}
#: The settings for surgery were chosen on so many of vitaldb's patients.
TUNING_PATIENTS = 196


def metrics(out: Path, command: str, data: str, *keys: str, listed: bool = True) -> dict[str, Any]:
    folder = data_folder(data)
    cases = [f"data.cases={folder / 'cases.csv'}"] * listed
    if not (out / "run.json").exists() and hypo(
        [command, f"data.root={folder}", *cases, *keys, f"out={out}"]
    ):
        raise SystemExit(1)
    return json.loads((out / "metrics.json").read_text())


def spread(name: str, runs: list[dict[str, Any]], score: str) -> list[object]:
    model, baseline = (np.array([run[side][score] for run in runs]) for side in ("model", "baseline"))
    gain = "{:+.3f} to {:+.3f}".format(*runs[0]["intervals"]["difference"][score])
    return [name, score, baseline.mean(), f"{model.mean():.4f}", f"{model.min():.4f}-{model.max():.4f}", gain]


def tuning_table(folder: Path) -> Path:
    """A table for ``data.subjects`` that says which of vitaldb's patients the settings were chosen on."""
    subjects = np.unique(pd.read_csv(next(data_folder("vitaldb").glob("vitals*")))["subject"])
    tuning = np.isin(subjects, np.random.default_rng(1).permutation(subjects)[:TUNING_PATIENTS])
    folder.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame({"subject": subjects, "tuning": np.where(tuning, "used", "unused")})
    table.to_csv(path := folder / "tuning.csv", index=False)
    return path


def over_seeds(folder: Path) -> list[list[object]]:
    rows = []
    for data, (task, groups) in COHORTS.items():
        keys, listed = [f"task={task}", "report=false"], data == "mimic2-11h"
        if task == "ioh":
            keys.append(f"data.subjects={tuning_table(folder)}")
        runs = [
            metrics(folder / data / str(seed), "train", data, *keys, f"seed={seed}", listed=listed)
            for seed in SEEDS
        ]
        for group, scores in groups.items():
            own = [run[group] for run in runs] if group else runs
            rows += [spread(f"{data} {group}", own, score) for score in scores]
        if task == "ioh":
            own = [run["subgroups"]["tuning"]["unused"] for run in runs]
            rows += [spread(f"{data}, not tuned on", own, score) for score in groups[""]]
    return rows


def challenge(folder: Path) -> list[list[object]]:
    models = {"pretrained": "pretrained"}
    for name in ("svm", "mlp"):
        metrics(folder / name, "train", "cinc2009/train", f"model={name}")
        models[name] = str(folder / name)
    rows = []
    for name, run in models.items():
        a, b = (
            metrics(
                folder / f"{name}-{part}",
                "evaluate",
                f"cinc2009/test-set-{part}",
                f"run={run}",
                f"decision={event}",
            )
            for part, event in (("a", "event1"), ("b", "event2"))
        )
        for title, side in ((name, "model"), ("  its baseline", "baseline")):
            rows.append([title, f"{a[side]['correct']}/10", f"{b[side]['correct']}/40", b[side]["auroc"]])
    return rows


if __name__ == "__main__":
    runs_folder = Path(sys.argv[1] if len(sys.argv) > 1 else "runs/forecaster")
    seeded, tested = over_seeds(runs_folder), challenge(runs_folder)
    show_table("Out of fold", ["Cohort", "Score", "Baseline", "Mean", "Range", "Gain at seed 0, 95%"], seeded)
    show_table("The Challenge, under its ranking rules", ["Model", "A", "B", "AUROC on B"], tested)
