"""WFDB headers.

Lines are split with wfdb's own patterns. Its ``rdheader`` is too slow for stays of thousands of segments.
"""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wfdb.io.header import parse_header_content, rx_record, rx_segment, rx_signal, wfdb_strptime

from hypo_torch.errors import HypoError

# The format's values for fields that a header leaves out.
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0


@dataclass(frozen=True)
class Signal:
    """One signal line. ``key`` is the name and how many signals before it have the same one."""

    key: tuple[str, int]
    file: str
    format: int
    samples_per_frame: int
    skew_frames: int
    offset_bytes: int
    gain: float
    baseline: int
    unit: str

    @property
    def name(self) -> str:
        return self.key[0]


@dataclass(frozen=True)
class Header:
    """A header with signals, or a master header with the name and frames of each segment.

    Attributes:
        fs: Frames a second.
        frames: None where the header gives no length.
        declared_segments: The count on the first line, which a damaged header does not reach.
    """

    path: Path
    fs: float
    frames: int | None
    start: datetime | None
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    declared_segments: int


def read_header(path: Path) -> Header:
    try:
        lines, _ = parse_header_content(path.read_text(encoding="ascii", errors="ignore"))
        return _parse(path, lines)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise HypoError(f"{path.name} is no readable WFDB header: {cause}.\nFetch the file again.") from error


def _parse(path: Path, lines: list[str]) -> Header:
    if not lines:
        raise ValueError("it is empty")
    first, rest = _fields(rx_record, lines[0]), lines[1:]
    fs = float(first["fs"] or _DEFAULT_FS)
    if fs <= 0:
        raise ValueError("its rate is zero")
    frames = int(first["sig_len"]) if first["sig_len"] else None
    start = None
    if first["base_date"]:
        day = datetime.strptime(first["base_date"], "%d/%m/%Y")
        start = datetime.combine(day, wfdb_strptime(first["base_time"]))
    if first["n_seg"]:
        listed = [_fields(rx_segment, line) for line in rest]
        segments = tuple((fields["seg_name"], int(fields["seg_len"])) for fields in listed)
        return Header(path, fs, frames, start, (), segments, int(first["n_seg"]))
    count = int(first["n_sig"])
    if len(rest) < count:
        raise ValueError(f"it declares {count} signals and lists {len(rest)}")
    return Header(path, fs, frames, start, _signals(rest[:count]), (), 0)


def _fields(pattern: re.Pattern[str], line: str) -> dict[str, str]:
    match = pattern.match(line)
    if not match:
        raise ValueError(f"the line {line[:60]!r} is malformed")
    return match.groupdict()


def _signals(lines: list[str]) -> tuple[Signal, ...]:
    signals = []
    seen: Counter[str] = Counter()
    for number, line in enumerate(lines):
        fields = _fields(rx_signal, line)
        name = fields["sig_name"].strip() or f"signal{number}"
        signals.append(
            Signal(
                key=(name, seen[name]),
                file=fields["file_name"],
                format=int(fields["fmt"]),
                samples_per_frame=int(fields["samps_per_frame"] or 0) or 1,
                skew_frames=int(fields["skew"] or 0),
                offset_bytes=int(fields["byte_offset"] or 0),
                gain=float(fields["adc_gain"] or 0) or _DEFAULT_GAIN,
                baseline=int(fields["baseline"] or fields["adc_zero"] or 0),
                unit=fields["units"] or "mV",
            )
        )
        seen[name] += 1
    return tuple(signals)
