"""Sensitivity and positive predictivity of both pulse detectors on $HYPO_DATA/cinc2014-sleep.

The reference marks the QRS, so each record's median delay is taken off the onsets. They are then matched one
to one within 150 ms, usable or not. The band and alpha of ``mht`` were chosen on every second record, and on
simulated pulses. Several records come from one person, so the halves can share people.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks.beat_scores import BeatScore, gross, score_beats
from benchmarks.timing import best_times, data_folder
from hypo_torch.beats.pulses.detector import Pulses, detect_pulses, detect_pulses_mht

DETECTORS: dict[str, Callable[[np.ndarray, float], Pulses]] = {
    "hilbert": detect_pulses,
    "mht": detect_pulses_mht,
}
#: Its pressure is flat for the first 84 s, while the reference beats go on.
FLAT_RECORD = "100"


class Line(NamedTuple):
    name: str
    abp: np.ndarray
    fs: float
    annotated_s: np.ndarray
    symbols: list[str]


def read_line(header: Path) -> Line:
    path = str(header.with_suffix(""))
    record, notes = wfdb.rdrecord(path, channel_names=["BP"]), wfdb.rdann(path, "atr")
    return Line(header.stem, record.p_signal[:, 0], record.fs, notes.sample / notes.fs, notes.symbol)


def score_pulses(pulses: Pulses, line: Line) -> BeatScore:
    """Score all onsets, usable or not, less their median delay after the QRS that the reference marks."""
    onset_s = pulses.onset.numpy() / line.fs
    earlier = np.searchsorted(line.annotated_s, onset_s) - 1
    delay_s = (onset_s - line.annotated_s[earlier])[earlier >= 0]
    return score_beats(onset_s - (np.median(delay_s) if len(delay_s) else 0), line.annotated_s, line.symbols)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", action="store_true", help="also print a row for each record")
    per_record = parser.parse_args().records
    folder = data_folder("cinc2014-sleep")
    lines = [read_line(header) for header in sorted(folder.glob("*.hea"))]
    if len(lines) < 2:
        raise SystemExit(
            f"{folder}: too few WFDB records. Put the 2014 Challenge's first training set there."
        )
    names = [line.name for line in lines]
    parts = {name: [name] for name in names if per_record}
    # The settings of ``mht`` were chosen on every second record, from the first.
    parts |= {"Tuning half": names[::2], "Other half": names[1::2], "All": names}
    parts[f"All but {FLAT_RECORD}"] = [name for name in names if name != FLAT_RECORD]
    table = Table("Records", "Detector", "Beats", "False", "Missed", "Se %", "P+ %", "CPU s", box=box.SIMPLE)
    for name, detector in DETECTORS.items():
        seconds, found = best_times([partial(detector, line.abp, line.fs) for line in lines])
        scores = [score_pulses(pulses, line) for pulses, line in zip(found, lines, strict=True)]
        for label, part in parts.items():
            rows = [names.index(record) for record in part]
            score = gross([scores[row] for row in rows])
            counts = (f"{count:,}" for count in (score.matched + score.missed, score.false, score.missed))
            shares = (f"{100 * share:.2f}" for share in (score.sensitivity, score.predictivity))
            table.add_row(label, name, *counts, *shares, f"{sum(seconds[row] for row in rows):.2f}")
    console = Console()
    console.print(table)
    console.print(f"{len(lines)} records, one thread. The paper has Se 99.80 and P+ 99.86.")


if __name__ == "__main__":
    main()
