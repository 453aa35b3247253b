"""What became of each record, so that none is dropped silently."""

from collections import Counter, defaultdict
from typing import Any

import pandas as pd

from hypo_torch.beats.stay import Stay
from hypo_torch.pipeline import console
from hypo_torch.records.record import Record

UNLISTED = "not in the cases table"
_SHOWN = 5


def understood(record: Record, stay: Stay) -> dict[str, Any]:
    """What ``records.csv`` says of a record that was read."""
    return {
        "subject": stay.subject,
        "hours": round(stay.duration_s / 3600, 3),
        "map_hours": round(int(stay.minutes["map"].isfinite().sum()) / 60, 3),
    }


class Ledger:
    """The rows of ``records.csv``.

    A record is ``ok``; ``partial`` if it was used but something in it was not; or ``skipped``.
    """

    def __init__(self) -> None:
        self._reasons: dict[str, list[str]] = defaultdict(list)
        self._used: dict[str, dict[str, Any]] = {}

    def __len__(self) -> int:
        return len(self._used)

    def note(self, name: str, *reasons: str) -> None:
        self._reasons[name] += [" ".join(reason.removeprefix(f"{name}: ").split()) for reason in reasons]

    def use(self, name: str, facts: dict[str, Any]) -> None:
        self.note(name)
        self._used[name] = facts

    def frame(self) -> pd.DataFrame:
        rows = [
            {"record": name, "status": self._status(name), "reason": " ".join(dict.fromkeys(reasons))}
            | self._used.get(name, {})
            for name, reasons in sorted(self._reasons.items())
        ]
        return pd.DataFrame(rows)

    def troubles(self) -> str:
        """The first few reasons, a line each."""
        lines = [
            f"  {name}: {own[0]}" for name, own in sorted(self._reasons.items()) if own and own != [UNLISTED]
        ]
        more = [f"  and {len(lines) - _SHOWN} more, in records.csv"] if len(lines) > _SHOWN else []
        return "\n".join(lines[:_SHOWN] + more)

    def report(self) -> None:
        counts = Counter(map(self._status, self._reasons))
        console.say(
            "Records: " + ", ".join(f"{count} {status}" for status, count in sorted(counts.items())) + "."
        )
        if troubles := self.troubles():
            console.say(troubles)

    def _status(self, name: str) -> str:
        if name not in self._used:
            return "skipped"
        return "partial" if self._reasons[name] else "ok"
