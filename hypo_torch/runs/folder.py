"""A run's folder. ``run.json`` is written last and marks it as finished."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hypo_torch import progress
from hypo_torch.errors import HypoError, WriteError
from hypo_torch.files import SCRATCH_FILE, atomic, write_atomically
from hypo_torch.records.own_output import FORMAT_VERSION
from hypo_torch.runs.csv_files import write_csv
from hypo_torch.runs.resources import describe_device
from hypo_torch.text import caseless, digest

_PREDICTION_COLUMNS = ("record", "subject", "t0_s", "label", "risk", "predicted", "baseline_risk")
_WHOLE_NUMBERS = ("label", "predicted", "baseline_predicted")


@dataclass(frozen=True)
class Output:
    """Where a run goes. ``config_yaml`` is the text of its ``config.yaml``."""

    command: str
    path: Path
    overwrite: bool = False
    report: bool = True
    config_yaml: str = ""
    device: str = "cpu"


class RunFolder:
    """Writes a run's files. A run that it replaces stays whole until there is something to write."""

    def __init__(self, output: Output) -> None:
        self.output, self.path = output, output.path
        self._files: list[str] = []
        self._spellings: dict[str, str] = {}
        if self.path.exists() and not self.path.is_dir():
            raise HypoError(f"{self.path}: is a file.\nSet out to a folder.")
        if is_finished(self.path) and not output.overwrite:
            raise HypoError(f"{self.path}: holds a finished run.\nChoose another out, or add overwrite=true.")
        self._check_writable()

    def claim(self, name: str) -> Path:
        """The path for one of the run's files."""
        if not self._files:
            self._clear_earlier_run()
        name = self._distinct(name)
        path = self.path / name
        if not self._holds(path):
            raise WriteError(
                f"{path.parent}: leads outside {self.path}.\nRemove the link, or choose another out."
            )
        self._files.append(name)
        return path

    def write(self, name: str, content: str | bytes) -> None:
        write_atomically(self.claim(name), content)

    def write_json(self, name: str, content: Mapping[str, Any]) -> None:
        versioned = {"format_version": FORMAT_VERSION, **content}
        self.write(name, json.dumps(versioned, indent=1, allow_nan=False) + "\n")

    def write_csv(self, name: str, frame: pd.DataFrame) -> None:
        write_csv(self.claim(name), frame)

    def write_parquet(self, name: str, columns: Mapping[str, Any]) -> None:
        table = pa.table(dict(columns), metadata={"hypo_torch.format_version": str(FORMAT_VERSION)})
        with atomic(self.claim(name)) as scratch:
            pq.write_table(table, scratch, use_dictionary=False)  # Twice as quick, and no larger.

    def write_predictions(self, name: str, predictions: pd.DataFrame) -> None:
        frame = predictions.astype(dict.fromkeys(_WHOLE_NUMBERS, "Int16"))
        frame["label"] = frame["label"].where(frame["label"] >= 0)
        others = [column for column in frame.columns if column not in _PREDICTION_COLUMNS]
        self.write_csv(name, frame[[*_PREDICTION_COLUMNS, *others]])

    def finish(self, records: pd.DataFrame, simulated: bool) -> None:
        """Write ``records.csv`` and ``config.yaml``, and mark the run as finished."""
        self.write_csv("records.csv", records)
        self.write("config.yaml", self.output.config_yaml)
        self._remove_scraps()
        description = {
            "command": self.output.command,
            "hypo_torch": version("hypo-torch"),
            "device": describe_device(self.output.device),
            "simulated": simulated,
            "files": sorted(set(self._files)),
        }
        self.write_json("run.json", description)
        progress.say(f"Wrote {self.path}")

    def _remove_scraps(self) -> None:
        """A killed run leaves the file that it was writing. Other folders may be another job's."""
        for folder in {(self.path / name).parent for name in self._files}:
            for scrap in folder.glob(".*.part"):
                if SCRATCH_FILE.fullmatch(scrap.name):
                    scrap.unlink(missing_ok=True)

    def _distinct(self, name: str) -> str:
        """Keep apart the files of records such as ``a`` and ``A``, which some disks would take for one."""
        path = PurePosixPath(name)
        if len(path.parts) == 1 or self._spellings.setdefault(caseless(path.stem), path.stem) == path.stem:
            return name
        return str(path.with_stem(f"{path.stem}~{digest(path.stem)}"))

    def _holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path.parent)).is_relative_to(self.path.resolve())

    def _check_writable(self) -> None:
        """Fail now rather than after hours of work."""
        existing = next(folder for folder in (self.path, *self.path.absolute().parents) if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise HypoError(f"{self.path}: cannot be written.\nSet out to a folder that you can write to.")

    def _clear_earlier_run(self) -> None:
        """Remove what an earlier run listed as its own, and nothing else."""
        if not is_finished(self.path):
            return
        try:
            names = list(json.loads((self.path / "run.json").read_bytes())["files"])
        except (ValueError, LookupError, TypeError, RecursionError):
            names = []
        for name in ("run.json", *names):
            path = self.path / str(name)
            # Unlike Path.is_file, this takes a name that no file can have.
            if os.path.isfile(path) and self._holds(path):  # noqa: PTH113
                path.unlink()


def is_finished(folder: Path) -> bool:
    return (folder / "run.json").exists()
