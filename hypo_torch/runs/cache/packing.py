"""Stays, tables of cases and models as cache entries, and back."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.learner import under
from hypo_torch.models.storage import model_files, model_from_files
from hypo_torch.records.record import Record
from hypo_torch.runs.cache.store import Entry
from hypo_torch.stays.stay import Stay

_STAY_PARTS = ("beats", "readings", "quality", "line")


def pack_stay(stay: Stay) -> Entry:
    names = {part: list(getattr(stay, part)) for part in _STAY_PARTS}
    arrays = {
        f"{part}/{name}": getattr(stay, part)[name].cpu().numpy() for part in names for name in names[part]
    }
    return Entry({"names": names}, arrays)


def unpack_stay(entry: Entry, record: Record) -> Stay:
    beats, readings, quality, line = (
        {name: torch.from_numpy(entry.arrays[f"{part}/{name}"]) for name in entry.notes["names"][part]}
        for part in _STAY_PARTS
    )
    return Stay(record.name, record.subject, record.duration_s, beats, readings, quality, line=line)


def pack_table(table: CaseTable) -> Entry:
    notes = {
        "cases": table.cases.to_dict("list"),
        "columns": table.columns,
        "owners": table.owners,
        "continuous": table.continuous,
        "stand_in": table.stand_in,
        "timelines": list(table.timelines),
    }
    arrays = {"values": table.values}
    for number, timeline in enumerate(table.timelines.values()):
        arrays |= {f"map{number}": timeline.map_mmhg, f"onsets{number}": timeline.onsets_s}
    if table.hindsight is not None:
        arrays["hindsight"] = table.hindsight
    if table.copies:
        notes["copies"], copied = pack_table(table.copies)
        arrays |= {f"copies/{name}": array for name, array in copied.items()}
    return Entry(notes, arrays)


def unpack_table(entry: Entry) -> CaseTable:
    notes, arrays = entry
    return CaseTable(
        pd.DataFrame(notes["cases"]),
        arrays["values"],
        tuple(notes["columns"]),
        notes["continuous"],
        {
            name: Timeline(arrays[f"map{i}"], arrays[f"onsets{i}"])
            for i, name in enumerate(notes["timelines"])
        },
        tuple(notes["owners"]),
        arrays.get("hindsight"),
        notes["stand_in"],
        unpack_table(Entry(notes["copies"], under("copies/", arrays))) if "copies" in notes else None,
    )


def pack_model(model: Forecaster) -> Entry:
    files = {name: np.frombuffer(content, np.uint8) for name, content in model_files(model).items()}
    return Entry({"search_accuracy": model.search_accuracy}, files)


def unpack_model(entry: Entry, device: str) -> Forecaster:
    model = model_from_files(
        entry.arrays["model.json"].tobytes(), entry.arrays["weights.safetensors"].tobytes(), device
    )
    return replace(model, search_accuracy=entry.notes["search_accuracy"])
