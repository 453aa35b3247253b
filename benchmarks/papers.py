"""Run the five papers on $HYPO_DATA, and rewrite the table in docs/methods/papers.md.

    python -m benchmarks.papers [FOLDER [KEY=VALUE ...]]

Runs that have finished in FOLDER (runs/papers) are not repeated. The keys, such as ``cache=PATH``, go to
every run.
"""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any

from scipy.stats import binomtest

from benchmarks.timing import data_folder
from hypo_torch.cli.main import main as hypo
from hypo_torch.files import write_atomically

PAGE = Path(__file__).parents[1] / "docs/methods/papers.md"

#: Each experiment's records, cases table and further keys.
DATA = {
    "jousset": ("cinc2009/train", "cases.csv", []),
    "janghorbani": ("cinc2009/test-set-b", "cases.csv", []),
    "ghaffari": ("cinc2009/train", "cases.csv", []),
    "jalali": ("cinc2009/train", "cases.csv", []),
    "moridani": ("sddb", "events.csv", ["stand_in=fibrillation on a Holter for death in an ICU"]),
}

#: Each entry to the Challenge: the comparison whose model makes it, its test set and its rule.
JOUSSET_TESTS = {
    "event1": ("event1", "test-set-a", "decision=event1"),
    "event1_printed": ("event1_printed", "test-set-a", "decision=event1"),
    "event2": ("event2", "test-set-b", "decision=event2"),
    "event2_printed": ("event2_printed", "test-set-b", "decision=event2"),
    "event2_as_printed": ("event2_printed", "test-set-b", "decision.positives=16"),
}

SEARCHED = "The same, our search"
#: A row's title, its folder within the runs, and what the paper reports for it.
ROWS = [
    ("Jousset, all training cases, our search", "jousset", ""),
    ("Jousset, event 1, training cases, its columns", "jousset/comparisons/event1_printed", "29/30"),
    (SEARCHED, "jousset/comparisons/event1", ""),
    ("Jousset, event 2, training cases, its columns", "jousset/comparisons/event2_printed", "22/30"),
    (SEARCHED, "jousset/comparisons/event2", ""),
    ("Jousset, event 1, test set A, its columns", "jousset-event1_printed", "10/10"),
    (SEARCHED, "jousset-event1", ""),
    ("Jousset, event 2, test set B, its columns and its 16 positives", "jousset-event2_as_printed", "30/40"),
    ("Jousset, event 2, test set B, its columns, 10 to 16 positives", "jousset-event2_printed", ""),
    (SEARCHED, "jousset-event2", ""),
    ("Janghorbani, statistical, its columns", "janghorbani/comparisons/statistical_printed", "87.5%"),
    (SEARCHED, "janghorbani/comparisons/statistical", ""),
    ("Janghorbani, chaotic, its columns", "janghorbani/comparisons/chaotic_printed", "85%"),
    (SEARCHED, "janghorbani/comparisons/chaotic", ""),
    ("Janghorbani, both, its columns", "janghorbani/comparisons/both_printed", "95%"),
    (SEARCHED, "janghorbani", ""),
    ("Ghaffari, detection (whole record), 3 classes", "ghaffari/comparisons/detection", "Se 92%, P+ 93%"),
    ("Ghaffari, prediction (before T0), 3 classes", "ghaffari", ""),
    ("The same, on its printed inputs alone", "ghaffari/comparisons/printed", ""),
    ("Ghaffari, shock-risk network, 3 classes", "ghaffari/comparisons/shock_risk", ""),
    (
        "Jalali, **stand-in** (C1 against H), its thresholds",
        "jalali/comparisons/printed",
        "Se 86%, PPA 94.8%",
    ),
    ("The same, thresholds fitted", "jalali", ""),
    ("Moridani, MLP, **stand-in** (`sddb`)", "moridani", "93.4%"),
    ("Moridani, SVM, **stand-in** (`sddb`)", "moridani/comparisons/svm", "99.3%"),
]
HEADER = (
    "Method",
    "Cases",
    "Published",
    "Reproduced",
    "Shuffled",
    "Nested or held out",
    "Baseline",
    "Se, P+",
    "AUROC",
    "Baseline AUROC",
)


def run(out: Path, command: str, data: str, cases: str, *keys: str) -> None:
    if (out / "run.json").exists():
        return
    folder, start = data_folder(data), time.perf_counter()
    if hypo([command, f"data.root={folder}", f"data.cases={folder / cases}", f"out={out}", *keys]):
        raise SystemExit(1)
    print(f"{out.name} took {time.perf_counter() - start:.0f} s.")


def row(title: str, metrics: dict[str, Any], published: str) -> list[str]:
    def score(side: str, name: str, scale: int, digits: int) -> str:
        values = (metrics[side][name], *metrics["intervals"][side][name])
        return "{} ({}-{})".format(*(f"{scale * value:.{digits}f}" for value in values))

    reproduced = shuffled = ""
    if "published_protocol" in metrics:
        accuracy, runs = metrics["published_protocol"]["accuracy"], metrics["shuffled_labels"]["runs"]
        low, high = binomtest(round(accuracy * metrics["cases"]), metrics["cases"]).proportion_ci(
            method="wilson"
        )
        reproduced = f"{100 * accuracy:.0f} ({100 * low:.0f}-{100 * high:.0f})"
        shuffled = f"{100 * sum(runs) / len(runs):.0f} ({100 * min(runs):.0f}-{100 * max(runs):.0f})"
    model = metrics["model"]
    return [
        title,
        str(metrics["cases"]),
        published,
        reproduced,
        shuffled,
        *(score(side, "accuracy", 100, 0) for side in ("model", "baseline")),
        f"{100 * model['sensitivity']:.0f}, {100 * (model['ppv'] or 0):.0f}",
        *(score(side, "auroc", 1, 2) for side in ("model", "baseline")),
    ]


def main(runs: Path, shared: list[str]) -> None:
    for name, (data, cases, keys) in DATA.items():
        run(runs / name, "train", data, cases, f"experiment={name}", *keys, *shared)
    for name, (comparison, test_set, decision) in JOUSSET_TESTS.items():
        keys = [f"run={runs / 'jousset/comparisons' / comparison}", decision, *shared]
        run(runs / f"jousset-{name}", "evaluate", f"cinc2009/{test_set}", "cases.csv", *keys)
    rows = [
        row(title, json.loads((runs / folder / "metrics.json").read_text()), published)
        for title, folder, published in ROWS
    ]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in [HEADER, ["---"] * len(HEADER), *rows])
    print(table)
    write_atomically(
        PAGE, re.sub(r"^\| Method .*\n(\|.*\n)*", lambda _: table, PAGE.read_text(), count=1, flags=re.M)
    )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/papers"), sys.argv[2:])
