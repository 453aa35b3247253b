"""The annotated ECG records under $HYPO_DATA, and the fold that each patient is in."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from benchmarks.timing import data_folder
from hypo_torch.records.record import BEAT_SYMBOLS

FOLDS = 3
#: Each database's folder, and the names of its records there.
DATABASES = {
    "mitdb": ("mitdb", "*"),
    "svdb": ("more-ecg", "8??"),
    "cinc2014": ("cinc2014", "*"),
    "cinc2014-hard": ("more-ecg", "2???"),
    "qtdb": ("more-ecg", "sel*"),
    "cinc2014-sleep": ("cinc2014-sleep", "*"),
}
#: No weights see these. Excerpts of the others, which the QT Database also has, are not read.
LEFT_OUT = ("qtdb", "cinc2014-sleep")
EXCERPTS = ("sel[12]??.hea", "sel8??.hea")
#: Scored, but never learned from: its reference beats lie on the T waves.
MISPLACED = ("cinc2014", "1242")
SAME_PATIENT = {("mitdb", "202"): "201"}


class Recording(NamedTuple):
    database: str
    header: Path
    fold: int
    leads: np.ndarray
    """``(leads, time)``."""
    fs: float
    annotated_s: np.ndarray
    symbols: list[str]
    beat_s: np.ndarray
    flutter_s: np.ndarray
    """The starts and ends of ventricular flutter, in turn."""


def teaches(recording: Recording) -> bool:
    """Whether any weights may see this record."""
    return recording.database not in LEFT_OUT and (recording.database, recording.header.stem) != MISPLACED


def read_database(database: str) -> list[Recording]:
    """Patients go to the folds in turn, in the order of their records' names."""
    folder, pattern = DATABASES[database]
    headers = sorted(h for h in data_folder(folder).glob(f"{pattern}.hea") if not any(map(h.match, EXCERPTS)))
    if not headers:
        raise SystemExit(f"$HYPO_DATA/{folder}: no record named {pattern}. Put those of {database} there.")
    patients = [SAME_PATIENT.get((database, header.stem), header.stem) for header in headers]
    folds = {patient: number % FOLDS for number, patient in enumerate(sorted(set(patients)))}
    return [_read(database, h, folds[patient]) for h, patient in zip(headers, patients, strict=True)]


def _read(database: str, header: Path, fold: int) -> Recording:
    path = str(header.with_suffix(""))
    record, notes = wfdb.rdrecord(path, return_res=32), wfdb.rdann(path, "atr")
    is_ecg = [not database.startswith("cinc") or name.startswith("ECG") for name in record.sig_name]
    leads = np.ascontiguousarray(record.p_signal.T[is_ecg])
    time_s = notes.sample / notes.fs
    beat_s, flutter_s = (time_s[np.isin(notes.symbol, symbols)] for symbols in (BEAT_SYMBOLS, ["[", "]"]))
    return Recording(database, header, fold, leads, record.fs, time_s, notes.symbol, beat_s, flutter_s)
