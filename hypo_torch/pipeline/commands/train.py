"""``hypo train``: cross-validate by subject, then fit on everyone and save the model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from hypo_torch.errors import require
from hypo_torch.evaluation.decisions import Decision
from hypo_torch.evaluation.metrics import summarise
from hypo_torch.evaluation.splits import subject_folds
from hypo_torch.evaluation.validation import cross_validate, fit_forecaster
from hypo_torch.features.table import Recipe
from hypo_torch.models.forecaster import SETTINGS
from hypo_torch.models.storage import model_files
from hypo_torch.pipeline import console
from hypo_torch.pipeline.cohort import Cohort
from hypo_torch.pipeline.run_folder import RunFolder
from hypo_torch.registry import construct


def train(config: Mapping[str, Any]) -> None:
    require(isinstance(config["seed"], int) and config["seed"] >= 0, "seed", "a whole number from 0")
    settings = {key: config[key] for key in SETTINGS}
    recipe = Recipe.from_settings(settings)
    decision = construct(Decision, "decision", config["decision"])
    folder = RunFolder(config)
    cohort = Cohort(config, config["beats"], folder)
    table = cohort.table(recipe)

    folds = config["trainer"]["folds"]
    fit = partial(fit_forecaster, settings=settings, device=cohort.device)
    track = partial(console.track, doing="Cross-validating", total=folds)
    predictions = decision.ranked(
        cross_validate(table, subject_folds(table, folds, config["seed"]), fit, track)
    )
    console.say("Fitting on all subjects")
    model = replace(fit(table), simulated=cohort.simulated)
    metrics = summarise(predictions) | {"simulated": cohort.simulated}

    for name, content in model_files(model).items():
        folder.write(f"model/{name}", content)
    folder.write_predictions(predictions)
    folder.write_json("metrics.json", metrics)
    cohort.write_records()
    folder.finish(cohort.simulated)
    console.say(f"Wrote {folder.path}")
    console.show_scores(metrics, config["model"]["name"], f"out of fold ({folds} folds by subject)")
