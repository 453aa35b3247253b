"""An EDF or BDF file as blocks of data records that edfio can read.

edfio refuses the liberties that exporters take with the header, and holds a BDF file whole in memory. So it
is handed a mended header and a few data records at a time.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import edfio

from hypo_torch.errors import HypoError

#: The header's fields and their widths, for the file and then for each signal.
_FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "variant": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "number of samples": 8,
    "reserved": 32,
}
_NUMERIC = re.compile("size|number|duration|minimum|maximum")
_PART_BYTES = 256
_BLOCK_BYTES = 2**22

_Fields = dict[str, list[bytes]]


class Signal(NamedTuple):
    """A signal that is no annotation, with its number of ``samples`` in each data record."""

    label: str
    unit: str
    samples: int
    calibrated: bool


@dataclass(frozen=True)
class EdfFile:
    """What a header says.

    Attributes:
        variant: Such as ``EDF+C``; often empty.
        records: How many whole data records the file holds.
        as_declared: Whether the header agrees with that, or leaves it open.
    """

    path: Path
    patient: str
    variant: str
    signals: tuple[Signal, ...]
    record_s: float
    records: int
    as_declared: bool
    is_bdf: bool
    data_offset: int
    record_bytes: int

    @property
    def duration_s(self) -> float:
        return self.records * self.record_s

    def blocks(self, first: int, last: int, overlap: int = 0) -> Iterator[tuple[int, edfio.Edf | edfio.Bdf]]:
        """Data records ``[first, last)`` as small files, each with the number of its first record."""
        step, read = (
            max(1, _BLOCK_BYTES // self.record_bytes),
            edfio.read_bdf if self.is_bdf else edfio.read_edf,
        )
        with self.path.open("rb") as file:
            fields = _read_fields(file)
            for start in range(first, last, step):
                count = min(step + overlap, last - start)
                file.seek(self.data_offset + start * self.record_bytes)
                data = file.read(count * self.record_bytes)
                if len(data) < count * self.record_bytes:
                    raise HypoError(f"{self.path.name} was cut while it was read.\nRun again.")
                yield start, read(_header(fields, count) + data, header_encoding="latin-1")


def has_edf_signature(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            version = file.read(8)
    except OSError:
        return False
    return version.rstrip(b" \0") in (b"0", b"\xffBIOSEMI")


def read_header(path: Path) -> EdfFile:
    """Raises ``ValueError`` with the cause, if the header does not say where the samples lie."""
    with path.open("rb") as file:
        fields = _read_fields(file)
    variant = _text(fields["variant"][0])
    is_bdf = fields["version"][0].endswith(b"BIOSEMI") or variant.startswith(("24BIT", "BDF"))
    samples = [_count(field, "number of samples") for field in fields["number of samples"]]
    record_bytes = sum(samples) * (3 if is_bdf else 2)
    size, declared = path.stat().st_size, _number(fields["number of records"][0])
    offset = _data_offset(fields, size - declared * record_bytes)
    records = max(0, size - offset) // record_bytes if record_bytes else 0
    signals = tuple(
        Signal(_text(label), _text(fields["unit"][i]), samples[i], _is_calibrated(fields, i))
        for i, label in enumerate(fields["label"])
        if label != (b"BDF Annotations" if is_bdf else b"EDF Annotations")
    )
    record_s = _number(fields["record duration"][0])
    if signals and not record_s > 0:
        raise ValueError(f"its record duration is {_text(fields['record duration'][0])!r}")
    patient, as_declared = _text(fields["patient"][0]), declared in (records, -1)
    return EdfFile(
        path, patient, variant, signals, record_s, records, as_declared, is_bdf, offset, record_bytes
    )


def _read_fields(file: BinaryIO) -> _Fields:
    fields = _read_part(file, _FILE_FIELDS, 1)
    return fields | _read_part(
        file, _SIGNAL_FIELDS, _count(fields["number of signals"][0], "number of signals")
    )


def _read_part(file: BinaryIO, widths: dict[str, int], count: int) -> _Fields:
    fields = {}
    for name, width in widths.items():
        if len(row := file.read(width * count)) < width * count:
            raise ValueError("it ends inside its header")
        numeric = bool(_NUMERIC.search(name))
        fields[name] = [_mended(row[at : at + width], numeric) for at in range(0, len(row), width)]
    return fields


def _mended(field: bytes, numeric: bool) -> bytes:
    # A writer in C ends its text with NUL, and may leave anything after it.
    field = field.lstrip(b" \0").partition(b"\0")[0].strip()
    return re.sub(rb"(?<=\d)\.0*$", b"", field.replace(b",", b".")) if numeric else field


def _header(fields: _Fields, records: int) -> bytes:
    own = fields | {"number of records": [b"%d" % records], "header size": [b"%d" % _header_bytes(fields)]}
    widths = _FILE_FIELDS | _SIGNAL_FIELDS
    return b"".join(field.ljust(width) for name, width in widths.items() for field in own[name])


def _header_bytes(fields: _Fields) -> int:
    return _PART_BYTES * (1 + len(fields["label"]))


def _data_offset(fields: _Fields, by_length: float) -> int:
    """Where the header's two accounts of its own size differ, the file's length must bear one out."""
    least, stated = _header_bytes(fields), _number(fields["header size"][0])
    if not stated > least or by_length == least:
        return least
    if by_length != stated:
        raise ValueError(f"its header claims {stated:g} bytes, where its signals take {least}")
    return int(stated)


def _is_calibrated(fields: _Fields, i: int) -> bool:
    """A range may run downwards, which inverts the signal, but it must have two ends."""
    low, high, first, last = (
        fields[f"{scale} {end}"][i] for scale in ("physical", "digital") for end in ("minimum", "maximum")
    )
    whole = all(re.fullmatch(rb"[-+]?\d+", end) for end in (first, last))
    return whole and int(first) != int(last) and abs(_number(high) - _number(low)) > 0


def _text(field: bytes) -> str:
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _number(field: bytes) -> float:
    try:
        return number if math.isfinite(number := float(field)) else math.nan
    except ValueError:
        return math.nan


def _count(field: bytes, name: str) -> int:
    if not field.removeprefix(b"+").isdigit():
        raise ValueError(f"its {name} is {_text(field)!r}")
    return int(field)
