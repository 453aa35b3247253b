"""Minute pressures against the simulator's truth, and against the monitor in $HYPO_DATA/mimic-samples.

A reading is set against the minute that starts at its clock time; the monitor's own window is unknown.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import product

import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table
from torch import Tensor

from benchmarks.timing import best_time, data_folder
from hypo_torch.beats.frames import LAG_S
from hypo_torch.beats.pulses.detector import detect_pulses
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import SimulatedPatient, simulate_patient
from hypo_torch.records.simulator.waves import pulse_edges
from hypo_torch.stays.reading import read_stays
from hypo_torch.stays.stay import LEAST_BEATS_PER_MIN

PRESSURES = ["sbp", "dbp", "map"]
PATIENTS, HOURS = 12, 4
MATCH_S = 0.1
#: A pulse is spoilt where an artefact removes it, or moves its peak or mean by more than this.
SPOILT_MMHG = 2.0


def minute_means(beats: pd.DataFrame) -> pd.DataFrame:
    """Means by the rule of SBP and DBP: beats count late, and a few do not make a minute."""
    minutes = beats[PRESSURES].groupby((beats["time_s"] + LAG_S) // 60)
    return minutes.mean().where(minutes.count() >= LEAST_BEATS_PER_MIN)


def against_truth(patient: SimulatedPatient) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each minute's errors; and for each true beat, whether it is spoilt or clean, and was measured."""
    pulses = detect_pulses(patient.abp_mmhg, patient.fs)
    time_s = pulses.onset.numpy() / patient.fs - patient.physiology.pulse_delay_s
    found = pd.DataFrame({"time_s": time_s} | {name: getattr(pulses, name).numpy() for name in PRESSURES})
    truth = patient.beats
    matched = pd.merge_asof(truth[["time_s"]], found, on="time_s", direction="nearest", tolerance=MATCH_S)
    edges = pulse_edges(truth["time_s"].to_numpy() + patient.physiology.pulse_delay_s, patient.fs)
    abp = np.pad(patient.abp_mmhg, (0, max(edges[-1] - patient.abp_mmhg.size, 0)), constant_values=np.nan)
    abp = abp[: edges[-1]]
    peak, mean = np.maximum.reduceat(abp, edges[:-1]), np.add.reduceat(abp, edges[:-1]) / np.diff(edges)
    intact = np.maximum(abs(peak - truth["sbp"]), abs(mean - truth["map"])) <= SPOILT_MMHG
    verdicts = pd.DataFrame({"spoilt": truth["artefact"] & ~intact, "clean": ~truth["artefact"]})
    verdicts["measured"] = matched["map"].notna().to_numpy()
    return minute_means(found) - minute_means(truth), verdicts


def on_the_clock(record: Record, columns: Mapping[str, Tensor]) -> pd.DataFrame:
    """The rows that have all three pressures, with times in seconds from the year 1."""
    assert record.start is not None
    table = pd.DataFrame({name: columns[name].numpy() for name in ["time_s", *PRESSURES]})
    table["time_s"] += (record.start - datetime.min).total_seconds()
    return table[(table[PRESSURES] > 0).all(axis=1)]


def against_monitor() -> Iterator[pd.DataFrame]:
    """The errors of each real reading against the pulses of the minute that it opens."""
    found = find_records(data_folder("mimic-samples"), ReadSettings())
    records = [record for record in found if isinstance(record, Record) and record.start]
    beats, readings = [], []
    for record, stay, _ in read_stays(records, BeatSettings(), "cpu"):
        if stay and stay.beats:
            beats.append((record.subject, on_the_clock(record, stay.beats)))
        if stay and set(PRESSURES) <= set(stay.readings):
            readings.append((record.subject, on_the_clock(record, stay.readings)))
    for (subject, ours), (other, monitor) in product(beats, readings):
        for _, reading in monitor.iterrows() if subject == other else ():
            minute = ours.loc[ours["time_s"].between(reading["time_s"], reading["time_s"] + 60), PRESSURES]
            if len(minute) >= LEAST_BEATS_PER_MIN:
                yield (minute.mean() - reading[PRESSURES]).to_frame().T


def add_errors(table: Table, reference: str, errors: list[pd.DataFrame]) -> None:
    size = pd.concat(errors).dropna().abs() if errors else pd.DataFrame(np.empty((0, 3)), columns=PRESSURES)
    cells = (f"{size[name].median():.2f} ({size[name].max():.1f})" for name in PRESSURES)
    table.add_row(reference, str(len(size)), *cells)


def main() -> None:
    patients = [simulate_patient(seed, HOURS) for seed in range(PATIENTS)]
    errors, verdicts = zip(*map(against_truth, patients), strict=True)
    table = Table("Reference", "Minutes", "SBP", "DBP", "MAP", caption="Median (largest) error in mmHg")
    add_errors(table, "Simulated truth", list(errors))
    add_errors(table, "Real monitor", list(against_monitor()))
    beats = pd.concat(verdicts)
    spoilt, clean = beats[beats["spoilt"]], beats[beats["clean"]]
    seconds, _ = best_time(lambda: [detect_pulses(patient.abp_mmhg, patient.fs) for patient in patients])
    console = Console()
    console.print(table)
    console.print(
        f"Of {len(spoilt):,} spoilt simulated beats, {spoilt['measured'].mean():.2%} got a pressure."
    )
    console.print(f"Of {len(clean):,} clean simulated beats, {1 - clean['measured'].mean():.2%} got none.")
    console.print(f"{PATIENTS * HOURS} simulated hours at 125 Hz: {seconds:.2f} CPU seconds on one thread.")


if __name__ == "__main__":
    main()
