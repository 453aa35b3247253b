"""The shipped outlooks: for each task, ``<task>.json`` and ``<task>.safetensors``."""

import hashlib
import json
from pathlib import Path

import safetensors.numpy
import torch

from hypo_torch.errors import HypoError
from hypo_torch.models.definitions import completed, training_command
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.learner import under
from hypo_torch.models.outlook.network import OutlookNetwork
from hypo_torch.models.outlook.outlook import Outlook
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.settings import ModelSettings
from hypo_torch.parts.building import Part
from hypo_torch.tasks import TASKS

FORMAT_VERSION = 1
FOLDER = Path(__file__).parents[1] / "pretrained"
SERVED = ("ahe", "ioh")


def outlook_files(outlook: Outlook) -> dict[str, bytes]:
    arrays = {f"network.{name}": own.float().numpy() for name, own in outlook.network.state_dict().items()}
    arrays |= {f"preparation.{name}": own for name, own in vars(outlook.preparation).items()}
    weights = safetensors.numpy.save(arrays | {"grid": outlook.grid})
    description = {
        "format_version": FORMAT_VERSION,
        "settings": outlook.settings.to_keys(),
        "axes": outlook.axes,
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
        "columns": outlook.columns,
        "subjects": outlook.subjects,
    }
    name = outlook.settings.task.name
    return {
        f"{name}.safetensors": weights,
        f"{name}.json": (json.dumps(description, indent=1) + "\n").encode(),
    }


def load_pretrained(asked: Part | None, device: str) -> Forecaster:
    """The shipped model under the asked definition; with none, under the usual one of ``ahe``."""
    task = completed(asked, Part("ahe"))
    task.build(TASKS, "task")
    if task.name not in SERVED:
        raise HypoError(
            f"pretrained: it serves task=ahe and task=ioh, not task={task.name}.\n"
            f"Train a model of your own: {training_command(task)}"
        )
    return _load(task.name).forecaster(task, device)


def _load(name: str) -> Outlook:
    about, weights = (
        json.loads((FOLDER / f"{name}.json").read_bytes()),
        (FOLDER / f"{name}.safetensors").read_bytes(),
    )
    if hashlib.sha256(weights).hexdigest() != about["weights_sha256"]:
        raise HypoError(
            f"{FOLDER / name}.safetensors: it does not match its checksum.\nInstall hypo_torch again."
        )
    arrays = safetensors.numpy.load(weights)
    # In float64 a risk does not depend on how many cases are asked for at once.
    network = OutlookNetwork(*arrays["network.trunk.weight"].shape).double()
    network.load_state_dict({name: torch.tensor(own) for name, own in under("network.", arrays).items()})
    return Outlook(
        ModelSettings.from_keys(about["settings"]),
        tuple(about["columns"]),
        Preparation(**under("preparation.", arrays)),
        network.requires_grad_(False),
        about["axes"],
        arrays["grid"],
        tuple(about["subjects"]),
    )
