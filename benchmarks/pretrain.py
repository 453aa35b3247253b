"""Train the model that ships in the package, and print the scores of its model card.

    python -m benchmarks.pretrain

It learns from every eligible time of $HYPO_DATA/cinc2009/train and mimic2-11h. Its calibration and threshold
come from the first alone, which holds whole stays: the second was cut around episodes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.timing import data_folder
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.cli.console import show_table
from hypo_torch.config.compose import compose
from hypo_torch.config.settings import model_settings
from hypo_torch.errors import HypoError
from hypo_torch.evaluation.folds.fitting import Fitter
from hypo_torch.evaluation.folds.splits import subject_folds
from hypo_torch.evaluation.scores.metrics import summarise
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.features.table import CaseTable
from hypo_torch.files import write_atomically
from hypo_torch.models.forecaster import Forecaster, fingerprints
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.storage import PRETRAINED, model_files
from hypo_torch.models.training_set import TrainingSet
from hypo_torch.progress import say, track
from hypo_torch.records.cases import read_cases
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays

FOLDS = 5
SCORES = ("auroc", "auprc", "brier", "caught_at_2_per_day", "caught", "false_alarms_per_day")


def tables(name: str, builder: CaseBuilder) -> tuple[CaseTable, CaseTable]:
    """A cohort's cases at every eligible time, and those that its own table lists."""
    folder = data_folder(name)
    cases = {case.record: case for case in read_cases(folder / "cases.csv", ReadSettings())}
    records = [replace(r, subject=cases[r.name].subject) for r in find_records(folder, ReadSettings())]
    whole, listed = [], []
    for _, stay, _ in track(read_stays(records, BeatSettings(), "cpu"), f"Reading {name}", len(records)):
        listed.append(builder.table(stay, [cases[stay.name]]))
        try:
            whole.append(builder.table(stay))
        except HypoError as error:
            say(str(error))
    return CaseTable.join(whole), CaseTable.join(listed)


def map_alone(table: CaseTable) -> CaseTable:
    """The cases as records with no other vital would give them."""
    from_map = np.char.startswith(table.columns, "map_")
    return replace(table, values=np.where(from_map, table.values, np.float32(np.nan)))


def fit(stays: CaseTable, cut: CaseTable, settings: ModelSettings) -> Forecaster:
    """The networks learn from the cut records as they do from copies, which reach no calibration."""
    assert stays.copies is not None
    table = replace(stays, copies=CaseTable.join([stays.copies, cut]))
    return Fitter()([TrainingSet("all subjects", table, stays.subjects.union(cut.subjects))], settings)[0]


def score(stays: CaseTable, cut: CaseTable, listed: CaseTable, settings: ModelSettings) -> None:
    """Cross-validate the whole procedure, with the subjects of both cohorts held out in turn."""
    stay_fold, listed_fold = (subject_folds(table, FOLDS, settings.seed) for table in (stays, listed))
    tests = {
        "whole stays": (stays, stay_fold),
        "whole stays, MAP alone": (map_alone(stays), stay_fold),
        "mimic2-11h": (listed, listed_fold),
        "mimic2-11h, MAP alone": (map_alone(listed), listed_fold),
    }
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in tests}
    for held in track(range(FOLDS), "Cross-validating", FOLDS):
        outside = cut[cut.cases["subject"].isin(listed.subject[listed_fold != held]).to_numpy()]
        model = fit(stays[stay_fold != held], outside, settings)
        for name, (table, fold) in tests.items():
            parts[name].append(model.predict(table[fold == held]).set_axis(np.flatnonzero(fold == held)))
    rows = []
    for name, (table, _) in tests.items():
        metrics = summarise(pd.concat(parts[name]).sort_index(), table, settings.seed)
        sides = {name: "model"} | ({"  baseline": "baseline"} if "alone" in name else {})
        for title, side in sides.items():
            interval = "{:.3f}-{:.3f}".format(*metrics["intervals"][side]["auroc"])
            rows.append([title, interval, *(metrics[side][key] for key in SCORES)])
    show_table("Out of fold, by subject", ["", "AUROC interval", *SCORES], rows)


def main() -> None:
    config = compose("train")
    settings = model_settings(config)
    builder = settings.new_builder()
    stays, _ = tables("cinc2009/train", replace(builder, shifts_mmhg=config["trainer"]["shifts_mmhg"]))
    cut, listed = tables("mimic2-11h", builder)
    cut = cut[cut.labelled]
    score(stays, cut, listed, settings)

    model = fit(stays, cut, settings)
    # Without a cases table a record is its own subject, so the records' names must be recognised too.
    names = pd.concat([table.cases[column] for table in (stays, cut) for column in ("subject", "record")])
    model = replace(model, subjects=fingerprints(names))
    for name, content in model_files(model).items():
        write_atomically(PRETRAINED / name, content)
    say(f"Wrote {PRETRAINED}, from {stays.labelled.sum()} and {len(cut)} cases.")


if __name__ == "__main__":
    main()
