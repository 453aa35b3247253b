"""Train the learned QRS detector, and score it on patients that it has not seen. Needs $HYPO_DATA.

It draws 23,040 frames at 62.5 to 500 Hz, a quarter of them simulated. Real ones are played faster or slower,
mixed from two leads and filtered. About half of all get some of: tall P or T waves, pacing spikes, ectopic
beats, noise, gaps, and another gain and sign.
"""

import argparse
from pathlib import Path

import torch

from benchmarks.qrs_training.fit import BATCHES, fit_networks, make_batch, save_networks
from benchmarks.qrs_training.recordings import DATABASES, FOLDS, read_database, teaches
from benchmarks.qrs_training.scores import report
from hypo_torch.beats.qrs.learned.judge import WEIGHTS


def main() -> None:
    parts = ["folds", "shipped", "scores"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=parts,
        default=parts,
        help="train without each fold; overwrite the package's weights; score both kinds of weights",
    )
    parser.add_argument("--out", type=Path, default=Path("runs/qrs"), help="holds the folds' weights")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # The moments of unused weights would slow every step.
    recordings = [recording for database in DATABASES for recording in read_database(database)]
    paths = [args.out / f"without_fold_{fold}.safetensors" for fold in range(FOLDS)]
    fits: list[tuple[int | None, Path]] = [(None, WEIGHTS)] if "shipped" in args.only else []
    if "folds" in args.only:
        args.out.mkdir(parents=True, exist_ok=True)
        fits += enumerate(paths)
    if fits:
        seen = list(filter(teaches, recordings))
        batches = [make_batch(seen, number) for number in range(BATCHES)]
        for without_fold, path in fits:
            save_networks(fit_networks(batches, without_fold), path)
            print(f"Wrote {path}", flush=True)
    if "scores" in args.only:
        if not all(path.exists() for path in paths):
            raise SystemExit(f"{args.out}: no weights of the folds. Train them with --only folds.")
        report(recordings, paths)


if __name__ == "__main__":
    main()
