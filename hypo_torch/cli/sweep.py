"""A multirun's jobs, and the one table that ranks them."""

import json
import logging
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from hypo_torch import progress
from hypo_torch.cli import console
from hypo_torch.cli.helping import Command, help_first, run_with_help
from hypo_torch.errors import HypoError
from hypo_torch.files import write_atomically
from hypo_torch.parts.building import check_setting
from hypo_torch.runs.holder import holding
from hypo_torch.runs.processes import join_processes

if TYPE_CHECKING:
    import pandas as pd

_SCORES = ("auroc", "auprc", "accuracy")
_COLUMNS = ("run", "settings", *_SCORES, *(f"baseline_{score}" for score in _SCORES), "simulated", "error")
#: A finished job still counts when only these keys differ.
_INCIDENTAL = ("out", "overwrite", "cache", "memory_mb", "search")
_UNFINISHED = "It has not ended: it was killed, or is still running."
_OPTIMISM = "The best of many settings is an optimistic score. Confirm it on other patients: hypo evaluate."

#: The folder of the sweep that this process leads. Hydra tells it only to a callback.
_leading: list[Path] = []
#: Keeps other jobs out of that folder until the table is written.
_hold = ExitStack()


class NotLeading(BaseException):
    """Another process leads this sweep. Hydra would swallow an ``Exception`` from a callback."""


class _Refused(BaseException):
    """Carries a ``HypoError`` out of a callback."""


class SweepTable(Callback):
    """Tells :func:`ranked` that a sweep has started, and where."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if join_processes().rank:
            raise NotLeading
        sweep = Path(config.hydra.sweep.dir)
        try:
            _hold.enter_context(holding(sweep, f"a sweep of hypo {config.command}"))
        except HypoError as error:
            raise _Refused(error) from error
        _leading.append(sweep)
        # Launchers and sweepers log what the table says better.
        logging.disable(logging.ERROR)


@contextmanager
def ranked() -> Iterator[None]:
    """If the block runs a sweep, end with its table, even if the launcher breaks down.

    Raises:
        HypoError: After the table, if a job failed or the sweep stopped early. Before any job, if another
            holds the folder.
    """
    try:
        with _hold, _ending_with_table():
            yield
    except _Refused as refused:
        raise refused.args[0] from None


@contextmanager
def _ending_with_table() -> Iterator[None]:
    breakdown = None
    try:
        yield
    except (HypoError, HydraException, OmegaConfBaseException):
        raise
    except Exception as error:  # Each launcher has its own errors for a lost worker.
        if not _leading:
            raise
        breakdown = error
    finally:
        sweep = _leading.pop() if _leading else None
        if sweep:
            logging.disable(logging.NOTSET)
    if sweep is None:
        return
    table = write_table(sweep)
    _show(table, sweep)
    failed = (table["error"] != "").sum()
    problems = [f"{failed} of {len(table)} jobs failed."] if failed else []
    if breakdown:
        problems.append(f"The sweep stopped early. {_cause(breakdown)}")
    if problems:
        remedy = f"Remove the cause and run the command again with out={sweep}: finished jobs are kept."
        raise HypoError("\n".join([*problems, remedy])) from breakdown


def run_job(command: Command, config: dict[str, Any]) -> float | None:
    """Run one job in its own folder, unless it has finished before.

    Returns:
        Its AUROC, for a sweeper. ``None`` if it has none, or failed: the cause is then in ``job.json``.
    """
    if "submitit" not in HydraConfig.get().launcher.get("_target_", ""):
        return _lead_job(command, config)
    # With tasks_per_node or nodes, Slurm starts several processes for this one job.
    with (processes := join_processes()).together():
        if not processes.rank:
            return _lead_job(command, config)
        help_first(command)
        return None


def _lead_job(command: Command, config: dict[str, Any]) -> float | None:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    config = config | {"out": str(folder)}
    overrides = [override for override in hydra.overrides.task if not override.startswith(("out=", "sweep="))]
    progress.say(f"Job {hydra.job.num}: {' '.join(overrides)}")

    def record(error: str) -> None:
        job = {"format_version": 1, "overrides": overrides, "error": error}
        write_atomically(folder / "job.json", json.dumps(job, indent=1) + "\n")
        write_table(folder.parent)

    if (folder / "run.json").exists() and not config["overwrite"]:
        # As plain YAML: it may be someone else's, and OmegaConf gives meaning to what stands in it.
        earlier = _read(folder / "config.yaml", yaml.safe_load)
        if _essentials(earlier) == _essentials(config):
            progress.say("It has finished before.")
        elif _same_job_of_another_release(folder, overrides):
            progress.say("It has finished before, with another release's defaults. overwrite=true redoes it.")
        else:
            raise HypoError(
                f"{folder}: holds another finished run.\nChoose another out, or add overwrite=true."
            )
    else:
        record(_UNFINISHED)
        try:
            with _own_gpu(hydra.launcher, config, folder.parent):
                run_with_help(command, config)
        except Exception as error:  # Whatever went wrong, the other jobs go on.
            if not isinstance(error, HypoError):
                write_atomically(folder / "traceback.txt", traceback.format_exc())
            progress.say(f"Job {hydra.job.num} failed: {_cause(error)}")
            record(_cause(error))
            return None
    record("")
    return _metrics(folder).get("model", {}).get("auroc")


def _own_gpu(launcher: Any, config: Mapping[str, Any], sweep: Path) -> AbstractContextManager[None]:
    """Only joblib runs jobs side by side with the same cards in view. Slurm gives each job its own."""
    if "joblib" not in launcher.get("_target_", "") or config.get("device") not in ("auto", "cuda"):
        return nullcontext()
    from hypo_torch.runs.gpus import least_busy_gpu

    return least_busy_gpu(sweep / ".gpus")


def write_table(sweep: Path) -> "pd.DataFrame":
    """Write ``sweep.csv``: a row a job, the best AUROC first. With no job, it writes nothing."""
    import pandas as pd

    from hypo_torch.runs.csv_files import write_csv

    paths = sorted(sweep.glob("*/job.json"), key=lambda path: (len(path.parent.name), path))
    jobs = {path.parent: _read(path, _job) for path in paths}
    shared = set.intersection(*(set(job["overrides"]) for job in jobs.values())) if len(jobs) > 1 else set()
    rows = []
    for folder, job in jobs.items():
        metrics = {} if job["error"] else _metrics(folder)
        settings = " ".join(override for override in job["overrides"] if override not in shared)
        scores = [metrics.get(who, {}).get(score) for who in ("model", "baseline") for score in _SCORES]
        rows.append((folder.name, settings, *scores, metrics.get("simulated"), job["error"]))
    table = pd.DataFrame(rows, columns=_COLUMNS).sort_values("auroc", ascending=False, kind="stable")
    if rows:
        write_csv(sweep / "sweep.csv", table)
    return table


def _show(table: "pd.DataFrame", sweep: Path) -> None:
    if table.empty:
        progress.say("The sweep ran no job.")
        return
    shown = table[["settings", "run", *_SCORES, "baseline_auroc"]].dropna(axis="columns", how="all")
    if table["error"].any():
        shown = shown.assign(error=table["error"])
    data = " on simulated data" if table["simulated"].any() else ""
    console.show_table(f"{len(table)} runs{data}, in {sweep / 'sweep.csv'}", list(shown), shown.to_numpy())
    if table["auroc"].count() > 1:
        print(_OPTIMISM)


def _cause(error: Exception) -> str:
    """One line: ours with its remedy, or the start of another library's."""
    if isinstance(error, HypoError):
        return " ".join(str(error).splitlines())
    return f"{type(error).__name__}: " + str(error).strip().partition("\n")[0]


