"""The default model on $HYPO_DATA over five seeds, and each model once on the Challenge's test sets.

    python -m benchmarks.forecaster [FOLDER]

Runs that have finished in FOLDER (runs/forecaster) are not repeated.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import data_folder
from hypo_torch.cli.console import show_table
from hypo_torch.cli.main import main as hypo

SEEDS = range(5)
SCORES = {
    "mimic2-11h": ("auroc",),
    "cinc2009/train": ("auroc", "auprc", "brier", "caught_at_2_per_day", "caught", "false_alarms_per_day"),
}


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


def over_seeds(folder: Path) -> list[list[object]]:
    rows = []
    for data, scores in SCORES.items():
        listed = data == "mimic2-11h"
        runs = [
            metrics(folder / data / str(seed), "train", data, f"seed={seed}", listed=listed) for seed in SEEDS
        ]
        rows += [spread(data, runs, score) for score in scores]
        rows.append(spread(f"{data}, MAP above 70", [run["map_above_70"] for run in runs], "auroc"))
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
