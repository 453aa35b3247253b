"""``hypo train``: cross-validate by subject, then fit on everyone and save the model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from hypo_torch import progress
from hypo_torch.errors import HypoError, LostProcess, WriteError
from hypo_torch.evaluation.folds.comparisons import Comparison
from hypo_torch.evaluation.folds.cross_validation import CrossValidation, Findings
from hypo_torch.evaluation.folds.fit_notes import fit_remarks, fit_summary, loss_table
from hypo_torch.evaluation.report.summary import score_summary
from hypo_torch.evaluation.report.tables import Table
from hypo_torch.evaluation.scores.paired import paired_tests
from hypo_torch.features.table import CaseTable
from hypo_torch.models.learner import Learner
from hypo_torch.models.networks.session import Session
from hypo_torch.models.settings import ModelSettings
from hypo_torch.models.storage import model_files
from hypo_torch.ops.faults import machine_fault
from hypo_torch.runs.cache.fits import CachedFitter
from hypo_torch.runs.cohort.cohort import Cohort
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.folder import Output, RunFolder
from hypo_torch.runs.report import write_report
from hypo_torch.runs.resources import Resources


@dataclass(frozen=True)
class TrainSettings:
    """``conf/train.yaml`` describes each setting. ``validation`` and ``session`` share ``trainer``."""

    output: Output
    resources: Resources
    cohort: CohortSettings
    model: ModelSettings
    validation: CrossValidation
    session: Session
    comparisons: Mapping[str, Comparison]
    paired_tests: bool
    stand_in: str | None


def train(settings: TrainSettings) -> list[Table]:
    """Write the run, and return the tables that sum it up."""
    model, validation, comparisons = settings.model, settings.validation, settings.comparisons
    hindsight = any(comparison.whole_record for comparison in comparisons.values())
    builder = replace(model.new_builder(), hindsight=hindsight, shifts_mmhg=validation.shifts_mmhg)
    folder = RunFolder(settings.output)
    cohort = Cohort(settings.cohort, settings.resources, model.beats, model.task, folder)
    table = cohort.table(builder)

    if not cohort.writes:  # It fits its share of each model, and leaves the scores to the first process.
        validation.fit(table, model, _fitter(Comparison(), settings, cohort), cohort.folds)
        for comparison in comparisons.values():
            with suppress(HypoError):
                validation.fit(
                    *comparison.apply(table, model), _fitter(comparison, settings, cohort), cohort.folds
                )
        return []

    main = _validate(table, Comparison(), settings, cohort)
    others = {}
    for name, comparison in comparisons.items():
        progress.say(f"Comparison: {name}")
        try:
            others[name] = _validate(table, comparison, settings, cohort)
        except HypoError as error:
            if isinstance(error, WriteError | LostProcess) or machine_fault(error):
                raise  # A finished run would lack the comparison for good, though another try may give it.
            main.metrics.setdefault("comparisons_left_out", {})[name] = str(error)
            progress.say(f"Left out: {error}")

    data = {"simulated": cohort.simulated, "stand_in": settings.stand_in or table.stand_in or None}
    for name, findings in others.items():
        findings.metrics.update(data)
        main.metrics.setdefault("comparisons", {})[name] = findings.metrics
        # A model that has seen the outcome is of no use for prediction.
        _write(folder, f"comparisons/{name}/", findings, keep_model=not comparisons[name].whole_record)
    main.metrics.update(data | cohort.metrics)
    _write(folder, "", main, keep_model=True)
    if settings.paired_tests:
        folder.write_csv("paired_tests.csv", paired_tests(table))
    write_report(folder, cohort, table, main.fold_models, main.predictions, main.metrics, model.seed)
    folder.finish(cohort.log.frame(), cohort.simulated)
    dealt = "by subject" if cohort.folds is None else "from data.subjects"
    return score_summary(main.metrics, f"out of fold ({len(main.fold_models)} folds {dealt})")


def _fitter(comparison: Comparison, settings: TrainSettings, cohort: Cohort) -> CachedFitter:
    stays, logs = cohort.cached_stays, settings.output.path / "logs" if cohort.writes else None
    split = settings.validation.folds if cohort.folds is None else cohort.folds
    return CachedFitter(
        stays.device,
        replace(settings.session, logs=logs, shows_progress=True),
        progress.track,
        cache=stays.cache,
        processes=stays.processes,
        origin=(cohort.table_key, replace(comparison, model=None, selection=None), split),
    )


def _validate(table: CaseTable, comparison: Comparison, settings: TrainSettings, cohort: Cohort) -> Findings:
    fitter = _fitter(comparison, settings, cohort)
    findings = settings.validation.run(
        *comparison.apply(table, settings.model), fitter, cohort.folds, cohort.traits
    )
    if findings.fits:
        findings.metrics["training"] = fit_summary(findings.fits)
        for remark in fit_remarks(findings.fits[-1]):
            progress.say(remark)
    return findings


def _write(folder: RunFolder, prefix: str, findings: Findings, *, keep_model: bool) -> None:
    model = replace(findings.model, simulated=findings.metrics["simulated"])
    if keep_model:
        for name, content in model_files(model).items():
            folder.write(f"{prefix}model/{name}", content)
    if isinstance(model.learner, Learner):
        for name, picture in model.learner.classifier.figures().items():
            folder.write(prefix + name, picture)
    if len(losses := loss_table(findings.fits)):
        folder.write_csv(f"{prefix}losses.csv", losses)
    predictions = findings.predictions.copy(deep=False)
    predictions["fold"] = findings.split.named
    folder.write_predictions(f"{prefix}predictions.csv", predictions)
    folder.write_json(f"{prefix}metrics.json", findings.metrics)
