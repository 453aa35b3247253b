"""What every reader yields: a record that is described at once and read on demand."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

#: The vitals that we know, in column order. Pressures are in mmHg, rates per minute, SpO2 in percent.
VITALS = ("hr", "sbp", "dbp", "map", "pulse", "resp", "spo2", "cuff_sbp", "cuff_dbp", "cuff_map")

#: Values outside these ranges come from a probe that is off or a line that is open, not from a patient.
PLAUSIBLE = {
    "hr": (10, 300),
    "sbp": (10, 300),
    "dbp": (5, 250),
    "map": (10, 250),
    "pulse": (10, 300),
    "resp": (1, 100),
    "spo2": (30, 100),
    "cuff_sbp": (10, 300),
    "cuff_dbp": (5, 250),
    "cuff_map": (10, 250),
}

#: Keeps a reading at 59.999999 s, from a rate with rounding error, in its minute.
NUDGE_S = 1e-4
DAY_S = 86_400

#: The WFDB annotation symbols that mark a beat.
BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")

#: ``abp`` is systemic arterial pressure in mmHg. ``pulsatile`` is any other signal that beats with the
#: heart, such as a plethysmogram or an unnamed pressure: it gives beat times, never a pressure.
Kind = Literal["ecg", "abp", "pulsatile"]

#: Longer than any monitored stay. Past it, a length is damage or a time in another unit.
MAX_DURATION_S = 400 * 86_400

#: Slower signals cannot show a beat, and no monitor samples faster.
MIN_WAVEFORM_FS, MAX_WAVEFORM_FS = 20.0, 50_000.0
#: Beside waveforms, a faster channel named Resp or Pulse is a wave itself, not a rate.
MAX_VITAL_FS = 5.0
#: A QRS complex reaches half of this.
MIN_ECG_FS = 60.0
#: A vein stays under this mean, and a pulmonary artery nearly always does.
UNSURE_LINE_MMHG = 40.0


def is_pressure(vital: str) -> bool:
    return vital.endswith(("sbp", "dbp", "map"))


@dataclass(frozen=True)
class Channel:
    name: str
    kind: Kind
    fs: float
    unit: str
    #: False for one of several pressures whose name gives no site. It counts only at an artery's level.
    sure: bool = True


class Waveforms(Protocol):
    """Signals fast enough to hold beats. Sample ``i`` of a channel lies at ``start_s + i / fs``."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def start_s(self) -> float: ...

    def stretches(self) -> list[tuple[float, float]]:
        """The sorted ``(start_s, stop_s)`` pairs outside which there is no signal."""

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        """Read samples ``[first, last)`` of each channel, one range a channel, as float32.

        A range may reach outside the record. Whatever is absent or unreadable is NaN, and each
        unreadable part adds one sentence to ``problems``.
        """


@dataclass(frozen=True)
class Readings:
    """Vitals as a monitor gave them: sorted float64 times, and float32 values with NaN for no reading."""

    time_s: np.ndarray
    values: Mapping[str, np.ndarray]


class Numerics(Protocol):
    """Vitals at any rate, regular or not."""

    @property
    def channels(self) -> Mapping[str, str]:
        """The file's names for each vital that it holds."""

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each, with any that it is converted from."""

    def read(self, problems: list[str]) -> Readings: ...


class Annotations(Protocol):
    """Beats that someone else found."""

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Each beat's time in seconds, and whether it is marked normal."""


@dataclass(frozen=True)
class Record:
    """One stay of one patient. Times count seconds from its start.

    Attributes:
        files: Every file that its content comes from, whether or not it exists.
        start: The clock time at its start, where the files give one.
        aliases: Other names that it answers to, each with the time at which that part starts.
        doubts: A sentence for each thing in its files that was passed over and might have been wanted.
        remarks: What a user should know of it, though all of it is used.
        subject_stated: Whether a column gives its subject, which then stays if the record is renamed.
        digest: Stands for its content where that comes from no file.
        channel_names: Every channel in its files, used or not, for messages.
        stored_beats: The table of beats that an extract wrote beside the trends which are its numerics.
    """

    name: str
    subject: str
    duration_s: float
    files: tuple[Path, ...]
    start: datetime | None = None
    waveforms: Waveforms | None = None
    numerics: Numerics | None = None
    annotations: Annotations | None = None
    aliases: Mapping[str, float] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    subject_stated: bool = False
    digest: str = ""
    stored_beats: Path | None = None


@dataclass(frozen=True)
class Skipped:
    """A record that cannot be used, with the cause and the remedy, and its other names."""

    name: str
    reason: str
    aliases: tuple[str, ...] = ()


def merged_stretches(stretches: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """
    >>> merged_stretches([(5, 6), (0, 3), (1, 2), (3, 4)])
    [(0.0, 4.0), (5.0, 6.0)]
    """
    merged: list[tuple[float, float]] = []
    for start_s, stop_s in sorted(stretches):
        if merged and start_s <= merged[-1][1]:
            start_s, stop_s = merged[-1][0], max(merged.pop()[1], stop_s)
        merged.append((float(start_s), float(stop_s)))
    return merged
