"""The cohort that stands in when there is no ``data.root``."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path

from hypo_torch import progress
from hypo_torch.errors import WriteError, require
from hypo_torch.locks import mark_used
from hypo_torch.records import simulator
from hypo_torch.records.simulator.outcomes import OUTCOMES
from hypo_torch.runs.cache.contents import SIMULATED


@dataclass(frozen=True)
class SimulatedCohort:
    patients: int
    hours: float
    seed: int
    outcome: str | None = None
    listed: bool = False

    def __post_init__(self) -> None:
        require(self.patients >= 1, "data.simulated.patients", "at least 1")
        require(self.hours > 0, "data.simulated.hours", "above 0")
        require(self.seed >= 0, "data.simulated.seed", "0 or more")
        require(
            self.outcome in (None, *OUTCOMES),
            "data.simulated.outcome",
            f"null or one of {', '.join(OUTCOMES)}",
        )

    def folder(self, cache: Path, task: str | None) -> Path:
        """Where its WFDB files are. They appear all at once, on first use."""
        outcome = self.outcome or (task if task and task in OUTCOMES else "ahe")
        arguments = self.patients, self.hours, self.seed, outcome
        source = b"".join(path.read_bytes() for path in sorted(Path(simulator.__file__).parent.glob("*.py")))
        folder = cache / SIMULATED / hashlib.sha256(source + repr(arguments).encode()).hexdigest()[:16]
        progress.say(f"No data.root: using {self.patients} simulated patients, {self.hours:g} hours each.")
        mark_used(folder)
        if not folder.exists():
            try:
                folder.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(".part", ".", folder.parent) as scratch:
                    simulator.simulate_cohort(Path(scratch, "cohort"), *arguments)
                    Path(scratch, "cohort").rename(folder)
            except OSError as error:
                if not folder.exists():  # Otherwise another job was quicker.
                    raise WriteError(
                        f"{folder}: cannot be written: {error.strerror}.\n"
                        "Free some space, or set cache=FOLDER."
                    ) from error
        return folder
