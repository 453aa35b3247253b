"""A model's folder: ``model.json`` and ``weights.safetensors``. Loading one runs nothing that it names."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict
from os import PathLike, fspath
from pathlib import Path

import numpy as np
import pandas as pd
import safetensors.torch

from hypo_torch.errors import HypoError, UnknownPart, first_line
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.definitions import asking
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.learner import Learner
from hypo_torch.models.outlook.storage import load_pretrained
from hypo_torch.models.settings import ModelSettings
from hypo_torch.ops.faults import machine_fault
from hypo_torch.parts.building import Part, check_setting, construct
from hypo_torch.parts.plugins import load_plugins

FORMAT_VERSION = 1
#: The names of the models in the package.
SHIPPED = ("pretrained", "pretrained-0.1")


def model_files(model: Forecaster) -> dict[str, bytes]:
    """The content of each file in the model's folder."""
    weights = safetensors.torch.save(model.learner.state() if isinstance(model.learner, Learner) else {})
    description = {
        "format_version": FORMAT_VERSION,
        "settings": model.settings.to_keys(),
        "baseline": asdict(model.baseline),
        "threshold": model.threshold,
        "baseline_threshold": model.baseline_threshold,
        "simulated": model.simulated,
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
        "columns": list(model.columns),
        "subjects": list(model.subjects),
    }
    text = json.dumps(description, indent=1, allow_nan=False) + "\n"
    return {"weights.safetensors": weights, "model.json": text.encode()}


def load_model(run: str | PathLike[str], device: str = "cpu", task: Part | None = None) -> Forecaster:
    """Open the model of a run folder, a ``model`` folder itself, or one that is `SHIPPED`.

    ``task`` is what is asked of it; see `completed`.
    """
    if run == "pretrained":
        return load_pretrained(task, device)
    folder = Path(__file__).parent / run if run in SHIPPED else Path(run).expanduser()
    return asking(_open(folder, fspath(run), device), task, fspath(run))


def _open(folder: Path, run: str, device: str) -> Forecaster:
    if (folder / "model").is_dir():
        folder /= "model"
    if not (folder / "model.json").is_file():
        raise HypoError(
            f"{run}: no model there.\nSet run to a folder that hypo train wrote, or to pretrained."
        )
    try:
        text = (folder / "model.json").read_bytes()
        version = json.loads(text)["format_version"]
        if version <= FORMAT_VERSION:
            if not (folder / "weights.safetensors").is_file():  # Reading a pipe or a device may never end.
                raise ValueError("there is no file weights.safetensors")
            model = model_from_files(text, (folder / "weights.safetensors").read_bytes(), device)
            _try_out(model)
            return model
    except UnknownPart as error:
        cause = f"{first_line(error)}."
        remedy = "Install the plugin that offers it, or register it first; if it is ours, upgrade hypo_torch."
        raise HypoError(
            "\n".join([f"{folder}: the model needs a part that is absent: {cause}", remedy, *load_plugins()])
        ) from error
    except Exception as error:  # Anything may stand in a stranger's file, and each library fails its own way.
        if machine_fault(error):
            raise
        cause = f"model.json lacks {error}" if isinstance(error, KeyError) else first_line(error)
        raise HypoError(
            f"{folder}: the model is damaged: {cause}.\nCopy its folder again, or train again."
        ) from error
    raise HypoError(
        f"{folder}: the model has format version {version}, and this release reads up to {FORMAT_VERSION}.\n"
        "Upgrade hypo_torch."
    )


def model_from_files(text: bytes, weights: bytes, device: str) -> Forecaster:
    description = json.loads(text)
    if hashlib.sha256(weights).hexdigest() != description["weights_sha256"]:
        raise ValueError("weights.safetensors does not match its checksum")
    settings, state = ModelSettings.from_keys(description["settings"]), safetensors.torch.load(weights)
    return Forecaster(
        settings,
        tuple(description["columns"]),
        Learner.from_state(state, settings, device) if settings.learns else None,
        construct(Baseline, "baseline", description["baseline"]),
        float(description["threshold"]),
        float(description["baseline_threshold"]),
        tuple(description["subjects"]),
        bool(description["simulated"]),
    )


def _try_out(model: Forecaster) -> None:
    """Use every part once, so that damage shows now and not after a cohort has been read."""
    check_setting("threshold", model.threshold, float)
    check_setting("baseline_threshold", model.baseline_threshold, float)
    check_setting("columns", model.columns, Sequence[str])
    check_setting("subjects", model.subjects, Sequence[str])
    case = pd.DataFrame({"map_mmhg": [80.0], "reason": [""]})
    values = np.zeros((1, len(model.columns)), np.float32)
    model.predict(CaseTable(case, values, tuple(model.columns), continuous=False))
    model.summary()
