"""A command's keys to its typed settings. Whatever can be refused before a record is read is refused here."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import require
from hypo_torch.evaluation.folds.comparisons import Comparison
from hypo_torch.evaluation.folds.cross_validation import CrossValidation
from hypo_torch.models.networks.session import Session
from hypo_torch.models.settings import Decision, ModelSettings
from hypo_torch.parts.building import Part, construct
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import Source, called
from hypo_torch.runs.cache.contents import cache_folder
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.cohort.simulated import SimulatedCohort
from hypo_torch.runs.evaluate import EvaluateSettings
from hypo_torch.runs.extract import ExtractSettings
from hypo_torch.runs.folder import Output
from hypo_torch.runs.predict import PredictSettings
from hypo_torch.runs.resources import Resources, choose_device
from hypo_torch.runs.train import TrainSettings
from hypo_torch.stays.plot import StretchPlot
from hypo_torch.tasks.watch import Watch

Keys = Mapping[str, Any]

#: The keys under ``data`` that choose records. The others say how files are read.
_COHORT_KEYS = ("root", "cases", "subjects", "treatments", "groups", "admissions", "grace_min", "simulated")
#: The keys under ``trainer`` that say how networks are run. The others say how a model is validated.
_SESSION_KEYS = ("precision", "logger")


def extract_settings(keys: Keys, distributed: bool) -> ExtractSettings:
    return ExtractSettings(
        *_common(keys, distributed),
        construct(BeatSettings, "beats", keys["beats"]),
        keys["trends"]["step_s"],
        keys["annotations"],
        construct(StretchPlot, "plot", keys["plot"]),
    )


def train_settings(keys: Keys, distributed: bool) -> TrainSettings:
    trainer = keys["trainer"].items()
    return TrainSettings(
        *_common(keys, distributed),
        model_settings(keys),
        construct(CrossValidation, "trainer", {key: own for key, own in trainer if key not in _SESSION_KEYS}),
        construct(Session, "trainer", {key: own for key, own in trainer if key in _SESSION_KEYS}),
        _comparisons(keys["comparisons"]),
        keys["paired_tests"],
        keys["stand_in"],
    )


def evaluate_settings(keys: Keys, distributed: bool) -> EvaluateSettings:
    decision = Decision.from_keys(keys["decision"], Watch())
    return EvaluateSettings(
        *_common(keys, distributed),
        _run(keys),
        Part.from_keys(keys["task"]),
        decision,
        frozenset(key for key, value in keys["decision"].items() if value is not None),
        _seed(keys),
        keys["stand_in"],
    )


def predict_settings(keys: Keys, distributed: bool) -> PredictSettings:
    return PredictSettings(
        *_common(keys, distributed), _run(keys), Part.from_keys(keys["task"]), keys["every_min"]
    )


def model_settings(keys: Keys) -> ModelSettings:
    settings = ModelSettings.from_keys({**keys, "seed": _seed(keys), "features": _features(keys)})
    # Building a part checks its settings. Some would otherwise be built only once the cohort has been read.
    settings.new_builder()
    settings.new_selector("cpu")
    if settings.learns:
        settings.new_classifier("cpu")
        require(settings.pca is None or settings.pca > 0, "pca", "a count or null")
    return settings


def cohort_settings(data: Keys) -> CohortSettings:
    root, groups = _source(data["root"]), data["groups"]
    return CohortSettings(
        _simulated(data["simulated"]) if root is None else root,
        construct(ReadSettings, "data", {key: own for key, own in data.items() if key not in _COHORT_KEYS}),
        _source(data["cases"]),
        None if groups is None else frozenset(map(str, groups if isinstance(groups, list) else [groups])),
        _source(data["admissions"]),
        data["grace_min"],
        _source(data["subjects"]),
        _source(data["treatments"]),
    )


def _common(keys: Keys, distributed: bool) -> tuple[Output, Resources, CohortSettings]:
    data = {key: called(own) if isinstance(own, pd.DataFrame) else own for key, own in keys["data"].items()}
    config_yaml = yaml.safe_dump({**keys, "data": data}, sort_keys=False, allow_unicode=True)
    device = choose_device(keys["device"])
    return (
        Output(
            keys["command"],
            Path(str(keys["out"])).expanduser(),
            keys["overwrite"],
            keys["report"],
            config_yaml,
            device,
        ),
        Resources(device, cache_folder(keys["cache"]), keys["memory_mb"], distributed),
        cohort_settings(keys["data"]),
    )


def _source(setting: object) -> Source | None:
    if setting is None or isinstance(setting, pd.DataFrame):
        return setting
    return Path(str(setting)).expanduser()


def _simulated(keys: Keys) -> SimulatedCohort:
    require(isinstance(keys["listed"], bool), "data.simulated.listed", "true or false")
    return construct(SimulatedCohort, "data.simulated", keys)


def _features(keys: Keys) -> Keys:
    """A setting of ``bedside`` that is null takes the task's value; if that has none, its own default."""
    if (bedside := keys["features"].get("bedside")) is None:
        return keys["features"]
    following = [name for name in ("ceiling_mmhg", "horizon_min") if bedside.get(name, 0) is None]
    task = keys["task"]
    own = {name: value for name, value in bedside.items() if name not in following}
    return {**keys["features"], "bedside": own | {name: task[name] for name in following if name in task}}


def _comparisons(keys: Keys | None) -> dict[str, Comparison]:
    named = {str(name): own for name, own in (keys or {}).items() if own is not None}
    require(all(re.fullmatch(r"\w+", name) for name in named), "comparisons", "named with letters and digits")
    return {name: construct(Comparison, f"comparisons.{name}", own) for name, own in named.items()}


def _run(keys: Keys) -> str:
    require(keys["run"], "run", "a folder that hypo train wrote, or pretrained")
    return str(keys["run"])


def _seed(keys: Keys) -> int:
    require(keys["seed"] >= 0, "seed", "a whole number from 0")
    return keys["seed"]
