"""Which records a run takes."""

from dataclasses import dataclass, field

from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import Source
from hypo_torch.runs.cohort.simulated import SimulatedCohort


@dataclass(frozen=True)
class CohortSettings:
    """``conf/data/default.yaml`` describes each setting. ``reading`` holds those on how files are read."""

    root: Source | SimulatedCohort
    reading: ReadSettings = field(default_factory=ReadSettings)
    cases: Source | None = None
    groups: frozenset[str] | None = None
    admissions: Source | None = None
    grace_min: float = 0
    subjects: Source | None = None
    treatments: Source | None = None
