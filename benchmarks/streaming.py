"""How extraction grows with a record's length and a cohort's size, and its speed from files to beats."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import sleepecg
import torch
import wfdb
from rich.console import Console
from rich.table import Table

from benchmarks.timing import best_time, best_times, data_folder
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming.extraction import extract_beats
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave

FS = 125
Rows = list[tuple[str, str]]

#: A child's ``ru_maxrss`` starts at its parent's size, so it reports its own high-water mark. Linux only.
EXTRACT = """
import atexit, sys
from hypo_torch.cli.main import main
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
sys.exit(main())
"""


def write_simulated(folder: Path, hours: int) -> Path:
    """A record of ECG and pressure at 80 beats a minute, whose segments all are one simulated hour."""
    folder.mkdir()
    random = np.random.default_rng(0)
    beat_s = np.arange(0.3, 3599.5, 0.75)
    beat_s += random.normal(0, 0.015, len(beat_s))
    sbp, dbp = (random.normal(mmhg, 2, len(beat_s)) for mmhg in (120, 70))
    signals = np.stack([ecg_wave(beat_s, FS, 3600), pressure_wave(beat_s, sbp, dbp, FS, 3600)], -1)
    signals = signals + random.normal(0, [0.02, 0.2], signals.shape)
    wfdb.wrsamp("hour", FS, ["mV", "mmHg"], ["II", "ABP"], signals, fmt=["16", "16"], write_dir=str(folder))
    lines = [f"stay/{hours} 2 {FS} {hours * len(signals)}", *[f"hour {len(signals)}"] * hours]
    (folder / "stay.hea").write_text("\n".join(lines) + "\n")
    return folder / "stay.hea"


def link_mitdb(folder: Path, count: int) -> list[Path]:
    """The headers of ``count`` records, each in a folder of its own, that link to those of mitdb in turn."""
    sources, headers = sorted(data_folder("mitdb").resolve().glob("*.hea")), []
    for number in range(count):
        source, own = sources[number % len(sources)], folder / str(number)
        own.mkdir(parents=True)
        for file in (source, source.with_suffix(".dat")):
            (own / file.name).symlink_to(file)
        headers.append(own / source.name)
    return headers


def hypo_extract(header: Path) -> tuple[float, float, int]:
    """The CPU seconds, peak resident megabytes and bytes of beats of ``hypo extract`` with a fresh cache."""
    out, cache = header.with_name("out"), header.with_name("cache")
    command = [
        sys.executable,
        "-c",
        EXTRACT,
        "extract",
        f"data.root={header}",
        f"out={out}",
        f"cache={cache}",
    ]
    before = os.times()
    done = subprocess.run(
        [*command, "device=cpu"], env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True
    )
    after = os.times()
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, int(done.stdout.split()[-1]) * 1024 / 1e6, (out / "beats/stay.parquet").stat().st_size


def ours(headers: list[Path], leads: list[str] | None = None) -> int:
    """Count the beats of records, from all their channels or from one named lead each."""
    settings = [ReadSettings(channels={"ecg": lead}) for lead in leads] if leads else [ReadSettings()]
    found = (find_records(header, own)[0] for header, own in zip(headers, settings, strict=True))
    beats = 0
    for result in extract_beats(
        (r for r in found if isinstance(r, Record)), BeatSettings(), torch.device("cpu")
    ):
        if result.beats is None:
            raise SystemExit("\n".join(result.problems))
        beats += len(result.beats["time_s"])
    return beats


def peer(headers: list[Path]) -> int:
    records = (wfdb.rdrecord(str(header.with_suffix("")), channels=[0]) for header in headers)
    return sum(len(sleepecg.detect_heartbeats(record.p_signal[:, 0], record.fs)) for record in records)


def first_leads(headers: list[Path]) -> list[str]:
    return [wfdb.rdheader(str(header.with_suffix(""))).sig_name[0] for header in headers]


def length(folder: Path, small: bool) -> Rows:
    rows, results = [], []
    for hours in (2, 20) if small else (24, 240):
        header = write_simulated(folder / str(hours), hours)
        seconds, peak_mb, size = hypo_extract(header)
        alone_s, beats = best_time(partial(ours, [header]), 2)
        results.append((seconds, peak_mb, alone_s))
        figures = f"{seconds:.1f} s, {peak_mb:.0f} MB; {alone_s:.2f} s from files to {beats:,} beats"
        rows.append((f"hypo extract, {hours} simulated hours", figures))
    ratios = np.divide(results[1], results[0])
    return [
        *rows,
        ("Ten times the length", "time {:.1f}x, memory {:.2f}x; files to beats {:.1f}x".format(*ratios)),
        (
            "An hour of ECG and pressure",
            f"{1000 * alone_s / hours:.1f} ms, {size / hours / 1000:.0f} kB of beats",
        ),
    ]


def speed(folder: Path, small: bool) -> Rows:
    headers = link_mitdb(folder, 48 if small else 998)
    hours = sum(wfdb.rdheader(str(h.with_suffix(""))).sig_len for h in headers) / 360 / 3600
    seconds, beats = best_times([partial(ours, headers, first_leads(headers)), partial(peer, headers)], 1)
    return [
        (f"{hours:.0f} hours of one lead, ours", f"{seconds[0]:.1f} s, {beats[0]:,} beats"),
        ("wfdb and sleepecg", f"{seconds[1]:.1f} s, {beats[1]:,} beats: {seconds[1] / seconds[0]:.2f}x"),
    ]


def cohort(folder: Path, small: bool) -> Rows:
    few = 5 if small else 48
    headers = link_mitdb(folder, few * 10)
    leads = first_leads(headers)
    seconds, _ = best_times([partial(ours, headers[:n], leads[:n]) for n in (few, 10 * few)], 2)
    figures = f"{seconds[0]:.2f} s and {seconds[1]:.2f} s: {seconds[1] / seconds[0]:.1f}x"
    return [(f"{few} and {10 * few} records", figures)]


def main() -> None:
    parts = {part.__name__: part for part in (length, speed, cohort)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a tenth of the sizes or less")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    table = Table("Work", "Result", caption="CPU seconds of all threads together")
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder:
            for row in parts[name](Path(folder), options.small):
                table.add_row(*row)
    Console(width=120).print(table)


if __name__ == "__main__":
    main()
