"""What became of each record, so that none is dropped silently."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from hypo_torch import progress
from hypo_torch.records.channels.absence import may_hold_pressure, no_map_reason
from hypo_torch.records.record import Record
from hypo_torch.stays.left_out import left_out
from hypo_torch.stays.stay import Stay
from hypo_torch.tasks.ahe import Ahe
from hypo_torch.tasks.task import Task

UNLISTED = "not in the cases table"
_SHOWN = 5
_SUMMED_UP = ("ecg", "abp", "beats", "hr", "map")
_PER_CHANNEL = ("channels", "units", "rates")


def understood(record: Record, stay: Stay, task: Task | None = None) -> dict[str, Any]:
    """What ``records.csv`` says of a record and its stay on the host, as plain values.

    ``channels``, ``units`` and ``rates`` list the same channels in the same order. A ``problem`` joins the
    record's reasons, and so does a ``remark``, which leaves its status ``ok``.
    """
    channels = _channels(record, stay)
    lost = left_out(stay)
    minutes = {vital: np.count_nonzero(np.isfinite(stay.minutes[vital].numpy())) for vital in ("map", "hr")}
    reason, serious = lost.reason, lost.much
    if not (reason or minutes["map"]):
        reason, serious = no_map_reason(record), may_hold_pressure(record)
    return {
        "subject": stay.subject,
        "hours": round(stay.duration_s / 3600, 3),
        **{f"{vital}_hours": round(int(count) / 60, 3) for vital, count in minutes.items()},
        **{column: "; ".join(own[i] for own in channels) for i, column in enumerate(_PER_CHANNEL)},
        **{f"left_out_{cause}_s": seconds for cause, seconds in lost.seconds.items()},
        "problem": reason if serious else _too_sparse(stay, task),
        "remark": None if serious else reason,
    }


def _too_sparse(stay: Stay, task: Task | None) -> str | None:
    """By the task's own span, or else the usual one."""
    if task is not None and not task.needs_map:
        return None
    return (task if isinstance(task, Ahe) else Ahe()).too_sparse(stay)


def _channels(record: Record, stay: Stay) -> list[tuple[str, str, str]]:
    """Each channel in use: the file's name with ours, its unit, and its rate."""
    channels = [
        (f"{channel.name} -> {channel.kind}", channel.unit or "no unit", f"{channel.fs:.6g} Hz")
        for channel in (record.waveforms.channels if record.waveforms else ())
    ]
    if record.annotations:
        channels.append(("annotations -> beats", "s", "each beat"))
    units = record.numerics.units if record.numerics else {}
    for vital, name in record.numerics.channels.items() if record.numerics else ():
        if len(steps_s := stay.reading_steps_s(vital)):
            rate = f"every {_lower_median(steps_s):.4g} s"
            channels.append((f"{name} -> {vital}", units[vital], rate))
    return channels


def _lower_median(values: np.ndarray) -> float:
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


class RecordLog:
    """The rows of ``records.csv``.

    A record is ``ok``; ``partial`` if it was used but something in it was not; or ``skipped``.
    """

    def __init__(self) -> None:
        self._reasons: dict[str, list[str]] = defaultdict(list)
        self._remarks: dict[str, list[str]] = {}
        self._used: dict[str, dict[str, Any]] = {}

    def __len__(self) -> int:
        return len(self._used)

    def note(self, name: str, *reasons: str) -> None:
        self._reasons[name] += [_one_line(reason.removeprefix(f"{name}: ")) for reason in reasons]

    def use(self, record: Record, facts: dict[str, Any]) -> None:
        self._used[record.name] = own = dict(facts)
        self.note(record.name, *filter(None, [own.pop("problem")]))
        self._remarks[record.name] = [
            _one_line(text) for text in (own.pop("remark"), *record.remarks) if text
        ]

    def frame(self) -> pd.DataFrame:
        rows = [
            {
                "record": name,
                "status": self._status(name),
                "reason": " ".join(dict.fromkeys([*reasons, *self._remarks.get(name, ())])),
            }
            | self._used.get(name, {})
            for name, reasons in sorted(self._reasons.items())
        ]
        return pd.DataFrame(rows)

    def reasons(self) -> list[str]:
        """Every reason, after the name of its record."""
        return [
            f"{name}: {reason}"
            for name, own in sorted(self._reasons.items())
            for reason in dict.fromkeys(own)
        ]

    def troubles(self) -> str:
        """The first few reasons, a line each."""
        lines = [
            f"  {name}: {own[0]}" for name, own in sorted(self._reasons.items()) if own and own != [UNLISTED]
        ]
        more = [f"  and {len(lines) - _SHOWN} more, in records.csv"] if len(lines) > _SHOWN else []
        return "\n".join(lines[:_SHOWN] + more)

    def report(self) -> None:
        counts = Counter(map(self._status, self._reasons))
        progress.say(
            "Records: " + ", ".join(f"{count} {status}" for status, count in sorted(counts.items())) + "."
        )
        if troubles := self.troubles():
            progress.say(troubles)
        progress.say(self._summary())

    def _summary(self) -> str:
        """The commonest reading of each kind of channel, and the hours that they gave."""
        used = self._used.values()
        seen: dict[str, Counter[str]] = defaultdict(Counter)
        for facts in used:
            for channel, unit, rate in zip(*(facts[key].split("; ") for key in _PER_CHANNEL), strict=False):
                seen[channel.rpartition(" -> ")[2]][f"{channel} ({unit}, {rate})"] += 1
        main = [seen[ours].most_common(1)[0][0] for ours in _SUMMED_UP if ours in seen]
        others = " and others, in records.csv" if sum(map(len, seen.values())) > len(main) else ""
        hours, map_hours, hr_hours = (
            sum(facts[key] for facts in used) for key in ("hours", "map_hours", "hr_hours")
        )
        return (
            f"Channels: {', '.join(main) or 'no ECG, heart rate or MAP'}{others}.\n"
            f"Usable: {map_hours:,.1f} hours of MAP and {hr_hours:,.1f} of heart rate, in {hours:,.1f}."
        )

    def _status(self, name: str) -> str:
        if name not in self._used:
            return "skipped"
        return "partial" if self._reasons[name] else "ok"


def _one_line(text: str) -> str:
    return " ".join(text.split())
