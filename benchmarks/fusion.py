"""The 2014 Challenge's score of fused beats on $HYPO_DATA/cinc2014, beside peers on the first ECG lead."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
import sleepecg
import torch
import wfdb
from rich.console import Console
from rich.table import Table

from benchmarks.beat_scores import BeatScore, gross, score_2014, score_beats
from benchmarks.timing import data_folder
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming.extraction import extract_beats
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings


def fused(record: Record, detector: str = BeatSettings.detector) -> np.ndarray:
    (result,) = extract_beats([record], BeatSettings(detector=cast(Any, detector)), torch.device("cpu"))
    if result.beats is None:
        raise SystemExit("\n".join(result.problems))
    return result.beats["time_s"].numpy()


def first_lead(record: Record) -> tuple[np.ndarray, float]:
    """The first ECG lead and its rate. The peers take no NaN, so a missing sample is 0."""
    assert record.waveforms is not None
    channels = record.waveforms.channels
    signals = record.waveforms.read([(0, round(record.duration_s * c.fs)) for c in channels], [])
    lead = [channel.kind for channel in channels].index("ecg")
    return np.nan_to_num(signals[lead].astype(float)), channels[lead].fs


def by_sleepecg(record: Record) -> np.ndarray:
    ecg, fs = first_lead(record)
    return sleepecg.detect_heartbeats(ecg, fs) / fs


def by_neurokit(record: Record) -> np.ndarray:
    import neurokit2  # It takes seconds to import.

    ecg, fs = first_lead(record)
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg, fs), fs)[1]["ECG_R_Peaks"] / fs


DETECTORS: dict[str, Callable[[Record], np.ndarray]] = {
    "hypo_torch": fused,
    "sleepecg": by_sleepecg,
    "neurokit2": by_neurokit,
}


def open_record(header: Path) -> Record:
    (record,) = find_records(header, ReadSettings())
    if not isinstance(record, Record):
        raise SystemExit(f"{header}: {record.reason}")
    return record


def score_record(header: Path) -> list[BeatScore]:
    record = open_record(header)
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    return [score_beats(find(record), notes.sample / notes.fs, notes.symbol) for find in DETECTORS.values()]


def main() -> None:
    folder = data_folder("cinc2014")
    rows = {header.stem: score_record(header) for header in sorted(folder.glob("*.hea"))}
    if not rows:
        raise SystemExit(f"{folder}: no WFDB records. Put the 2014 Challenge's training records there.")
    columns = list(zip(*rows.values(), strict=True))
    table = Table("Record", "Beats", *DETECTORS, title="cinc2014", caption="False / missed beats")
    for name, scores in (rows | {"All": [gross(column) for column in columns]}).items():
        beats = scores[0].matched + scores[0].missed
        table.add_row(name, str(beats), *(f"{score.false} / {score.missed}" for score in scores))
    table.add_section()
    table.add_row("2014 score", "", *(f"{score_2014(column):.2f}" for column in columns))
    Console().print(table)


if __name__ == "__main__":
    main()
