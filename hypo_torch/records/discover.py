"""Find the records under a path."""

import os
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from hypo_torch.errors import HypoError
from hypo_torch.records.channels import check_overrides
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.table_record import describes_records, open_table
from hypo_torch.records.tables import read_table, table_name
from hypo_torch.records.wfdb_header import Header, read_header
from hypo_torch.records.wfdb_record import open_wfdb

#: A record and the header or table that it was found in.
_Found = tuple[Path, Record | Skipped]

_FORMATS = "WFDB records (.hea) or tables of vitals (.csv, .csv.gz, .parquet)"


def find_records(
    root: Path, settings: ReadSettings, *, exclude: Collection[Path] = ()
) -> list[Record | Skipped]:
    """Describe every record under ``root``, sorted by name. No WFDB signal is read.

    Args:
        root: A folder, searched recursively; one WFDB record, with or without ``.hea``; or a table.
        exclude: Files and folders inside ``root`` to pass over, such as a run's own output.

    Returns:
        A ``Skipped`` in place of each record that cannot be used. Names are unique: records that share
        one get their path from ``root``, joined by ``__``.
    """
    check_overrides(settings)
    root = root.expanduser().absolute()
    if _is_run(root) and (root / "trends").is_dir():
        root /= "trends"
    if root.is_dir():
        found = list(_search(root, settings, {path.resolve() for path in exclude}))
    else:
        found = list(_open_one(root, settings))
        root = root.parent
    if not found:
        raise HypoError(f"{root}: no records found.\nSet data.root to a folder with {_FORMATS}.")
    return sorted(_name_apart(found, root), key=lambda record: record.name)


def _is_run(folder: Path) -> bool:
    """Whether we wrote this folder. Its trends would repeat patients under other names."""
    return os.path.isfile(folder / "run.json") and os.path.isfile(folder / "records.csv")  # noqa: PTH113


def _open_one(path: Path, settings: ReadSettings) -> Iterator[_Found]:
    header = path if path.suffix == ".hea" else path.with_name(f"{path.name}.hea")
    if header.is_file():
        return _open_headers([header], settings)
    if not path.exists():
        raise HypoError(
            f"{path}: no such file or folder.\nSet data.root to a folder, a WFDB record or a table."
        )
    if not table_name(path):
        raise HypoError(f"{path}: not a format that can be read.\nSet data.root to {_FORMATS}.")
    return _open_table(path, settings, named_by_user=True)


def _search(folder: Path, settings: ReadSettings, passed: set[Path]) -> Iterator[_Found]:
    """Walk a folder. Each one entered joins ``passed``, so that links cannot repeat a record or loop."""
    real = folder.resolve()
    passed.add(real)
    try:
        with os.scandir(folder) as scan:
            entries = sorted((e for e in scan if not e.name.startswith(".")), key=lambda e: e.name)
    except OSError as error:
        yield (
            folder,
            Skipped(folder.name, f"the folder cannot be read: {error.strerror}.\nCheck its permissions."),
        )
        return
    headers = []
    for entry in entries:
        path = folder / entry.name
        if (Path(os.path.realpath(path)) if entry.is_symlink() else real / entry.name) in passed:
            continue
        if entry.is_dir():
            if not _is_run(path):
                yield from _search(path, settings, passed)
        elif path.suffix == ".hea":
            headers.append(path)
        elif table_name(path):
            yield from _open_table(path, settings, named_by_user=False)
    yield from _open_headers([path for path in headers if not path.stem.endswith("_layout")], settings)


def _open_headers(paths: list[Path], settings: ReadSettings) -> Iterator[_Found]:
    """Open the headers of one folder, except those that are segments of another."""
    headers: dict[Path, Header | HypoError] = {}
    segments: set[str] = set()
    for path in paths:
        try:
            headers[path] = header = read_header(path)
            segments.update(name for name, _ in header.segments if name != path.stem)
        except HypoError as error:
            headers[path] = error
    for path, parsed in headers.items():
        if path.stem not in segments:
            yield path, _open_header(path, parsed, settings)


def _open_header(path: Path, header: Header | HypoError, settings: ReadSettings) -> Record | Skipped:
    try:
        return open_wfdb(header, settings) if isinstance(header, Header) else Skipped(path.stem, str(header))
    except HypoError as error:
        return Skipped(path.stem, str(error))


def _open_table(path: Path, settings: ReadSettings, *, named_by_user: bool) -> Iterator[_Found]:
    try:
        frame = read_table(path)
        if named_by_user or not describes_records(frame, settings):
            yield from ((path, record) for record in open_table(path, frame, settings))
    except HypoError as error:
        yield path, Skipped(table_name(path) or path.name, str(error))


def _name_apart(found: list[_Found], root: Path) -> list[Record | Skipped]:
    """Put the folders before each shared name, and the file's name too where that is not enough."""
    names = [record.name for _, record in found]
    for with_file in (False, True):
        counts = Counter(names)
        for i, (path, record) in enumerate(found):
            if counts[names[i]] > 1:
                parts = path.relative_to(root).parts
                names[i] = "__".join((*(parts if with_file else parts[:-1]), record.name))
    return [_renamed(record, name) for (_, record), name in zip(found, names, strict=True)]


def _renamed(record: Record | Skipped, name: str) -> Record | Skipped:
    if isinstance(record, Record) and record.subject == record.name:
        return replace(record, name=name, subject=name)
    return replace(record, name=name)
