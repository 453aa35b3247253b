"""Early warning of acute hypotension from ICU waveforms and vitals.

What this module exports is public and stays. Every submodule is internal. Each name loads on first use, so
importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hypo_torch.beats.pulses.detector import detect_pulses as detect_pulses
    from hypo_torch.beats.pulses.detector import detect_pulses_mht as detect_pulses_mht
    from hypo_torch.beats.qrs.hilbert import detect_qrs as detect_qrs
    from hypo_torch.beats.qrs.mht import detect_qrs_mht as detect_qrs_mht
    from hypo_torch.beats.qrs.pan_tompkins import cancel_mains as cancel_mains
    from hypo_torch.beats.qrs.pan_tompkins import detect_qrs_pan_tompkins as detect_qrs_pan_tompkins
    from hypo_torch.bedside.monitor import Monitor as Monitor
    from hypo_torch.config.api import evaluate as evaluate
    from hypo_torch.config.api import extract as extract
    from hypo_torch.config.api import predict as predict
    from hypo_torch.config.api import train as train
    from hypo_torch.config.plugins import register as register
    from hypo_torch.errors import HypoError as HypoError
    from hypo_torch.features.needs import Needs as Needs
    from hypo_torch.features.variability import hrv as hrv
    from hypo_torch.models.estimator import Classifier as Classifier
    from hypo_torch.models.mlp import MLP as MLP
    from hypo_torch.models.selection import ExhaustiveSelector as ExhaustiveSelector
    from hypo_torch.models.selection import ForwardSelector as ForwardSelector
    from hypo_torch.models.selection import GeneticSelector as GeneticSelector
    from hypo_torch.models.svm import SVM as SVM
    from hypo_torch.ops.dimension import correlation_dimension as correlation_dimension
    from hypo_torch.ops.embedding import false_neighbours_dimension as false_neighbours_dimension
    from hypo_torch.ops.embedding import mutual_information_delay as mutual_information_delay
    from hypo_torch.ops.fractal import dfa as dfa
    from hypo_torch.ops.fractal import higuchi_dimension as higuchi_dimension
    from hypo_torch.ops.leave_one_out import svm_loo_accuracy as svm_loo_accuracy
    from hypo_torch.ops.lyapunov import lyapunov_exponent as lyapunov_exponent
    from hypo_torch.ops.pairs import approximate_entropy as approximate_entropy
    from hypo_torch.ops.pairs import correlation_sums as correlation_sums
    from hypo_torch.ops.pairs import sample_entropy as sample_entropy
    from hypo_torch.ops.ppf import ppf as ppf
    from hypo_torch.ops.ppf import ppf_window as ppf_window
    from hypo_torch.ops.surrogates import surrogate_test as surrogate_test
    from hypo_torch.records.cases import Case as Case
    from hypo_torch.runs.finished import Run as Run
    from hypo_torch.runs.finished import load_run as load_run
    from hypo_torch.stays.stay import Stay as Stay
    from hypo_torch.tasks.dropping import map_dropping_regimes as map_dropping_regimes
    from hypo_torch.tasks.episodes import ahe_spans as ahe_spans
    from hypo_torch.tasks.task import Cases as Cases

_HOMES = {
    "Case": "records.cases",
    "Cases": "tasks.task",
    "Classifier": "models.estimator",
    "ExhaustiveSelector": "models.selection",
    "ForwardSelector": "models.selection",
    "GeneticSelector": "models.selection",
    "HypoError": "errors",
    "MLP": "models.mlp",
    "Monitor": "bedside.monitor",
    "Needs": "features.needs",
    "Run": "runs.finished",
    "SVM": "models.svm",
    "Stay": "stays.stay",
    "ahe_spans": "tasks.episodes",
    "approximate_entropy": "ops.pairs",
    "cancel_mains": "beats.qrs.pan_tompkins",
    "correlation_dimension": "ops.dimension",
    "correlation_sums": "ops.pairs",
    "detect_pulses": "beats.pulses.detector",
    "detect_pulses_mht": "beats.pulses.detector",
    "detect_qrs": "beats.qrs.hilbert",
    "detect_qrs_mht": "beats.qrs.mht",
    "detect_qrs_pan_tompkins": "beats.qrs.pan_tompkins",
    "dfa": "ops.fractal",
    "evaluate": "config.api",
    "extract": "config.api",
    "false_neighbours_dimension": "ops.embedding",
    "higuchi_dimension": "ops.fractal",
    "hrv": "features.variability",
    "load_run": "runs.finished",
    "lyapunov_exponent": "ops.lyapunov",
    "map_dropping_regimes": "tasks.dropping",
    "mutual_information_delay": "ops.embedding",
    "ppf": "ops.ppf",
    "ppf_window": "ops.ppf",
    "predict": "config.api",
    "register": "config.plugins",
    "sample_entropy": "ops.pairs",
    "surrogate_test": "ops.surrogates",
    "svm_loo_accuracy": "ops.leave_one_out",
    "train": "config.api",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hypo_torch' has no attribute {name!r}")
    return getattr(import_module(f"hypo_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
