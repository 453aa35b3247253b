"""WFDB headers.

wfdb's ``rdheader`` is too slow for stays of thousands of segments. Its patterns also stop silently at what
they do not expect, such as the E of a gain or the bracket of a unit, and take the rest for later fields.
"""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from wfdb.io.header import wfdb_strptime

from hypo_torch.errors import HypoError
from hypo_torch.records.record import MAX_WAVEFORM_FS
from hypo_torch.records.wfdb.signal_line import (
    NOTHING,
    NUMBER,
    Signal,
    count_of,
    local_name,
    malformed,
    parse_signals,
)

#: The format's rate for a header that gives none.
_DEFAULT_FS = "250"
#: From one reading a day to far above any monitor's rate.
_MIN_FS = 1e-5
_RECORD = re.compile(r"\S+?(?:/(\d+))?\s+(\d+)(?:\s+(.*))?")
_RATE = re.compile(rf"({NUMBER})(?:/({NUMBER})?)?(?:\(({NUMBER})\))?")
_LENGTH = re.compile(r"\+?(\d+)(?:\.0*)?")
_ZEROS = re.compile(r"[0:/.]*")


@dataclass(frozen=True)
class Header:
    """A header with signals, or a master header with the name and frames of each segment.

    Attributes:
        fs: Frames a second.
        frames: None where the header gives no length.
        declared_segments: The count on the first line, which a damaged header does not reach.
        time_of_day: The time at its start, which a header can give without a date.
        unread_clock: Its time and date as written, if they are not understood.
        ticks_per_s: The rate of the monitor's counter, which reads ``first_tick`` at the start.
    """

    path: Path
    fs: float
    frames: int | None
    start: datetime | None
    time_of_day: timedelta | None
    unread_clock: str
    ticks_per_s: float | None
    first_tick: float
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    declared_segments: int

    @property
    def signal_files(self) -> list[Path]:
        return [self.path.with_name(name) for name in sorted({s.file for s in self.signals} - {NOTHING})]


def read_header(path: Path) -> Header:
    try:
        return _parse(path, _lines(path.read_bytes()))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise HypoError(f"{path.name} is no readable WFDB header: {cause}.\nFetch the file again.") from error


def _lines(raw: bytes) -> list[str]:
    """The lines without their comments. Each is decoded alone, so that a comment cannot spoil a unit."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16").encode()
    lines = []
    # Old tools pad a text file, or end it with Ctrl-Z.
    for encoded in raw.replace(codecs.BOM_UTF8, b"").rstrip(b"\0\x1a").splitlines():
        try:
            line = encoded.decode().replace("\N{MINUS SIGN}", "-")
        except UnicodeDecodeError:
            line = encoded.decode("latin-1")
        # A name such as ECG #1 is no comment.
        line = re.split(r"\t#| # ", line)[0].strip() if "#" in line else line.strip()
        if line and not line.startswith("#"):
            lines.append(line)
    return lines


def _parse(path: Path, lines: list[str]) -> Header:
    if not lines:
        raise ValueError("it is empty")
    if not (first := _RECORD.fullmatch(lines[0])):
        raise malformed(lines[0])
    declared_segments, count, rest = int(first[1] or 0), int(first[2]), lines[1:]
    written_rate, *words = (first[3] or "").partition("#")[0].split() or [_DEFAULT_FS]
    if not (rate := _RATE.fullmatch(written_rate)):
        raise ValueError(f"{written_rate[:20]!r} is no rate")
    frames = _length(words.pop(0)) if words and ":" not in words[0] else None
    signals: tuple[Signal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    if declared_segments:
        segments = tuple(map(_segment, rest))
    elif len(rest) < count:
        raise ValueError(f"it declares {count} signals and lists {len(rest)}")
    else:
        signals = parse_signals(rest[:count])
    fs, ticks_per_s, first_tick = (float(number or 0) for number in rate.groups())
    fastest = fs * max((signal.samples_per_frame for signal in signals), default=1)
    if fs < _MIN_FS or fastest > MAX_WAVEFORM_FS:
        raise ValueError(f"its rate is {fs if fs < _MIN_FS else fastest:g} Hz")
    return Header(
        path,
        fs,
        frames,
        *_clock(*words[:2]),
        ticks_per_s=ticks_per_s if ticks_per_s > 0 else None,
        first_tick=first_tick,
        signals=signals,
        segments=segments,
        declared_segments=declared_segments,
    )


def _length(word: str) -> int:
    if whole := _LENGTH.fullmatch(word):
        return count_of(whole[1])
    if re.fullmatch(NUMBER, word) and float(word) >= 0 and float(word).is_integer():
        return count_of(f"{float(word):.0f}")
    raise ValueError(f"{word[:20]!r} is no length")


def _segment(line: str) -> tuple[str, int]:
    name, *words = line.split()
    if not words:
        raise malformed(line)
    return local_name(name), _length(words[0])


def _clock(time: str = "", date: str = "") -> tuple[datetime | None, timedelta | None, str]:
    """The start, its time of day, and both as written if either is not understood. Zeros stand for none."""
    dated = not _ZEROS.fullmatch(date)
    if not time or (date and not dated and _ZEROS.fullmatch(time)):
        return None, None, ""
    written = f"{time} {date}".strip()[:60]
    if time.count(":") > 2:
        return None, None, written
    try:
        clock = wfdb_strptime(re.sub(r"(\.\d{6})\d+$", r"\1", time))
    except ValueError:
        return None, None, written
    time_of_day = datetime.combine(datetime.min, clock) - datetime.min
    for form in ("%d/%m/%Y", "%Y-%m-%d") if dated else ():
        with suppress(ValueError):
            return datetime.strptime(date, form) + time_of_day, time_of_day, ""
    return None, time_of_day, written if dated else ""
