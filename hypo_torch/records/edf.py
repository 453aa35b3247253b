"""An EDF or EDF+ file to a record of waveforms, with its slow channels as vitals."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.by_spelling import (
    channel_in,
    converted,
    find_vitals,
    find_waveforms,
    has_vitals,
    listing,
)
from hypo_torch.records.channels.numerics import Series, _side_by_side
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import (
    MAX_DURATION_S,
    MAX_VITAL_FS,
    MAX_WAVEFORM_FS,
    MIN_WAVEFORM_FS,
    Channel,
    Readings,
    Record,
)
from hypo_torch.records.settings import ReadSettings


@dataclass(frozen=True)
class EdfWaveforms:
    path: Path
    duration_s: float
    positions: tuple[int, ...]
    channels: tuple[Channel, ...]
    start_s: float = 0.0

    def stretches(self) -> list[tuple[float, float]]:
        return [(0.0, self.duration_s)]

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        edf = _load(self.path, problems)
        return [_samples(edf, i, *own) for i, own in zip(self.positions, ranges, strict=True)]


@dataclass(frozen=True)
class EdfNumerics:
    path: Path
    positions: Mapping[str, int]
    channels: Mapping[str, str]

    def read(self, problems: list[str]) -> Readings:
        edf, series = _load(self.path, problems), {}
        for vital, position in self.positions.items():
            signal = edf.signals[position]
            values = _samples(edf, position, 0, edf.num_data_records * signal.samples_per_data_record)
            series[vital] = np.arange(len(values)) / signal.sampling_frequency, values
        return _side_by_side({vital: Series(*own) for vital, own in series.items()})


def is_edf(path: Path) -> bool:
    return path.suffix.lower() == ".edf"


def open_edf(path: Path, settings: ReadSettings) -> Record:
    """Describe a file from its header. Raises ``HypoError`` if nothing in it can be used."""
    try:
        return _describe(path, _load(path, []), settings)
    except HypoError:
        raise
    except OSError as error:
        raise HypoError(f"{path.name} cannot be read: {error.strerror}.\nCheck its permissions.") from error
    except Exception as error:  # edfio parses each field when it is asked for, and raises many types.
        raise HypoError(f"{path.name} is no readable EDF file: {error}.\nExport it again.") from error


def _describe(path: Path, edf: edfio.Edf, settings: ReadSettings) -> Record:
    _check_times(edf)
    names = tuple(signal.label for signal in edf.signals)
    rates = [signal.sampling_frequency for signal in edf.signals]
    fast = [i for i, fs in enumerate(rates) if fs >= MIN_WAVEFORM_FS]
    slow = [i for i, fs in enumerate(rates) if 0 < fs <= MAX_VITAL_FS and _is_calibrated(edf.signals[i])]

    numerics = waveforms = None
    if has_vitals(slow_names := [names[i] for i in slow], settings):
        positions = {vital: slow[i] for vital, i in find_vitals(slow_names, settings).items()}
        numerics = EdfNumerics(path, positions, {vital: names[i] for vital, i in positions.items()})
    try:
        waveforms = _waveforms(path, edf, fast, settings)
    except HypoError:
        if numerics is None or settings.channels.get("ecg") or settings.channels.get("abp"):
            raise
    subject = _patient(edf) or subject_of(path.stem, path.parent)
    return Record(
        path.stem, subject, edf.duration, (path,), _start(edf), waveforms, numerics, channel_names=names
    )


def _waveforms(path: Path, edf: edfio.Edf, fast: list[int], settings: ReadSettings) -> EdfWaveforms:
    if not fast:
        raise HypoError(
            f"no known vital, and no signal of {MIN_WAVEFORM_FS:g} Hz or more, among {listing(edf.labels)}.\n"
            "Name a vital with data.channels.map=NAME, or export the waveforms at their full rate."
        )
    signals = [edf.signals[i] for i in fast]
    units = [signal.physical_dimension if _is_calibrated(signal) else "" for signal in signals]
    kinds = find_waveforms([s.label for s in signals], [converted(unit)[0] for unit in units], settings)
    channels = tuple(
        channel_in(signals[i].label, kind, signals[i].sampling_frequency, units[i])
        for i, kind in kinds.items()
    )
    if (fs := max(channel.fs for channel in channels)) > MAX_WAVEFORM_FS:
        raise HypoError(f"its rate is {fs:g} Hz, over {MAX_WAVEFORM_FS:g}.\nCorrect its header, or resample.")
    return EdfWaveforms(path, edf.duration, tuple(fast[i] for i in kinds), channels)


def _check_times(edf: edfio.Edf) -> None:
    if not edf.duration > 0:
        raise HypoError("it holds no samples.\nExport it again, or leave it out.")
    if edf.duration > MAX_DURATION_S:
        raise HypoError(f"its header claims {edf.duration / 86_400:.0f} days.\nExport it again.")
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise HypoError(
            "it is a discontinuous recording (EDF+D), whose gaps would shift every later time.\n"
            "Export each stretch as a continuous file, or fill the gaps."
        )


def _load(path: Path, problems: list[str]) -> edfio.Edf:
    """Map the file. This is done for each read, since a cohort has more files than may be open at once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    # A header may leave its length open, as -1.
    if any("header indicates" in str(w.message) and " -1 " not in str(w.message) for w in caught):
        problem = f"{path.name} has another length than its header says; {edf.duration:.10g} s are read."
        if problem not in problems:
            problems.append(problem)
    return edf


def _samples(edf: edfio.Edf, position: int, first: int, last: int) -> np.ndarray:
    """Samples ``[first, last)`` of a signal as float32, NaN outside the file, with kPa as mmHg."""
    signal = edf.signals[position]
    out = np.full(max(last - first, 0), np.nan, np.float32)
    start, stop = max(first, 0), min(last, edf.num_data_records * signal.samples_per_data_record)
    if start < stop:
        read = signal.get_data_slice if _is_calibrated(signal) else signal.get_digital_slice
        values = read(start / signal.sampling_frequency, stop / signal.sampling_frequency)
        out[start - first : stop - first] = values * converted(signal.physical_dimension)[1]
    return out


def _is_calibrated(signal: edfio.EdfSignal) -> bool:
    try:
        return signal.digital_min != signal.digital_max and signal.physical_min != signal.physical_max
    except ValueError:
        return False


def _patient(edf: edfio.Edf) -> str | None:
    """Only EDF+ has a field for the patient's code, and X there means unknown."""
    fields = edf.local_patient_identification.split() if edf.reserved.startswith("EDF+") else []
    return fields[0] if fields and fields[0] != "X" else None


def _start(edf: edfio.Edf) -> datetime | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return edf.startdatetime
    except ValueError:  # The date is anonymised or misspelt.
        return None
