"""The commands as Python functions."""

import os
import random
import signal
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import torch

from hypo_torch.config.commands import naming_machine_faults, run_command
from hypo_torch.errors import HypoError, is_sigterm, require
from hypo_torch.parts.building import Part, check_setting, construct
from hypo_torch.parts.plugins import load_plugins
from hypo_torch.records.settings import ReadSettings
from hypo_torch.runs.cohort.settings import CohortSettings
from hypo_torch.runs.finished import Run
from hypo_torch.runs.predict import predict_in_memory
from hypo_torch.runs.resources import Resources, choose_device

Place = str | os.PathLike[str]
Root: TypeAlias = Place | pd.DataFrame


def extract(root: Root | None, *, out: Place | None = None, **settings: Any) -> Run:
    """Write each record's beats, signal quality and trends, as ``hypo extract`` does.

    The arguments are those of :func:`train`.
    """
    return _run("extract", root, out, settings)


def train(root: Root | None = None, *, out: Place | None = None, **settings: Any) -> Run:
    """Cross-validate a model by patient beside the baseline, and save it, as ``hypo train`` does.

    ``features=["bedside", "ema"]`` picks feature sets. ``features={"ema": {"signals": ["map"]}}`` picks them
    and sets keys; if all that it names are in use already, the others stay.

    A DataFrame gets the checks of a file and is never changed. Its index counts as a column if it is named or
    holds times. With no ``record`` column, it is one record named ``DataFrame``. The tables under ``data``,
    such as ``cases``, may be DataFrames too.

    Args:
        root: A folder, one record, or a table in a file or a DataFrame. None is a simulated cohort.
        out: The run's folder; by default a new one in ``runs/``.
        settings: The command's keys. A name picks a config, as in ``model="svm"``; a dict sets keys, as in
            ``task={"ceiling_mmhg": 65}``; and ``model={"name": "svm", "C": 10}`` does both.
    """
    return _run("train", root, out, settings)


def evaluate(run: Place, root: Root, *, out: Place | None = None, **settings: Any) -> Run:
    """Score a saved model on other labelled records, as ``hypo evaluate`` does.

    ``run`` is a ``Run`` or folder of :func:`train`, or ``"pretrained"``. The other arguments are those of
    :func:`train`.
    """
    return _run("evaluate", root, out, {"run": run, **settings})


def predict(
    path: Root,
    run: Place = "pretrained",
    *,
    task: str | Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    every_min: int | None = None,
    device: str = "auto",
) -> pd.DataFrame:
    """Risk over time and alarms, as ``hypo predict`` gives them.

    Args:
        path: A WFDB record, an EDF file, a table, a folder of them, or a DataFrame.
        run: A ``Run`` or folder of :func:`train`, or ``"pretrained"``.
        task: What to ask of it: a name such as ``"ioh"``, or settings such as ``{"ceiling_mmhg": 65}``, which
            may include the ``name``. By default, the model's own task.
        data: How to read the files: the settings under ``data``, such as ``{"hold_min": 5}`` or
            ``{"channels": {"map": "ART"}}``. It also takes ``treatments``.
        every_min: The minutes between rows; by default as in training.
        device: ``"auto"``, ``"cpu"`` or ``"cuda"``.

    Returns:
        The columns of ``predictions.csv``. Each record that was left out, whole or in part, gets a warning.
    """
    require(isinstance(path, str | os.PathLike | pd.DataFrame), "path", "a path or a DataFrame")
    require(isinstance(run, str | os.PathLike), "run", "a Run, a folder that train wrote, or pretrained")
    root = path if isinstance(path, pd.DataFrame) else Path(path)
    check_setting("data", data, Mapping[str, Any] | None)
    reading = dict(data or {})
    given = reading.pop("treatments", None)
    require(isinstance(given, str | os.PathLike | pd.DataFrame | None), "data.treatments", "a table")
    treatments = Path(given).expanduser() if isinstance(given, str | os.PathLike) else given
    cohort = CohortSettings(root, construct(ReadSettings, "data", reading), treatments=treatments)
    with _as_a_guest():
        # A folder that is named pretrained is no name of our model.
        model = run if isinstance(run, str) else str(Path(run).absolute())
        predictions, reasons = predict_in_memory(
            model, Part.from_argument(task, "task"), every_min, cohort, Resources(choose_device(device))
        )
    for reason in reasons:
        warnings.warn(reason, stacklevel=2)
    return predictions


def _run(command: str, root: Root | None, out: Place | None, settings: Mapping[str, Any]) -> Run:
    from hypo_torch.config.keywords import keys_from  # It loads Hydra, which nothing else here needs.

    with _as_a_guest():
        for failure in load_plugins():
            warnings.warn(failure, stacklevel=3)
        places = {key: own for key, own in (("data.root", root), ("out", out)) if own is not None}
        # As for predict, data=None means no settings.
        given = {key: own for key, own in settings.items() if key != "data" or own is not None}
        keys = keys_from(command, given | places)
        run_command(command, keys)
        return Run(str(keys["out"]))


@contextmanager
def _as_a_guest() -> Iterator[None]:
    """Leave the caller's threads and seeds as they were, whatever a library or a user's part does to them."""
    threads, seeds = torch.get_num_threads(), (random.getstate(), np.random.get_state())
    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    try:
        with naming_machine_faults(), torch.random.fork_rng(list(gpus)):
            yield
    except SystemExit as stop:
        if is_sigterm(stop) and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.raise_signal(signal.SIGTERM)  # Let it take its course.
        raise HypoError("The run was told to stop.\nRun it again; finished work is in the cache.") from stop
    finally:
        torch.set_num_threads(threads)
        random.setstate(seeds[0])
        np.random.set_state(seeds[1])
