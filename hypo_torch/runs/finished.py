"""A finished run's folder, as Python sees it."""

import html
import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hypo_torch.errors import HypoError, require
from hypo_torch.evaluation.report.summary import score_summary
from hypo_torch.evaluation.report.tables import Table
from hypo_torch.records.own_output import FORMAT_VERSION, is_output
from hypo_torch.records.tables.sources import naming_faults
from hypo_torch.text import digest, file_stem, from_spreadsheet_cell, printable, shown

_TEXTS = ("record", "subject", "group", "status", "reason", "channels", "units", "rates")


class Run:
    """What ``extract``, ``train``, ``evaluate`` or ``predict`` wrote. It stands for its folder as a path.

    Attributes:
        path: The folder.
        metrics: The content of ``metrics.json``; empty for a run that scores nothing.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        require(isinstance(path, str | PathLike), "path", "the folder of a run")
        self.path = Path(path).expanduser().absolute()
        self._about = _description(self.path)
        scored = "metrics.json" in self._about["files"]
        self.metrics: dict[str, Any] = _read_json(self.path / "metrics.json") if scored else {}

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """``predictions.csv``; empty for a run of ``extract``."""
        listed = "predictions.csv" in self._about["files"]
        return _read_csv(self.path / "predictions.csv") if listed else pd.DataFrame()

    @cached_property
    def records(self) -> pd.DataFrame:
        """``records.csv``: what became of each record, and why."""
        return _read_csv(self.path / "records.csv")

    def beats(self, record: str) -> pd.DataFrame:
        """A row for each beat of a record that ``extract`` read from waveforms or annotations."""
        return self._extracted("beats", str(record))

    def trends(self, record: str) -> pd.DataFrame:
        """A row for each step of a record that ``extract`` read."""
        return self._extracted("trends", str(record))

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        tables = [f"{table.title}\n{_frame(table).to_string(index=False)}" for table in self._summary()]
        return printable("\n".join([self._title, *tables]))

    def _repr_html_(self) -> str:
        tables = [
            f"<p>{html.escape(own.title)}</p>{_frame(own).to_html(index=False)}" for own in self._summary()
        ]
        return printable("".join([f"<p><b>{html.escape(self._title)}</b></p>", *tables]))

    @property
    def _title(self) -> str:
        return f"Run of {self._about['command']} in {self.path}"

    def _summary(self) -> list[Table]:
        if self.metrics:
            trained = self._about["command"] == "train"
            return score_summary(self.metrics, "out of fold by subject" if trained else "by a saved model")
        title = "Simulated records" if self._about.get("simulated") else "Records"
        return [Table(title, "", ["Status", "Count"], sorted(self.records["status"].value_counts().items()))]

    def _extracted(self, kind: str, record: str) -> pd.DataFrame:
        stem = file_stem(record)
        # A name that differs from an earlier one only in case has its digest after it.
        for name in (f"{kind}/{stem}~{digest(stem)}.parquet", f"{kind}/{stem}.parquet"):
            if name in self._about["files"]:
                with naming_faults(str(self.path / name)):
                    return pd.read_parquet(self.path / name)
        if self._about["command"] != "extract":
            raise HypoError(f"{self.path}: a run of {self._about['command']} keeps no {kind}.\nUse extract.")
        rows = self.records[self.records["record"] == record]
        if rows.empty:
            raise HypoError(f"{self.path}: no record is named {record!r}.\nRun.records lists them.")
        raise HypoError(
            f"{self.path}: {record} has no {kind}.\n{rows['reason'].iloc[0] or 'Use its trends.'}"
        )


def load_run(path: str | PathLike[str]) -> Run:
    """Open the folder of a finished run, of this release or an earlier one."""
    return Run(path)


def _description(folder: Path) -> dict[str, Any]:
    """The content of ``run.json``. Raises, saying what the folder is instead, if it is no finished run."""
    if not folder.is_dir():
        raise HypoError(f"{folder}: no such folder.\nGive the out of a run.")
    foreign = HypoError(
        f"{folder}: not a run of hypo_torch.\nGive the out of extract, train, evaluate or predict."
    )
    if not (folder / "run.json").is_file():
        if (folder / "sweep.csv").is_file():
            raise HypoError(
                f"{folder}: a sweep, not one run.\nGive the folder of a run that its sweep.csv lists."
            )
        if _was_begun(folder):
            raise HypoError(
                f"{folder}: an unfinished run: it failed, was stopped, or is still going.\n"
                "Run it again; finished work is in the cache."
            )
        raise foreign
    about = _read_json(folder / "run.json")
    if not (isinstance(about.get("format_version"), int) and "hypo_torch" in about):
        raise foreign
    if about["format_version"] > FORMAT_VERSION:
        raise HypoError(
            f"{folder}: the run has format version {about['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}.\nUpgrade hypo_torch."
        )
    if not (isinstance(about.get("files"), list) and "command" in about):
        raise HypoError(f"{folder / 'run.json'}: is damaged.\nCopy the folder again, or run it again.")
    return about


def _was_begun(folder: Path) -> bool:
    """Whether the folder holds something that only our runs write."""
    records = folder / "records.csv"
    return (
        any(map(is_output, [folder, *(folder / kind for kind in ("beats", "quality", "trends"))]))
        or any((folder / name).is_file() for name in ("job.json", "model/weights.safetensors"))
        or (records.is_file() and records.read_bytes().startswith(b"record,status,reason"))
    )


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise HypoError(f"{path}: is missing or damaged.\nCopy the folder again, or run it again.") from error
    return content if isinstance(content, dict) else {}


def _read_csv(path: Path) -> pd.DataFrame:
    """Names stay text, so that the records 007 and NA keep theirs."""
    with naming_faults(str(path)):
        columns = pd.read_csv(path, nrows=0).columns
        blanks = {name: [""] for name in columns if name not in _TEXTS}
        frame = pd.read_csv(path, dtype=dict.fromkeys(_TEXTS, str), na_values=blanks, keep_default_na=False)
    return frame.assign(**{name: frame[name].map(from_spreadsheet_cell) for name in _TEXTS if name in frame})


def _frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame([map(shown, row) for row in table.rows], columns=list(table.header))
