"""WFDB headers.

Lines are split with wfdb's own patterns. Its ``rdheader`` is too slow for stays of thousands of segments.
"""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from wfdb.io.header import parse_header_content, rx_record, rx_segment, rx_signal, wfdb_strptime

from hypo_torch.errors import HypoError

# The format's values for fields that a header leaves out.
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0

#: From one reading a day to far above any monitor's rate.
_MIN_FS, _MAX_FS = 1e-5, 50_000
_MAX_COUNT = 2**48
_RATE = r"[\d.]+(/[\d.]+)?(\(-?[\d.]+\))?"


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
        time_of_day: The time at its start, which a header can give without a date.
        ticks_per_s: The rate of the monitor's counter, which reads ``first_tick`` at the start.
    """

    path: Path
    fs: float
    frames: int | None
    start: datetime | None
    time_of_day: timedelta | None
    ticks_per_s: float | None
    first_tick: float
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
    # wfdb's pattern would read the 1 of 1e9, and pass over a minus sign.
    for word, pattern in zip(lines[0].split()[2:], (_RATE, r"\d+"), strict=False):
        if not re.fullmatch(pattern, word):
            raise ValueError(f"{word[:20]!r} is no rate or length")
    signals: tuple[Signal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    if first["n_seg"]:
        segments = _segments(rest)
    elif len(rest) < (count := int(first["n_sig"])):
        raise ValueError(f"it declares {count} signals and lists {len(rest)}")
    else:
        signals = _signals(rest[:count])
    fs = float(first["fs"] or _DEFAULT_FS)
    fastest = fs * max((signal.samples_per_frame for signal in signals), default=1)
    if fs < _MIN_FS or fastest > _MAX_FS:
        raise ValueError(f"its rate is {fs if fs < _MIN_FS else fastest:g} Hz")
    return Header(
        path,
        fs,
        _count(first["sig_len"]) if first["sig_len"] else None,
        *_clock(first["base_date"], first["base_time"]),
        ticks_per_s=float(first["counter_freq"] or 0) or None,
        first_tick=float(first["base_counter"] or 0),
        signals=signals,
        segments=segments,
        declared_segments=int(first["n_seg"] or 0),
    )


def _clock(date: str, time: str) -> tuple[datetime | None, timedelta | None]:
    """The start and its time of day. Without a date, a time that cannot be understood is no fault."""
    try:
        time_of_day = datetime.combine(datetime.min, wfdb_strptime(time)) - datetime.min
    except ValueError:
        if date:
            raise
        return None, None
    return datetime.strptime(date, "%d/%m/%Y") + time_of_day if date else None, time_of_day


def _count(digits: str) -> int:
    if (count := int(digits or 0)) > _MAX_COUNT:
        raise ValueError(f"it claims a size of {len(digits)} digits")
    return count


def _file_fields(pattern: re.Pattern[str], line: str) -> dict[str, str]:
    """The fields of a line that starts with a file's name."""
    name = line.split()[0]
    if "/" in name or "\\" in name or not name.strip("."):
        raise ValueError(f"it names {name[:60]}, which is outside its folder")
    return _fields(pattern, line)


def _segments(lines: list[str]) -> tuple[tuple[str, int], ...]:
    listed = (_file_fields(rx_segment, line) for line in lines)
    return tuple((fields["seg_name"], _count(fields["seg_len"])) for fields in listed)


def _fields(pattern: re.Pattern[str], line: str) -> dict[str, str]:
    match = pattern.match(line)
    if not match:
        raise ValueError(f"the line {line[:60]!r} is malformed")
    return match.groupdict()


def _signals(lines: list[str]) -> tuple[Signal, ...]:
    signals = []
    seen: Counter[str] = Counter()
    for number, line in enumerate(lines):
        fields = _file_fields(rx_signal, line)
        name = fields["sig_name"].strip() or f"signal{number}"
        signals.append(
            Signal(
                key=(name, seen[name]),
                file=fields["file_name"],
                format=int(fields["fmt"]),
                samples_per_frame=_count(fields["samps_per_frame"]) or 1,
                skew_frames=_count(fields["skew"]),
                offset_bytes=_count(fields["byte_offset"]),
                gain=float(fields["adc_gain"] or 0) or _DEFAULT_GAIN,
                baseline=int(fields["baseline"] or fields["adc_zero"] or 0),
                unit=fields["units"] or "mV",
            )
        )
        seen[name] += 1
    return tuple(signals)
