"""The WFDB files of one folder, sorted into records, their segments and their numerics."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from hypo_torch.errors import HypoError
from hypo_torch.records.names import challenge_case, challenge_refusal, subject_of
from hypo_torch.records.record import Record, Skipped
from hypo_torch.records.selection import Selection
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.wfdb.header import Header, read_header
from hypo_torch.records.wfdb.pairs import open_pair
from hypo_torch.records.wfdb.record import holds_vitals, open_wfdb
from hypo_torch.records.wfdb.tick_numerics import is_timed_by

#: What follows a waveform's name in that of its numerics' file.
NUMERICS_ENDINGS = ("n.hea", "n.csv.gz", "n.csv")
_SEGMENT = re.compile(r"(.+)_(\d{4}|layout)")


class WfdbFolder:
    """Reads the headers among some files of one folder, except those that a master header lists.

    Attributes:
        partners: Each waveform header's file of numerics, where it has one.
    """

    def __init__(self, files: Collection[Path]) -> None:
        self._headers: dict[Path, Header] = {}
        self._skipped: dict[Path, str] = {}
        self._paths = [path for path in files if path.suffix == ".hea"]
        #: The headers and signal files of the records that have been opened.
        self._opened: set[Path] = set()
        self._read(self._paths)
        present = set(files)
        self.partners = {
            path: partner
            for path, header in self._headers.items()
            for ending in reversed(NUMERICS_ENDINGS)
            if (partner := path.with_name(path.stem + ending)) in present and self._pairs(header, partner)
        }

    @cached_property
    def signal_files(self) -> set[Path]:
        """Every signal file that a header names, segments too. After :meth:`records`, few are read again."""
        files = {path for path in self._opened if path.suffix != ".hea"} - set(self.partners.values())
        files.update(file for header in self._headers.values() for file in header.signal_files)
        for path in set(self._paths) - self._opened - self._headers.keys():
            with suppress(HypoError):
                files.update(read_header(path).signal_files)
        return files

    def records(self, settings: ReadSettings) -> Iterator[tuple[Path, Record | Skipped]]:
        selection, paired = Selection.parse(settings.select), set(self.partners.values())
        for path, reason in self._skipped.items():
            yield path, Skipped(path.stem, reason)
        for path in self._headers:
            if path not in paired:
                yield from ((path, record) for record in self._open(path, settings, selection))

    def _read(self, paths: list[Path]) -> None:
        listed: set[str] = set()
        families = {_family(path.stem) for path in paths if path.stem.endswith("_layout")}
        # Master headers come first, which spares reading their thousands of segments twice.
        for path in sorted(paths, key=lambda path: _family(path.stem) is not None):
            if path.stem in listed or path.stem.endswith("_layout"):
                continue
            if (family := _family(path.stem)) and family in families:
                self._skipped[path] = "a segment that no master header lists.\nFetch that header again."
                continue
            try:
                self._headers[path] = header = read_header(path)
            except HypoError as error:
                self._skipped[path] = str(error)
                families.add(path.stem)
                continue
            names = {name for name, _ in header.segments} - {path.stem}
            listed |= names
            families |= set(map(_family, names))
        self._headers = {path: header for path, header in self._headers.items() if path.stem not in listed}
        self._skipped = {path: reason for path, reason in self._skipped.items() if path.stem not in listed}

    def _pairs(self, header: Header, partner: Path) -> bool:
        if holds_vitals(header.fs, header.signals):
            return False
        if partner.suffix != ".hea":
            return is_timed_by(partner, header)
        numerics = self._headers.get(partner)
        return numerics is not None and holds_vitals(numerics.fs, numerics.signals)

    def _open(self, path: Path, settings: ReadSettings, selection: Selection) -> list[Record | Skipped]:
        name, header, partner = path.stem, self._headers[path], self.partners.get(path)
        case = challenge_case(name)
        aliases = (*([f"{name}n"] if partner else []), *([case] if case else []))
        if reason := challenge_refusal(name):
            return [Skipped(name, reason)]
        if reason := selection.subject_refusal(subject_of(name, path.parent)):
            return [Skipped(name, reason, aliases)]
        try:
            if partner:
                found = open_pair(header, self._headers.get(partner, partner), settings)
            else:
                found = [open_wfdb(header, settings)]
        except HypoError as error:
            return [Skipped(name, str(error), aliases)]
        if isinstance(record := found[0], Record) and not record.annotations:
            self._opened.update(record.files)
        if case and isinstance(record, Record):
            found[0] = replace(record, aliases={**record.aliases, case: 0.0})
        return found


def _family(name: str) -> str | None:
    """What the segments of one record have in common, such as 3975656 in 3975656_0012."""
    match = _SEGMENT.fullmatch(name)
    return match[1] if match else None
