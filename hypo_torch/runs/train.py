"""``hypo train``: cross-validate by subject, then fit on everyone and save the model."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hypo_torch import progress
from hypo_torch.bedside.decisions import Decision
from hypo_torch.errors import HypoError, require
from hypo_torch.evaluation.folds.comparisons import Comparison
from hypo_torch.evaluation.folds.cross_validation import CrossValidation, Findings
from hypo_torch.evaluation.report.summary import show_results
from hypo_torch.evaluation.scores.paired import paired_tests
from hypo_torch.features.case_builder import CaseBuilder
from hypo_torch.models.forecaster import SETTINGS
from hypo_torch.models.storage import model_files
from hypo_torch.parts.building import construct
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.folder import RunFolder
from hypo_torch.runs.report import write_report


def train(config: Mapping[str, Any]) -> None:
    require(isinstance(config["seed"], int) and config["seed"] >= 0, "seed", "a whole number from 0")
    settings = {key: config[key] for key in SETTINGS}
    construct(Decision, "decision", config["decision"])
    study = construct(CrossValidation, "trainer", config["trainer"])
    comparisons = _comparisons(config["comparisons"])
    hindsight = any(comparison.whole_record for comparison in comparisons.values())
    builder = replace(CaseBuilder.from_settings(settings), hindsight=hindsight, shifts_mmhg=study.shifts_mmhg)
    folder = RunFolder(config)
    cohort = Cohort(config, settings, folder)
    table = cohort.table(builder)

    main = study.run(table, settings, cohort.stages.fit_all)
    others = {}
    for name, comparison in comparisons.items():
        progress.say(f"Comparison: {name}")
        try:
            others[name] = study.run(*comparison.apply(table, settings), cohort.stages.fit_all)
        except HypoError as error:
            main.metrics.setdefault("comparisons_left_out", {})[name] = str(error)
            progress.say(f"Left out: {error}")
    if not cohort.writes:
        return

    data = {"simulated": cohort.simulated, "stand_in": config["stand_in"] or table.stand_in or None}
    for name, findings in others.items():
        findings.metrics.update(data)
        main.metrics.setdefault("comparisons", {})[name] = findings.metrics
        # A model that has seen the outcome is of no use for prediction.
        _write(folder, f"comparisons/{name}/", findings, keep_model=not comparisons[name].whole_record)
    main.metrics.update(data)
    _write(folder, "", main, keep_model=True)
    if config["paired_tests"]:
        folder.write_csv("paired_tests.csv", paired_tests(table))
    write_report(config, folder, cohort, table, main.fold_models, main.predictions, main.metrics)
    cohort.finish_run()
    show_results(main.metrics, f"out of fold ({study.folds} folds by subject)")


def _comparisons(settings: Mapping[str, Any] | None) -> dict[str, Comparison]:
    named = {str(name): own for name, own in (settings or {}).items() if own is not None}
    require(all(re.fullmatch(r"\w+", name) for name in named), "comparisons", "named with letters and digits")
    return {name: construct(Comparison, f"comparisons.{name}", own) for name, own in named.items()}


def _write(folder: RunFolder, prefix: str, findings: Findings, *, keep_model: bool) -> None:
    model = replace(findings.model, simulated=findings.metrics["simulated"])
    if keep_model:
        for name, content in model_files(model).items():
            folder.write(f"{prefix}model/{name}", content)
    if model.learner:
        for name, picture in model.learner.classifier.figures().items():
            folder.write(prefix + name, picture)
    folder.write_predictions(f"{prefix}predictions.csv", findings.predictions)
    folder.write_json(f"{prefix}metrics.json", findings.metrics)
