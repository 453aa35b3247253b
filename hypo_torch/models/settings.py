"""All that says how a model is made and used. A saved model keeps it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import require
from hypo_torch.features import FEATURE_SETS
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.models import CLASSIFIERS
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.selection import SELECTORS, FixedColumns, Selector
from hypo_torch.parts.building import Part, check_setting, construct
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.watch import Watch, watch_of


@dataclass(frozen=True)
class Decision:
    """``conf/decision/default.yaml`` describes each setting."""

    positives: int | Sequence[int] | None = None
    false_alarms_per_day: float = Watch.usual_rate
    silence_min: float = Watch.silence_min

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], watch: Watch) -> Self:
        """A key that is None follows the task."""
        check_setting("decision", keys, Mapping[str, Any])
        own = {
            "false_alarms_per_day": watch.usual_rate * watch.units_per_day,
            "silence_min": watch.silence_min,
        }
        return construct(
            cls, "decision", {key: own.get(key) if value is None else value for key, value in keys.items()}
        )

    def __post_init__(self) -> None:
        require(0 <= self.false_alarms_per_day < math.inf, "decision.false_alarms_per_day", "0 or more")
        require(0 <= self.silence_min < math.inf, "decision.silence_min", "0 or more")
        if self.positives is not None:
            bounds = np.atleast_1d(self.positives)
            valid = len(bounds) in (1, 2) and 0 <= bounds[0] <= bounds[-1]
            require(valid, "decision.positives", "a count, or a pair of counts with the smaller first")


@dataclass(frozen=True)
class ModelSettings:
    """Each field is the key of the same name in ``conf/train.yaml``."""

    task: Part
    features: Sequence[Part]
    model: Part
    selection: Part = field(default_factory=lambda: Part("none"))
    pca: int | None = None
    beats: BeatSettings = field(default_factory=BeatSettings)
    decision: Decision = field(default_factory=Decision)
    seed: int = 0

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        """Read what :meth:`to_keys` gives, as ``model.json`` holds it."""
        task = Part.from_keys(keys["task"])
        return cls(
            task,
            tuple(Part(name, own) for name, own in sorted(keys["features"].items()) if own is not None),
            Part.from_keys(keys["model"]),
            Part.from_keys(keys["selection"]),
            keys["pca"],
            construct(BeatSettings, "beats", keys["beats"]),
            Decision.from_keys(keys["decision"], watch_of(task.build(TASKS, "task"))),
            keys["seed"],
        )

    def to_keys(self) -> dict[str, Any]:
        return {
            "beats": asdict(self.beats),
            "task": self.task.to_keys(),
            "features": {part.name: dict(part.settings) for part in self.features},
            "selection": self.selection.to_keys(),
            "pca": self.pca,
            "model": self.model.to_keys(),
            "decision": asdict(self.decision),
            "seed": self.seed,
        }

    @property
    def watch(self) -> Watch:
        """The task's, with the decision's silence."""
        return replace(watch_of(self.task.build(TASKS, "task")), silence_min=self.decision.silence_min)

    @property
    def learns(self) -> bool:
        """False when the model is the baseline itself."""
        return self.model.name != "baseline"

    @property
    def fixed(self) -> FixedColumns | None:
        """The selection, if it names its columns."""
        if self.selection.name != "fixed":
            return None
        # Under an experiment, the settings of the search that it replaces are still there.
        return construct(FixedColumns, "selection", {"columns": self.selection.settings.get("columns", ())})

    def new_builder(self) -> CaseBuilder:
        sets = {part.name: part.build(FEATURE_SETS, f"features.{part.name}") for part in self.features}
        require(sets, "features", f"one or more of {', '.join(FEATURE_SETS)}")
        return CaseBuilder(self.task.build(TASKS, "task"), sets)

    def new_classifier(self, device: str) -> Classifier:
        classifier = self.model.build(CLASSIFIERS, "model", device=device, seed=self.seed)
        # A user's own class need not take these two.
        classifier.device = self.model.settings.get("device", device)
        classifier.seed = self.model.settings.get("seed", self.seed)
        return classifier

    def new_selector(self, device: str) -> Selector | FixedColumns | None:
        if self.selection.name in ("none", "fixed"):
            return self.fixed
        return self.selection.build(SELECTORS, "selection", device=device, seed=self.seed)
