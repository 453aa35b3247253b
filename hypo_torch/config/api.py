"""From files to risks in Python, with neither Hydra nor Lightning."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.bedside.forecast import builder_at, forecast, with_ineligible_times
from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable
from hypo_torch.models.storage import load_model
from hypo_torch.parts.building import construct
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.runs.resources import choose_device
from hypo_torch.stays.reading import read_stays
from hypo_torch.tasks.ahe import Ahe


def predict(
    path: str | Path,
    run: str | Path = "pretrained",
    *,
    data: Mapping[str, Any] | None = None,
    every_min: int | None = None,
    device: str = "auto",
) -> pd.DataFrame:
    """Risk over time and alarms, as ``hypo predict`` gives them.

    Args:
        path: A WFDB record, an EDF file, a table, or a folder of them.
        run: A folder that ``hypo train`` wrote, or ``"pretrained"``.
        data: How to read the files: the settings under ``data``, such as ``{"hold_min": 5}`` or
            ``{"channels": {"map": "ART"}}``.
        every_min: The minutes between rows; by default as in training.
        device: ``"auto"``, ``"cpu"`` or ``"cuda"``.

    Returns:
        The columns of ``predictions.csv``. Each record that was left out, whole or in part, gets a warning.
    """
    reading = construct(ReadSettings, "data", data or {})
    device = choose_device(device)
    model = load_model(run, device)
    builder, beats = builder_at(model, every_min), construct(BeatSettings, "beats", model.settings["beats"])
    found = find_records(Path(path), reading)
    troubles = [f"{record.name}: {record.reason}" for record in found if not isinstance(record, Record)]
    tables = []
    records = [record for record in found if isinstance(record, Record)]
    for record, stay, problems in read_stays(records, beats, device, hold_min=reading.hold_min):
        if stay and isinstance(builder.task, Ahe) and (remark := builder.task.too_sparse(stay)):
            problems.append(remark)
        troubles += [f"{record.name}: {problem}" for problem in problems]
        try:
            tables += [builder.table(stay)] if stay else []
        except HypoError as error:
            troubles.append(str(error))
    if not tables:
        raise HypoError("\n".join([f"{path}: no usable record.", *troubles[:5]]))
    for trouble in troubles:
        warnings.warn(trouble, stacklevel=2)
    table = CaseTable.join(tables)
    predictions = with_ineligible_times(forecast(model, table), table, builder)
    return predictions.assign(label=predictions["label"].where(predictions["label"] >= 0))
