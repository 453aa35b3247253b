"""Every figure on beats: QRS detectors beside their peers, fused beats and pressures. Needs $HYPO_DATA."""

import argparse
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sleepecg
import torch
import wfdb
from rich import box
from rich.console import Console
from rich.table import Table
from wfdb.processing import xqrs_detect

from benchmarks.beat_scores import BeatScore, gross, score_beats
from benchmarks.timing import best_time, best_times, data_folder, peak_bytes
from hypo_torch.beats.qrs.hilbert import detect_qrs
from hypo_torch.ops.hilbert import fast_size

Detector = Callable[[np.ndarray, float], np.ndarray]

#: Benchmarks in modules of their own, which run after this one's.
OTHER_PARTS = ("paper_detectors", "fusion", "pressures")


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
    "hilbert": lambda ecg, fs: detect_qrs(ecg, fs, detector="hilbert").numpy(),
    "sleepecg": sleepecg.detect_heartbeats,
    "neurokit2": neurokit,
    "xqrs": lambda ecg, fs: xqrs_detect(ecg, fs, verbose=False),
}


def measure(detector: Detector, leads: list[Lead], repeats: int) -> tuple[float, list[BeatScore]]:
    """The sum of each record's least CPU seconds, one call a record, and each record's score."""
    return measure_in_turns([detector], leads, repeats)[0]


def measure_in_turns(
    detectors: list[Detector], leads: list[Lead], repeats: int
) -> list[tuple[float, list[BeatScore]]]:
    """:func:`measure` for several detectors, which take turns at the whole database."""
    for detector in detectors:
        detector(leads[0].ecg[:20_000], leads[0].fs)  # Imports and first-call costs are not timed.
    works = [partial(detector, lead.ecg, lead.fs) for detector in detectors for lead in leads]
    seconds, beats = best_times(works, repeats)
    scores = [
        score_beats(samples / lead.fs, lead.annotated_s, lead.symbols)
        for samples, lead in zip(beats, leads * len(detectors), strict=True)
    ]
    parts = [slice(first, first + len(leads)) for first in range(0, len(works), len(leads))]
    return [(sum(seconds[part]), scores[part]) for part in parts]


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
    table = Table("Record", "Beats", *results, caption="False / missed beats", box=box.MARKDOWN)
    for lead, *scores in zip(leads, *(scores for _, scores in results.values()), strict=True):
        beats = scores[0].matched + scores[0].missed
        table.add_row(lead.name, str(beats), *(f"{score.false} / {score.missed}" for score in scores))
    return table


def scaling(leads: list[Lead], repeats: int) -> Table:
    """Time and working memory on the first records joined end to end, and on ten times as many."""
    table = Table("Signal", "Samples", "CPU seconds", "Time ratio", "Working memory")
    joined = [np.concatenate([leads[i % len(leads)].ecg for i in range(count)]) for count in (4, 40)]
    works = [partial(detect_qrs, ecg, leads[0].fs) for ecg in joined]
    times = best_times(works, repeats)[0]
    for ecg, work, seconds in zip(joined, works, times, strict=True):
        size = f"{len(ecg) / leads[0].fs / 3600:.0f} h, {ecg.nbytes / 1e6:.0f} MB"
        cost = f"{seconds:.3f}", f"{seconds / times[0]:.1f}x", f"{peak_bytes(work) / 1e6:.1f} MB"
        table.add_row(size, f"{len(ecg):,}", *cost)
    return table


def report_qrs(peers: list[str], repeats: int, each_record: bool) -> None:
    folder = data_folder("mitdb")
    leads = [read_lead(header) for header in sorted(folder.glob("*.hea"))]
    if not leads:
        raise SystemExit(f"{folder}: no WFDB records. Put the MIT-BIH Arrhythmia Database there.")
    quick = ["hypo_torch", *(name for name in peers if name != "xqrs")]
    results = dict(
        zip(quick, measure_in_turns([DETECTORS[name] for name in quick], leads, repeats), strict=True)
    )
    if "xqrs" in peers:
        results["xqrs"] = measure(DETECTORS["xqrs"], leads, repeats=1)
    console = Console()
    if each_record:
        console.print(per_record(leads, results))
    console.print(summary(results))
    console.print(f"The first lead of {len(leads)} records as float64 arrays, one thread, reading not timed.")
    if len({len(lead.ecg) for lead in leads}) == 1:
        batch = np.stack([lead.ecg for lead in leads])
        works = [
            partial(detect_qrs, batch, leads[0].fs),
            lambda: [DETECTORS["sleepecg"](x, leads[0].fs) for x in batch],
        ]
        ours_s, peer_s = best_times(works, repeats)[0]
        console.print(
            f"All in one batch: {ours_s:.3f} s, and sleepecg {peer_s:.3f} s: {peer_s / ours_s:.1f}x."
        )
    console.print(f"One FFT pair over the same samples: {fft_pair_seconds(leads, repeats):.3f} s.")
    console.print(scaling(leads, repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts, peers = ["qrs", *OTHER_PARTS], list(DETECTORS)[1:]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="the parts to run")
    qrs = parser.add_argument_group("options of the qrs part")
    qrs.add_argument("--peers", nargs="*", choices=peers, default=peers[:3], help="xqrs takes minutes")
    qrs.add_argument("--repeats", type=int, choices=range(1, 11), default=5, help="the best time counts")
    qrs.add_argument("--per-record", action="store_true", help="also list each record's errors")
    args = parser.parse_args()
    for part in args.only:
        Console().rule(part)
        if part == "qrs":
            report_qrs(args.peers, args.repeats, args.per_record)
        else:
            import_module(f"benchmarks.{part}").main()


if __name__ == "__main__":
    main()
