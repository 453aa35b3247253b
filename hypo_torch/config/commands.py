"""Run a command from its keys, for the command line and for Python alike."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hypo_torch.config.key_types import check_types
from hypo_torch.errors import HypoError, first_line, require
from hypo_torch.ops.faults import device_fault, out_of_memory
from hypo_torch.runs.cache.contents import cache_folder, in_use
from hypo_torch.runs.holder import holding
from hypo_torch.runs.processes import join_processes

if TYPE_CHECKING:
    from hypo_torch.evaluation.report.tables import Table


def run_command(command: str, keys: Mapping[str, Any], *, distributed: bool = False) -> list["Table"]:
    """Check the keys, do the work, and return the tables that sum it up.

    Args:
        distributed: Share the work with the other processes that torchrun or Slurm started.
    """
    check_types(keys)
    if command == "download":  # It needs no torch, which takes seconds to import.
        from hypo_torch.config.download import download_settings
        from hypo_torch.runs.download import download

        settings = download_settings(keys)
        with holding(settings.out, "hypo download"):
            download(settings)
        return []

    require(keys["out"], "out", "a folder")
    only_helps = distributed and join_processes().rank > 0
    held = nullcontext() if only_helps else holding(Path(str(keys["out"])).expanduser(), f"hypo {command}")
    with naming_machine_faults(), held, in_use(cache_folder(keys["cache"])):
        return _run(command, keys, distributed)


def _run(command: str, keys: Mapping[str, Any], distributed: bool) -> list["Table"]:
    from hypo_torch.config import settings
    from hypo_torch.runs import evaluate, extract, predict, train

    if command == "train":
        return train.train(settings.train_settings(keys, distributed))
    if command == "evaluate":
        return evaluate.evaluate(settings.evaluate_settings(keys, distributed))
    if command == "predict":
        return predict.predict(settings.predict_settings(keys, distributed))
    extract.extract(settings.extract_settings(keys, distributed))
    return []


@contextmanager
def naming_machine_faults() -> Iterator[None]:
    """Raise ``HypoError`` for a failing disk or GPU, or a want of memory, which are no bugs."""
    try:
        yield
    except (BrokenPipeError, HypoError):
        raise
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Remove the cause, then run the same command again."
        raise HypoError(f"{place}{error.strerror or error}.\n{remedy}") from error
    except Exception as error:
        if device_fault(error):
            cause = first_line(error) or type(error).__name__
            raise HypoError(
                f"The GPU failed: {cause}.\nCheck it with hypo doctor device=cuda, then run the same command "
                "again, or add device=cpu. Finished work is in the cache."
            ) from error
        if not out_of_memory(error):
            raise
        raise HypoError(
            "Out of memory.\nLower memory_mb, or use fewer records or shorter windows."
        ) from error
