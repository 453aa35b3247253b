"""One-minute MAP against the mean of the samples, in clean real minutes and in spoilt simulated ones.

    python -m benchmarks.live_line [CHECKOUT]

It scores what ``hypo extract`` writes, so another checkout's can be scored on the same minutes.

A real minute is clean if its every 3 s lie between 15 and 240 mmHg and span over 12, with means within 20 of
each other.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from benchmarks.timing import data_folder
from hypo_torch.cli.console import show_table
from hypo_torch.records import simulator
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings

REAL = ("cinc2014", "cinc2014-sleep", "more-ecg", "mimic-samples", "real-exports/vitaldb-track")
ARTEFACTS = ("flush", "zeroing", "blood_draw", "dead_line", "clipping", "damping")
OFF_MMHG, PATIENTS = 2.0, 12


def write(folder: Path, name: str, fs: float, abp: np.ndarray, ecg: np.ndarray | None) -> None:
    signals = {"ABP": ("mmHg", 50, abp)} | ({} if ecg is None else {"II": ("mV", 1000, ecg)})
    units, gains, columns = zip(*signals.values(), strict=True)
    samples = np.stack(
        [x.clip(-32_000 / gain, 32_000 / gain) for x, gain in zip(columns, gains, strict=True)], 1
    )
    formats = {"fmt": ["16"] * len(gains), "adc_gain": list(gains), "baseline": [0] * len(gains)}
    wfdb.wrsamp(name, fs, list(units), list(signals), samples.astype(float), **formats, write_dir=str(folder))


def by_minute(samples: np.ndarray, fs: float) -> np.ndarray:
    """``(minutes, 20, samples of three seconds)``."""
    starts = np.ceil(3 * fs * np.arange(int(len(samples) / fs // 60) * 20)).astype(int)
    return samples[starts[:, None] + np.arange(int(3 * fs) - 1)].reshape(-1, 20, int(3 * fs) - 1)


def real_minutes(folder: Path) -> list[tuple[str, str, int, float]]:
    """Clean: every 3 s lie from 15 to 240 mmHg and span over 12, with means within 20 of each other."""
    minutes = []
    for source in REAL:
        for record in find_records(data_folder(source), ReadSettings()):
            channels = (
                list(record.waveforms.channels) if isinstance(record, Record) and record.waveforms else []
            )
            kinds = [channel.kind for channel in channels]
            if "abp" not in kinds or record.duration_s < 60:
                continue
            signals = record.waveforms.read([(0, int(record.duration_s * own.fs)) for own in channels], [])
            abp, fs = signals[kinds.index("abp")], channels[kinds.index("abp")].fs
            leads = [x for x, own in zip(signals, channels, strict=True) if (own.kind, own.fs) == ("ecg", fs)]
            name = f"real{len(list(folder.glob('*.hea')))}"
            write(folder, name, fs, abp, leads[0] if leads else None)
            parts = by_minute(abp, fs)
            clean = ((parts.min(2) >= 15) & (parts.max(2) <= 240) & (np.ptp(parts, 2) > 12)).all(1)
            clean &= np.ptp(parts.mean(2), 1) <= 20
            minutes += [(f"Clean, {source}", name, i, parts[i].mean()) for i in np.flatnonzero(clean)]
    return minutes


def simulated_minutes(folder: Path) -> list[tuple[str, str, int, float]]:
    """Each patient has each artefact ten times, for 2 to 90 s. The truth is the mean that it spoilt."""
    minutes = []
    for seed in range(PATIENTS):
        rng, patient = np.random.default_rng(seed), simulator.simulate_patient(seed, 4)
        beats, fs = patient.beats, patient.fs
        abp = simulator.pressure_wave(beats["time_s"], beats["sbp"], beats["dbp"], fs, patient.duration_s)
        noise = 0.3 * simulator.noise.smooth_noise(len(abp), 0.1 * fs, np.random.default_rng([seed, 1]))
        truth, recorded = by_minute(abp, fs).mean((1, 2)), abp + noise
        for turn, kind in enumerate(ARTEFACTS * 10):
            start_s, length_s = 240 * turn + rng.uniform(60, 120), np.exp(rng.uniform(*np.log([2, 90])))
            spoilt = slice(int(start_s * fs), int((start_s + length_s) * fs))
            # The monitor clips what the transducer gives, noise and all. The other faults come before it.
            if kind == "clipping":
                recorded[spoilt] = simulator.clipping(recorded[spoilt], fs)
            else:
                recorded[spoilt] = getattr(simulator, kind)(abp[spoilt], fs) + noise[spoilt]
            touched = range(int(start_s // 60), int((start_s + length_s) // 60) + 1)
            minutes += [(f"Simulated, {kind}", f"sim{seed}", i, truth[i]) for i in touched]
        write(folder, f"sim{seed}", fs, recorded, patient.ecg_mv)
    return minutes


def main() -> None:
    checkout = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "records")).mkdir()
        minutes = pd.DataFrame(
            real_minutes(folder) + simulated_minutes(folder), columns=["set", "record", "minute", "truth"]
        )
        command = [
            sys.executable,
            "-m",
            "hypo_torch",
            "extract",
            "data.root=records",
            "out=run",
            "cache=cache",
        ]
        subprocess.run(
            command,
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": str(checkout.absolute())},
            check=True,
            capture_output=True,
        )
        trends = {path.stem: pd.read_parquet(path)["map"] for path in Path(scratch, "run/trends").iterdir()}
    ours = np.array(
        [trends[own.record][own.minute] if own.record in trends else np.nan for own in minutes.itertuples()]
    )
    minutes = minutes.assign(none=np.isnan(ours), off=abs(ours - minutes["truth"]) > OFF_MMHG)
    sets = [
        *minutes.groupby("set", sort=False),
        *minutes.groupby(minutes["set"].str.split(",").str[0] + ", all"),
    ]
    rows = [
        (name, len(own), *(f"{own[key].sum()} ({own[key].mean():.2%})" for key in ("none", "off")))
        for name, own in sets
    ]
    show_table("One-minute MAP", ["", "Minutes", "No MAP", f"Over {OFF_MMHG:g} mmHg off"], rows)


if __name__ == "__main__":
    main()
