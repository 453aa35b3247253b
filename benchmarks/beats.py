"""QRS error and speed on the first lead of $HYPO_DATA/mitdb, with peers under the same scorer."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sleepecg
import torch
import wfdb
from rich.console import Console
from rich.table import Table
from wfdb.processing import xqrs_detect

from benchmarks.timing import best_time, data_folder
from hypo_torch.beats.qrs import detect_qrs
from hypo_torch.beats.scoring import BeatScore, gross, score_beats
from hypo_torch.ops.hilbert import fast_size

Detector = Callable[[np.ndarray, float], np.ndarray]


class Lead(NamedTuple):
    name: str
    ecg: np.ndarray
    fs: float
    annotated_s: np.ndarray
    symbols: list[str]


def read_lead(header: Path) -> Lead:
    path = str(header.with_suffix(""))
    record, notes = wfdb.rdrecord(path, channels=[0]), wfdb.rdann(path, "atr")
    return Lead(header.stem, record.p_signal[:, 0], record.fs, notes.sample / notes.fs, notes.symbol)


def neurokit(ecg: np.ndarray, fs: float) -> np.ndarray:
    import neurokit2  # It takes seconds to import.

    return neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg, fs), fs)[1]["ECG_R_Peaks"]


DETECTORS: dict[str, Detector] = {
    "hypo_torch": lambda ecg, fs: detect_qrs(ecg, fs).numpy(),
    "sleepecg": sleepecg.detect_heartbeats,
    "neurokit2": neurokit,
    "xqrs": lambda ecg, fs: xqrs_detect(ecg, fs, verbose=False),
}


def measure(detector: Detector, leads: list[Lead], repeats: int) -> tuple[float, list[BeatScore]]:
    """The CPU seconds for all records, one call each, and each record's score."""
    detector(leads[0].ecg[:20_000], leads[0].fs)  # Imports and first-call costs are not timed.
    seconds, beats = best_time(lambda: [detector(lead.ecg, lead.fs) for lead in leads], repeats)
    return seconds, [
        score_beats(samples / lead.fs, lead.annotated_s, lead.symbols)
        for samples, lead in zip(beats, leads, strict=True)
    ]


def fft_pair_seconds(leads: list[Lead], repeats: int) -> float:
    """The time to take every sample through a float32 FFT and back, a minute to a row."""
    size = fast_size(round(60 * leads[0].fs))
    rows = [torch.from_numpy(lead.ecg).float().unfold(0, size, size) for lead in leads]
    return best_time(lambda: [torch.fft.irfft(torch.fft.rfft(x)).shape for x in rows], repeats)[0]


def summary(results: dict[str, tuple[float, list[BeatScore]]]) -> Table:
    table = Table("Detector", "False", "Missed", "Error", "CPU seconds", "Time against ours")
    for name, (seconds, scores) in results.items():
        total, ratio = gross(scores), seconds / results["hypo_torch"][0]
        cells = total.false, total.missed, f"{total.error:.3%}", f"{seconds:.3f}", f"{ratio:.1f}x"
        table.add_row(name, *map(str, cells))
    return table


def per_record(leads: list[Lead], results: dict[str, tuple[float, list[BeatScore]]]) -> Table:
    table = Table("Record", "Beats", *results, caption="False / missed beats")
    for lead, *scores in zip(leads, *(scores for _, scores in results.values()), strict=True):
        beats = scores[0].matched + scores[0].missed
        table.add_row(lead.name, str(beats), *(f"{score.false} / {score.missed}" for score in scores))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    peers = list(DETECTORS)[1:]
    parser.add_argument("--peers", nargs="*", choices=peers, default=peers[:2], help="xqrs takes minutes")
    parser.add_argument("--repeats", type=int, choices=range(1, 11), default=3, help="the best time counts")
    parser.add_argument("--per-record", action="store_true", help="also list each record's errors")
    args = parser.parse_args()
    folder = data_folder("mitdb")
    leads = [read_lead(header) for header in sorted(folder.glob("*.hea"))]
    if not leads:
        raise SystemExit(f"{folder}: no WFDB records. Put the MIT-BIH Arrhythmia Database there.")
    results = {name: measure(DETECTORS[name], leads, args.repeats) for name in ["hypo_torch", *args.peers]}
    console = Console()
    if args.per_record:
        console.print(per_record(leads, results))
    console.print(summary(results))
    console.print(f"{len(leads)} records as float64 arrays, one thread, reading not timed.")
    console.print(f"One FFT pair over the same samples: {fft_pair_seconds(leads, args.repeats):.3f} s.")


if __name__ == "__main__":
    main()
