"""The recipe on subjects that it never saw, beside the baseline and a model of one definition."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, roc_auc_score

import hypo_torch
from benchmarks.pretrain.cohorts import CUT, ICU, SURGERY, Cohort
from benchmarks.pretrain.recipe import KNOWN_SHARE, RECIPES, Recipe, Trained, fit
from benchmarks.timing import data_folder
from hypo_torch import progress
from hypo_torch.tasks.hypotension import Hypotension

FOLDS, SEEDS = 5, range(3)
KEYS = "ceiling_mmhg", "span_min", "share", "horizon_min"
#: The usual definition, and five more across the ranges.
AHE = [
    (60, 30, 0.9, 60),
    (65, 1, 1, 5),
    (55, 5, 0.8, 30),
    (65, 15, 0.6, 15),
    (70, 10, 1, 45),
    (75, 20, 0.5, 10),
]
DEFINITIONS = {"ahe": [dict(zip(KEYS, own, strict=True)) for own in AHE], "ioh": [{}]}


def out_of_fold() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for recipe in RECIPES.values():
            cohorts = [Cohort.read(name, recipe.settings.new_builder()) for name in recipe.rows]
            for seed in SEEDS:
                folds = list(_folds(recipe, cohorts, seed))
                for cohort, keys in ((c, keys) for c in cohorts for keys in DEFINITIONS[recipe.task]):
                    if cohort.name != CUT:
                        row = _row(recipe, cohort, keys, folds)
                        rows.append(row | {"for it alone": _alone(recipe, cohort, keys, seed, Path(scratch))})
    runs = pd.DataFrame(rows).groupby(["task", "cohort", "definition"], sort=False)
    ranges = runs["auroc"].agg(["min", "max"])
    print(f"Out of fold by subject: means of {len(SEEDS)} seeds, and the range of AUROC")
    print(runs.mean().join(ranges).round(4).to_string())


def across_hospitals() -> None:
    rows = []
    for recipe in RECIPES.values():
        cohorts = {name: Cohort.read(name, recipe.settings.new_builder()) for name in (ICU, CUT, SURGERY)}
        for shares, other in (({ICU: 512, CUT: 256}, SURGERY), ({SURGERY: 512}, ICU)):
            own = [cohorts[name] for name in shares]
            trained = fit(
                replace(recipe, rows=shares), own, [cohort.table.subjects for cohort in own], seed=0
            )
            rows += [_row(recipe, cohorts[other], keys, [trained]) for keys in DEFINITIONS[recipe.task]]
    print("Trained on the other hospital alone")
    print(pd.DataFrame(rows).round(4).to_string(index=False))


def _folds(recipe: Recipe, cohorts: Sequence[Cohort], seed: int) -> Iterator[Trained]:
    rng, subjects = np.random.default_rng(seed), [cohort.table.subjects for cohort in cohorts]
    folds = [rng.permutation(len(own)) % FOLDS for own in subjects]
    for held in progress.track(range(FOLDS), f"{recipe.task}, seed {seed}", FOLDS):
        yield fit(
            recipe, cohorts, [own[fold != held] for own, fold in zip(subjects, folds, strict=True)], seed
        )


def _row(recipe: Recipe, cohort: Cohort, keys: dict, models: Sequence[Trained]) -> dict[str, object]:
    task = recipe.definition(**keys)
    cases = pd.concat(_answers(model, cohort, task) for model in models)
    scored, measured = cases[cases["label"] >= 0], cases.dropna(subset="mean_mmhg")
    zone = scored[task.watch.zones[0].holds(scored["map_mmhg"])]
    return {
        "task": recipe.task,
        "cohort": cohort.name,
        "definition": "/".join(map(str, keys.values())),
        "positives": scored["label"].sum(),
        "baseline": roc_auc_score(scored["label"], -scored["map_mmhg"]),
        "auroc": roc_auc_score(scored["label"], scored["risk"]),
        "from MAP alone": roc_auc_score(scored["label"], scored["from_map"]),
        "auprc": average_precision_score(scored["label"], scored["risk"]),
        "in the zone": roc_auc_score(zone["label"], zone["risk"]) if zone["label"].any() else np.nan,
        "risk over outcome": scored["risk"].mean() / scored["label"].mean(),
        "in the band": measured["mean_mmhg"].between(measured["map_p10"], measured["map_p90"]).mean(),
    }


def _answers(model: Trained, cohort: Cohort, task: Hypotension) -> pd.DataFrame:
    """For the subjects that the model did not learn from."""
    table, rows = cohort.asked(task)
    unseen = table.subject_in(model.member.index) < 0
    table, ahead = table[unseen], pd.DataFrame(cohort.futures[rows[unseen], : task.horizon_min])
    alone = replace(table, values=np.where(np.char.startswith(table.columns, "map_"), table.values, np.nan))
    return table.cases.assign(
        **model.answerer(task).results(table, threshold=1),
        from_map=model.answerer(task).results(alone, threshold=1)["risk"],
        mean_mmhg=ahead.mean(axis=1).where(ahead.notna().mean(axis=1) >= KNOWN_SHARE),
    )


def _alone(recipe: Recipe, cohort: Cohort, keys: dict, seed: int, scratch: Path) -> float:
    """The AUROC of ``hypo train`` for that definition on that cohort."""
    with progress.muted():
        run = hypo_torch.train(
            data_folder(cohort.name),
            out=scratch / "run",
            task={"name": recipe.task, **keys},
            seed=seed,
            cache=scratch / "cache",
            overwrite=True,
            report=False,
        )
    return run.metrics["model"]["auroc"]
