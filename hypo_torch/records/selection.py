"""Choose a cohort by what its headers say."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hypo_torch.errors import require
from hypo_torch.records.channels.choice import listing
from hypo_torch.records.record import VITALS, Record

_KEYS = ("signals", "min_hours", "subjects")
_SIGNALS = ("ecg", "abp", "vitals", *VITALS)


@dataclass(frozen=True)
class Selection:
    """The settings under ``data.select``. An empty one keeps every record."""

    signals: tuple[str, ...]
    min_hours: float
    subjects: frozenset[str] | None

    @classmethod
    def parse(cls, settings: Mapping[str, Any]) -> Self:
        require(settings.keys() <= set(_KEYS), "Each key of data.select", f"one of {listing(_KEYS)}")
        signals, min_hours, subjects = (settings.get(key) for key in _KEYS)
        signals = () if signals is None else _texts(signals)
        require(set(signals) <= set(_SIGNALS), "data.select.signals", f"some of {listing(_SIGNALS)}")
        min_hours = min_hours or 0
        require(isinstance(min_hours, int | float) and min_hours >= 0, "data.select.min_hours", "0 or more")
        return cls(signals, min_hours, None if subjects is None else frozenset(map(_key, _texts(subjects))))

    def subject_refusal(self, subject: str) -> str | None:
        if self.subjects is None or _key(subject) in self.subjects:
            return None
        return f"its subject, {subject}, is not in data.select.subjects."

    def refusal(self, record: Record) -> str | None:
        """Why the record is left out; None if it is chosen."""
        if reason := self.subject_refusal(record.subject):
            return reason
        held: set[str] = (
            {channel.kind for channel in record.waveforms.channels} if record.waveforms else set()
        )
        if record.numerics:
            held |= {"vitals", *record.numerics.channels}
        if absent := [signal for signal in self.signals if signal not in held]:
            return f"data.select.signals asks for {listing(absent)}; it has {listing(record.channel_names)}."
        if (hours := record.duration_s / 3600) < self.min_hours:
            return f"it lasts {hours:.4g} hours; data.select.min_hours is {self.min_hours:g}."
        return None


def _texts(setting: object) -> tuple[str, ...]:
    return tuple(map(str, setting if isinstance(setting, list | tuple) else [setting]))


def _key(subject: str) -> str:
    """One spelling for ``s00020``, ``p000020`` and ``20``."""
    match = re.fullmatch(r"(?:[ps](?=\d{5}))?0*(\d+)", subject)
    return match[1] if match else subject
