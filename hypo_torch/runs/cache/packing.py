"""Stays, tables of cases and fitted things as cache entries, and back."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import torch

from hypo_torch.evaluation.folds.fitting import Groundwork
from hypo_torch.features.table import CaseTable, Timeline
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.forecaster import FitNotes, Forecaster
from hypo_torch.models.learner import under
from hypo_torch.models.learning import Choice
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.storage import model_files, model_from_files
from hypo_torch.records.record import Record
from hypo_torch.runs.cache.store import Entry
from hypo_torch.stays.reading import stay_of
from hypo_torch.stays.stay import Stay

_STAY_PARTS = ("beats", "readings", "quality", "line")
_OF_COPIES = ["record", "subject", "t0_s", "label", "reason"]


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
    return stay_of(record, beats, readings, quality, line)


def pack_table(table: CaseTable) -> Entry:
    text = {
        name: table.cases[name].astype("category").cat for name in table.cases.select_dtypes(exclude="number")
    }
    notes = {
        "cases": {name: text[name].categories.tolist() if name in text else None for name in table.cases},
        "columns": table.columns,
        "owners": table.owners,
        "continuous": table.continuous,
        "stand_in": table.stand_in,
        "timelines": list(table.timelines),
    }
    arrays = {
        f"cases/{name}": np.asarray(text[name].codes if name in text else own)
        for name, own in table.cases.items()
    }
    arrays["values"] = np.asarray(table.values)
    for number, timeline in enumerate(table.timelines.values()):
        arrays |= {f"map{number}": timeline.map_mmhg, f"onsets{number}": timeline.onsets_s}
    if table.hindsight is not None:
        arrays["hindsight"] = np.asarray(table.hindsight)
    if table.copies:
        # Copies are never scored, so their groups and pressures are of no further use.
        notes["copies"], copied = pack_table(replace(table.copies, cases=table.copies.cases[_OF_COPIES]))
        arrays |= {f"copies/{name}": array for name, array in copied.items()}
    return Entry(notes, arrays)


def unpack_table(entry: Entry) -> CaseTable:
    """Its values are the entry's own arrays, and so stay on disk if that is mapped."""
    notes, arrays = entry
    cases = {
        name: arrays[f"cases/{name}"]
        if texts is None
        else pd.Categorical.from_codes(arrays[f"cases/{name}"], texts)
        for name, texts in notes["cases"].items()
    }
    return CaseTable(
        pd.DataFrame(cases, copy=False),
        arrays["values"],
        tuple(notes["columns"]),
        notes["continuous"],
        {
            name: Timeline(arrays[f"map{i}"].copy(), arrays[f"onsets{i}"].copy())
            for i, name in enumerate(notes["timelines"])
        },
        tuple(notes["owners"]),
        arrays.get("hindsight"),
        notes["stand_in"],
        unpack_table(Entry(notes["copies"], under("copies/", arrays))) if "copies" in notes else None,
    )


def pack_groundwork(grounds: list[Groundwork]) -> Entry:
    notes = {"baselines": [(asdict(own.baseline), own.baseline_threshold) for own in grounds]}
    scalings = enumerate(vars(own.scaling) for own in grounds)
    return Entry(notes, {f"{i}/{name}": array for i, own in scalings for name, array in own.items()})


def unpack_groundwork(entry: Entry) -> list[Groundwork]:
    return [
        Groundwork(Baseline(**baseline), threshold, Preparation(**under(f"{i}/", entry.arrays)))
        for i, (baseline, threshold) in enumerate(entry.notes["baselines"])
    ]


def pack_choice(choice: Choice) -> Entry:
    return Entry(
        {name: own for name, own in vars(choice).items() if name != "preparation"}, vars(choice.preparation)
    )


def unpack_choice(entry: Entry) -> Choice:
    return Choice(Preparation(**entry.arrays), **entry.notes)


def pack_model(model: Forecaster) -> Entry:
    files = {name: np.frombuffer(content, np.uint8) for name, content in model_files(model).items()}
    return Entry(asdict(model.notes), files)


def unpack_model(entry: Entry, device: str) -> Forecaster:
    model = model_from_files(
        entry.arrays["model.json"].tobytes(), entry.arrays["weights.safetensors"].tobytes(), device
    )
    return replace(model, notes=FitNotes(**entry.notes))
