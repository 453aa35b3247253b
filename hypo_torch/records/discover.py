"""Find the records under a path."""

import os
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.edf.record import is_edf, open_edf
from hypo_torch.records.own_output import is_finished_run, is_output
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.selection import Selection
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.tables.files import Source
from hypo_torch.records.tables.opening import open_frame, open_tables
from hypo_torch.records.tables.sources import table_name
from hypo_torch.records.tables.store import TableStore
from hypo_torch.records.unread import FORMATS, unread
from hypo_torch.records.vital.record import is_vital_file, open_vital
from hypo_torch.records.wfdb.folder import NUMERICS_ENDINGS, WfdbFolder

#: A record and the header or table that it was found in.
_Found = tuple[Path, Record | Skipped]


def find_records(
    root: Source, settings: ReadSettings, *, exclude: Collection[Path] = (), store: TableStore | None = None
) -> list[Record | Skipped]:
    """Describe every record under ``root``, sorted by name. No WFDB or EDF signal is read.

    A waveform and its numerics are one record, whichever of them ``root`` names.

    Args:
        root: A folder, searched recursively; one WFDB record, with or without ``.hea``; a file of
            another format; or a table, in a file or a DataFrame.
        exclude: Files and folders inside ``root`` to pass over, such as a run's own output.
        store: Where parsed tables are kept.

    Returns:
        A ``Skipped`` in place of each record that cannot be used or is not selected. Names are unique:
        records that share one get their path from ``root``, joined by ``__``.
    """
    selection = Selection.parse(settings.select)
    records = (
        open_frame(root, settings)
        if isinstance(root, pd.DataFrame)
        else _under(root, settings, exclude, store or TableStore())
    )
    return sorted((_selected(record, selection) for record in records), key=lambda record: record.name)


def _under(
    root: Path, settings: ReadSettings, exclude: Collection[Path], store: TableStore
) -> list[Record | Skipped]:
    root = root.expanduser().absolute()
    if is_finished_run(root) and (root / "trends").is_dir():
        root /= "trends"
    if root.is_dir():
        found = list(_search(root, settings, store, {path.resolve() for path in exclude}))
    else:
        found = list(_open_one(root, settings, store))
        root = root.parent
    if not found:
        raise HypoError(f"{root}: no records found.\nSet data.root to a folder with {FORMATS}.")
    return _name_apart(found, root)


def _selected(record: Record | Skipped, selection: Selection) -> Record | Skipped:
    reason = selection.refusal(record) if isinstance(record, Record) else None
    return Skipped(record.name, reason, tuple(record.aliases)) if reason else record


def _open_one(path: Path, settings: ReadSettings, store: TableStore) -> Iterator[_Found]:
    header = path if path.suffix == ".hea" else path.with_name(f"{path.name}.hea")
    path = header if header.is_file() else path
    stems = [path.name.removesuffix(end) for end in (*NUMERICS_ENDINGS, ".hea") if path.name.endswith(end)]
    for stem in stems:
        files = [path.with_name(stem + ending) for ending in (".hea", *NUMERICS_ENDINGS)]
        folder = WfdbFolder([file for file in files if file.is_file()])
        partner = folder.partners.get(files[0])
        if partner and path in (files[0], partner):
            return WfdbFolder([files[0], partner]).records(settings)
    if header.is_file():
        return WfdbFolder([header]).records(settings)
    if not path.exists():
        raise HypoError(
            f"{path}: no such file or folder.\nSet data.root to a folder, a WFDB record or a table."
        )
    if found := _open_file(path, settings):
        return iter([found])
    if not table_name(path):
        raise HypoError(f"{path}: not a format that can be read.\nSet data.root to {FORMATS}.")
    return open_tables([path], settings, store, asked_for=True)


def _search(folder: Path, settings: ReadSettings, store: TableStore, passed: set[Path]) -> Iterator[_Found]:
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
    files = []
    for entry in entries:
        path = folder / entry.name
        if (Path(os.path.realpath(path)) if entry.is_symlink() else real / entry.name) in passed:
            continue
        if entry.is_dir():
            if not is_output(path):
                yield from _search(path, settings, store, passed)
        elif found := _open_file(path, settings):
            yield found
        else:
            files.append(path)
    wfdb_folder = WfdbFolder([path for path in files if path.suffix == ".hea" or table_name(path)])
    yield from wfdb_folder.records(settings)
    taken = {*wfdb_folder.partners.values(), *wfdb_folder.signal_files}
    files = [path for path in files if path not in taken]
    yield from open_tables([path for path in files if table_name(path)], settings, store)
    headers = {entry.name.removesuffix(".hea") for entry in entries if entry.name.endswith(".hea")}
    for path in files:
        if path.suffix != ".hea" and not table_name(path) and (row := unread(path, headers)):
            yield path, row


def _open_file(path: Path, settings: ReadSettings) -> _Found | None:
    """A record that is one file of its own format; None for any other file."""
    for is_own, open_own in ((is_edf, open_edf), (is_vital_file, open_vital)):
        if is_own(path):
            try:
                return path, open_own(path, settings)
            except HypoError as error:
                return path, Skipped(path.stem, str(error))
    return None


def _name_apart(found: list[_Found], root: Path) -> list[Record | Skipped]:
    """Put the folders before each shared name, and the file's name too where that is not enough."""
    names = [record.name for _, record in found]
    for with_file in (False, True):
        counts = Counter(names)
        for i, (path, record) in enumerate(found):
            if counts[names[i]] > 1:
                parts = path.relative_to(root).parts
                names[i] = "__".join((*(parts if with_file else parts[:-1]), record.name))
    records = [_as_text(_renamed(record, name)) for (_, record), name in zip(found, names, strict=True)]
    counts = Counter(name for record in records for name in {record.name, *record.aliases})
    return [_without_shared_aliases(record, counts) for record in records]


def _renamed(record: Record | Skipped, name: str) -> Record | Skipped:
    prefix = name.removesuffix(record.name)
    if isinstance(record, Skipped):
        return Skipped(name, record.reason, tuple(prefix + alias for alias in record.aliases))
    aliases = {prefix + alias: start_s for alias, start_s in record.aliases.items()}
    subject = name if record.subject == record.name and not record.subject_stated else record.subject
    return replace(record, name=name, subject=subject, aliases=aliases)


def _as_text(record: Record | Skipped) -> Record | Skipped:
    """Spell out the bytes of a file's name that are no UTF-8, as no table could hold them."""

    def spelt(name: str) -> str:
        return name.encode(errors="surrogateescape").decode(errors="backslashreplace")

    if isinstance(record, Skipped):
        return Skipped(spelt(record.name), record.reason, tuple(map(spelt, record.aliases)))
    aliases = {spelt(alias): start_s for alias, start_s in record.aliases.items()}
    return replace(record, name=spelt(record.name), subject=spelt(record.subject), aliases=aliases)


def _without_shared_aliases(record: Record | Skipped, counts: Counter[str]) -> Record | Skipped:
    """A case must never reach a record by a name that another one has too."""
    if isinstance(record, Skipped):
        return record
    own = {alias: s for alias, s in record.aliases.items() if alias == record.name or counts[alias] == 1}
    return replace(record, aliases=own)