def _essentials(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if key not in _INCIDENTAL}


def _same_job_of_another_release(folder: Path, overrides: Sequence[str]) -> bool:
    """Releases differ in their keys and defaults, so between them only the command lines can be compared."""
    about = _read(folder / "run.json", json.loads)
    # Release 0.1 stored no device.
    if (about.get("hypo_torch") == version("hypo-torch") and "device" in about) or not (
        folder / "job.json"
    ).exists():
        return False
    job = _read(folder / "job.json", _job)
    earlier, now = (
        {own for own in typed if own.partition("=")[0] not in _INCIDENTAL}
        for typed in (job["overrides"], overrides)
    )
    return earlier == now and not job["error"]


def _metrics(folder: Path) -> dict[str, Any]:
    path = folder / "metrics.json"
    return _read(path, _scores) if path.exists() else {}


def _scores(text: bytes) -> dict[str, Any]:
    metrics = json.loads(text)
    for who, score in product(("model", "baseline"), _SCORES):
        check_setting(score, metrics.get(who, {}).get(score), float | None)
    return metrics


def _job(text: bytes) -> dict[str, Any]:
    job = json.loads(text)
    check_setting("overrides", job["overrides"], list[str])
    check_setting("error", job["error"], str)
    return job


def _read(path: Path, parse: Callable[[bytes], Any]) -> dict[str, Any]:
    try:
        return dict(parse(path.read_bytes()))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, yaml.YAMLError) as error:
        raise HypoError(f"{path}: is damaged.\nRemove its folder, or choose another out.") from error
