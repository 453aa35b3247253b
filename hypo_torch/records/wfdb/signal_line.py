"""The line of a WFDB header that describes one signal."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from hypo_torch.records.channels.meaning import meaning_of
from hypo_torch.records.channels.units import UNCALIBRATED, pressure_unit

#: In place of a segment, a gap; in place of a file, a signal with no samples.
NOTHING = "~"
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"

#: What the format assumes for a signal that is not calibrated.
_DEFAULT_GAIN = 200.0
#: Past these, float32 cannot hold the samples.
_MIN_GAIN, _MAX_GAIN = 1e-20, 1e20
_MAX_COUNT = 2**48
#: Resolution, zero, first value, checksum and block size.
_ADC_FIELDS = 5
_ADC_FIELD = re.compile(rf"{NUMBER}|(?i:nan)")
_STORAGE = re.compile(r"(\d+)(?:[xX](\d*)|:(\d*)|\+(\d*))*")
_STARTS_A_GAIN = re.compile(r"[-+.\d(/]|(?i:nan|inf)\b")
_CALIBRATION = re.compile(
    rf"(?P<gain>[-+]?(?:(?i:nan|inf)|[\d.,]*(?:[eE][-+]?\d+)?)) ?(?:\( ?(?P<baseline>{NUMBER}) ?\))?"
    rf" ?/? ?(?P<unit>.*?)(?:\((?P<late_baseline>{NUMBER})\))?"
)


@dataclass(frozen=True)
class Signal:
    """One signal of one segment.

    Attributes:
        label: Its name, and how many signals before it have the same one.
        key: Equal in the segments that hold the same channel. A change of unit or rate makes another.
        unit: As written; "" for none; ``UNCALIBRATED`` where there is no gain, whatever is written.
        first_digit: What the differences of format 8 start from.
    """

    label: tuple[str, int]
    key: tuple[str, int, str, int]
    file: str
    format: int
    samples_per_frame: int
    skew_frames: int
    offset_bytes: int
    gain: float
    baseline: float
    unit: str
    first_digit: int

    @property
    def name(self) -> str:
        return self.label[0]


def parse_signals(lines: list[str]) -> tuple[Signal, ...]:
    """Raises ``ValueError`` for a line that does not say where and how its samples are stored."""
    signals = []
    seen: Counter[str] = Counter()
    for number, line in enumerate(lines):
        file, *words = line.split()
        file = local_name(file)
        if not (words and (storage := _STORAGE.fullmatch(words[0]))):
            raise malformed(line)
        file_format, per_frame, skew, offset = (count_of(digits or "0") for digits in storage.groups())
        calibration, adc, name = _split(words[1:])
        zero, first_digit = [*adc[1:3], None, None][:2]
        gain, baseline, unit = _calibration(calibration)
        name, per_frame = name or f"signal{number}", per_frame or 1
        signals.append(
            Signal(
                label=(name, seen[name]),
                key=(name, seen[name], _telling_unit(name, unit), per_frame),
                file=file,
                format=file_format,
                samples_per_frame=per_frame,
                skew_frames=skew,
                offset_bytes=offset,
                gain=gain,
                baseline=_level(baseline or zero),
                unit=unit,
                first_digit=round(_level(first_digit or zero)),
            )
        )
        seen[name] += 1
    return tuple(signals)


def malformed(line: str) -> ValueError:
    return ValueError(f"the line {line[:60]!r} is malformed")


def local_name(name: str) -> str:
    if "/" in name or "\\" in name or not name.strip("."):
        raise ValueError(f"it names {name[:60]}, which is outside its folder")
    return name


def count_of(digits: str) -> int:
    if (count := int(digits)) > _MAX_COUNT:
        raise ValueError(f"it claims a size of {len(digits)} digits")
    return count


def _split(words: list[str]) -> tuple[str, list[str], str]:
    """The gain with its baseline and unit, the converter's fields, and the name. Each may be left out."""
    if not (words and _STARTS_A_GAIN.match(words[0])):
        return "", [], " ".join(words)
    numeric = [bool(_ADC_FIELD.fullmatch(word)) for word in words] + [True]
    start = numeric.index(True, 1)
    # Words before the numbers are the rest of a unit such as mm Hg, or else the name has begun.
    if start > 1 and sum(numeric[start:-1][:_ADC_FIELDS]) < _ADC_FIELDS:
        start = start if pressure_unit(" ".join(words[:start]).partition("/")[2]) else 1
    stop = start + [*numeric[start:-1][:_ADC_FIELDS], False].index(False)
    return " ".join(words[:start]), words[start:stop], " ".join(words[stop:])


def _calibration(text: str) -> tuple[float, str | None, str]:
    """The gain, the baseline as written, and the unit."""
    fields = _CALIBRATION.fullmatch(text)
    assert fields, "its unit takes whatever is left"
    # A comma before three digits may set thousands apart, so such a gain is not known.
    written = re.sub(r",(?!\d{3}$)", ".", fields["gain"])
    gain = float(written) if re.fullmatch(NUMBER, written) else 0.0
    baseline = fields["baseline"] or fields["late_baseline"]
    if _MIN_GAIN < abs(gain) < _MAX_GAIN:
        return gain, baseline, fields["unit"].strip()
    return _DEFAULT_GAIN, baseline, UNCALIBRATED


def _level(written: str | None) -> float:
    if written is None or written.lower() == "nan":
        return 0.0
    if abs(level := float(written)) > _MAX_COUNT:
        raise ValueError(f"{written[:20]!r} is no sample's value")
    return level


@lru_cache(maxsize=2**10)
def _telling_unit(name: str, unit: str) -> str:
    """The unit in one spelling; "" for a signal of which only the shape is used."""
    return "" if meaning_of(name).quantity in ("ecg", "pleth") else pressure_unit(unit) or unit
