"""Recognise what our own runs wrote. Read as records, it would repeat patients under other names."""

import os
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from hypo_torch.errors import HypoError

#: The format of a run's files: the one that we write, and the newest that we read.
FORMAT_VERSION = 1

_PREDICTIONS_START = b"record,subject,t0_s,label,risk,predicted,baseline_risk"


def is_finished_run(folder: Path) -> bool:
    return os.path.isfile(folder / "run.json") and os.path.isfile(folder / "records.csv")  # noqa: PTH113


def is_output(folder: Path) -> bool:
    """Whether this is a run, or a part of one that was killed before it could say so."""
    if is_finished_run(folder):
        return True
    with suppress(OSError):
        if folder.name in ("trends", "beats", "quality") and any(map(_version, folder.glob("*.parquet"))):
            return True
        with (folder / "predictions.csv").open("rb") as file:
            return file.read(len(_PREDICTIONS_START)) == _PREDICTIONS_START
    return False


def check_version(path: Path) -> bool:
    """Whether we wrote this table. One of a later release is refused."""
    version = _version(path)
    if version and not (version.isdecimal() and int(version) <= FORMAT_VERSION):
        raise HypoError(
            f"{path.name} has format version {version}, and this release reads up to {FORMAT_VERSION}.\n"
            "Upgrade hypo_torch, or run hypo extract again."
        )
    return bool(version)


def _version(path: Path) -> str:
    """Empty for any file that we did not write."""
    if path.suffix == ".parquet":
        with suppress(OSError, pa.ArrowException):
            metadata = pq.read_metadata(path).metadata or {}
            return metadata.get(b"hypo_torch.format_version", b"").decode(errors="replace")
    return ""
