"""What the commands that apply a saved model share."""

from pathlib import Path

import numpy as np

from hypo_torch import progress
from hypo_torch.errors import HypoError
from hypo_torch.features.shards import blocks
from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import BLOCK_ROWS, Forecaster
from hypo_torch.models.storage import SHIPPED, load_model
from hypo_torch.parts.building import Part
from hypo_torch.runs.folder import is_finished
from hypo_torch.runs.resources import Resources


def open_model(run: str, task: Part | None, out: Path, resources: Resources) -> Forecaster:
    model_path, out = Path(run).expanduser().resolve(), out.resolve()
    if run not in SHIPPED and model_path.is_relative_to(out) and is_finished(out):
        raise HypoError(f"{out}: out is the model's own run, which would be lost.\nChoose another out.")
    return load_model(run, resources.device, task)


def warn_of_mismatches(model: Forecaster, table: CaseTable, simulated: bool) -> None:
    if model.simulated and not simulated:
        progress.say("Warning: this model was trained on simulated data.")
    if model.learner and (preparation := model.learner.preparation):
        used = preparation.kept[preparation.gain > 0]
        unseen = used
        for block in blocks(len(table), BLOCK_ROWS):
            if len(unseen):
                unseen = unseen[np.isnan(table.values[block][:, unseen]).all(0)]
        absent = [table.columns[index] for index in unseen]
        if absent:
            progress.say(
                f"Note: no record gives {len(absent)} of the model's {len(used)} columns, "
                f"such as {absent[0]}. They count as average."
            )
