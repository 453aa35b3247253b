"""Records to stays."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import torch

from hypo_torch.beats.extraction import extract_beats
from hypo_torch.beats.problems import may_pass
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.stay import Stay
from hypo_torch.errors import HypoError
from hypo_torch.records.record import Record


class Outcome(NamedTuple):
    """What reading a record gave: its stay, or None; and a sentence for each thing that went wrong."""

    record: Record
    stay: Stay | None
    problems: list[str]

    @property
    def lasting(self) -> bool:
        """False after an I/O error or a want of memory: the same files may give more on another try."""
        return not any(map(may_pass, self.problems))


def read_stays(
    records: Iterable[Record], settings: BeatSettings, device: str, memory_mb: float = 512
) -> Iterator[Outcome]:
    """Read each record in turn. A bad one raises nothing."""
    for extracted in extract_beats(records, settings, torch.device(device)):
        record, problems = extracted.record, extracted.problems
        beats = extracted.beats if extracted.beats and len(extracted.beats["time_s"]) else {}

        readings = _readings(record, problems)
        stay = None
        if beats or readings:
            stay = Stay(
                record.name, record.subject, record.duration_s, beats, readings, extracted.quality
            ).to(device)
        elif not problems:
            problems.append("it holds no beat and no reading.\nCheck that its channels carry a signal.")
        yield Outcome(record, stay, problems)


def _readings(record: Record, problems: list[str]) -> dict[str, torch.Tensor]:
    if record.numerics is None:
        return {}
    try:
        readings = record.numerics.read(problems)
    except (HypoError, OSError) as error:
        problems.append(str(error))
        return {}
    values = {vital: torch.tensor(column) for vital, column in readings.values.items()}
    if not any(column.isfinite().any() for column in values.values()):
        return {}
    return {"time_s": torch.tensor(readings.time_s), **values}
