"""A WFDB header to a record of waveforms and vitals, or of beat annotations."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import wfdb

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Offered, choose
from hypo_torch.records.channels.numerics import ChosenNumerics
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import BEAT_SYMBOLS, DAY_S, MAX_DURATION_S, MIN_WAVEFORM_FS, Channel, Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.wfdb.header import Header
from hypo_torch.records.wfdb.numerics import SignalLoader
from hypo_torch.records.wfdb.segments import Timeline, read_timeline
from hypo_torch.records.wfdb.signal_line import Signal

#: Tried in this order for a record that has no signal files.
_ANNOTATORS = ("atr", "ari", "qrs", "ecg")
#: Files that lack over a day, and hold under this share of what is claimed, were not merely cut short.
_LEAST_SHARE_HELD = 0.01


@dataclass(frozen=True)
class WfdbWaveforms:
    """``factors`` lead from each signal's unit to its channel's."""

    timeline: Timeline
    frame_fs: float
    signals: tuple[Signal, ...]
    channels: tuple[Channel, ...]
    factors: tuple[float, ...]
    start_s: float = 0.0

    def stretches(self) -> list[tuple[float, float]]:
        return [
            (self.start_s + first / self.frame_fs, self.start_s + last / self.frame_fs)
            for first, last in self.timeline.stretches(self.signals)
        ]

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        columns = self.timeline.read(self.signals, ranges, problems)
        for column, factor in zip(columns, self.factors, strict=True):
            if factor != 1:
                column *= factor
        return columns


@dataclass(frozen=True)
class WfdbAnnotations:
    path: Path
    frame_fs: float
    start_s: float = 0.0

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        try:
            marks = wfdb.rdann(str(self.path.with_suffix("")), self.path.suffix[1:])
        except Exception as error:  # wfdb raises many types on a damaged file.
            raise HypoError(
                f"{self.path.name} is no readable annotation file: {error}.\n"
                "Fetch it again, or choose another with data.annotator=EXTENSION."
            ) from error
        symbols = np.array(marks.symbol, dtype=str)
        is_beat = np.isin(symbols, BEAT_SYMBOLS)
        return self.start_s + marks.sample[is_beat] / (marks.fs or self.frame_fs), symbols[is_beat] == "N"


def open_wfdb(header: Header, settings: ReadSettings) -> Record:
    """Describe a record from its headers. Raises ``HypoError`` if nothing in it can be used."""
    timeline = read_timeline(header)
    period_s = _period_s(header.fs) if holds_vitals(header.fs, timeline.signals) else 1 / header.fs
    duration_s = timeline.frames / header.fs if period_s < 1 else timeline.frames * period_s
    _check_length(header, timeline)
    name, signals, signal_files = header.path.stem, timeline.signals, timeline.signal_files
    record = Record(
        name,
        subject_of(name, header.path.parent),
        duration_s,
        timeline.header_files,
        header.start,
        channel_names=tuple(name for name, _ in dict.fromkeys(signal.label for signal in signals)),
        remarks=_remarks(header),
    )

    if settings.annotator or not any(file.is_file() for file in signal_files):
        annotations = WfdbAnnotations(_annotation_file(header, timeline, settings), header.fs)
        if not duration_s:
            record = replace(record, duration_s=float(annotations.read()[0].max(initial=0)))
        return replace(record, files=(*record.files, annotations.path), annotations=annotations)
    if not timeline.frames:
        raise HypoError("it holds no samples.\nFetch it again, or leave it out.")

    choice = choose([Offered(s.name, s.unit, header.fs * s.samples_per_frame) for s in signals], settings)
    record = replace(
        record,
        files=record.files + signal_files,
        numerics=ChosenNumerics.of(choice.vitals, SignalLoader(timeline, period_s), settings),
        doubts=_by_segment(choice.doubts, signals),
    )
    if not choice.waves:
        return record
    waveforms = WfdbWaveforms(
        timeline,
        header.fs,
        tuple(signals[pick.position] for pick, _ in choice.waves),
        # The format's unit where none is written is a lead's.
        tuple(replace(own, unit=own.unit or "mV") if own.kind == "ecg" else own for _, own in choice.waves),
        tuple(pick.factor for pick, _ in choice.waves),
    )
    return replace(record, waveforms=waveforms)


def holds_vitals(frame_fs: float, signals: Sequence[Signal]) -> bool:
    return frame_fs * max((signal.samples_per_frame for signal in signals), default=1) < MIN_WAVEFORM_FS


def _remarks(header: Header) -> tuple[str, ...]:
    remark = (
        f"{header.path.name} starts at {header.unread_clock}, which is not understood, so it has no date.\n"
        "If one is needed, write it there as HH:MM:SS DD/MM/YYYY."
    )
    return (remark,) if header.unread_clock else ()


def _by_segment(doubts: Sequence[str], signals: Sequence[Signal]) -> tuple[str, ...]:
    """A doubt of a channel whose unit or rate changes is about only a part of it."""
    variants = Counter(signal.label for signal in signals)
    changing = tuple(f"{name} " for (name, _), count in variants.items() if count > 1)
    return tuple(f"In some segments, {doubt}" if doubt.startswith(changing) else doubt for doubt in doubts)


def _check_length(header: Header, timeline: Timeline) -> None:
    """Refuse a length that no stay has, or that the signal files come nowhere near."""
    frames_a_day = header.fs * DAY_S
    claim = max(timeline.frames, header.frames or 0)
    remedy = "Fetch the record again, or correct its rate or its length."
    if claim / header.fs > MAX_DURATION_S:
        raise HypoError(f"{header.path.name} claims {claim / frames_a_day:.0f} days.\n{remedy}")
    claimed = held = 0
    for segment in timeline.segments if claim > frames_a_day else ():
        if (room := segment.room_frames()) is not None:
            claimed += segment.last - segment.first
            held += min(room, segment.last - segment.first)
    if claimed - held > frames_a_day and held < _LEAST_SHARE_HELD * claimed:
        raise HypoError(
            f"{header.path.name} claims {claimed} samples, and its files have room for {held}.\n{remedy}"
        )


def _period_s(fs: float) -> float:
    """Headers round 1/60 Hz, and the error would move readings across the borders of minutes."""
    whole = round(1 / fs)
    return float(whole) if math.isclose(1 / fs, whole, rel_tol=1e-3) else 1 / fs


def _annotation_file(header: Header, timeline: Timeline, settings: ReadSettings) -> Path:
    """The file of beats to read in place of signals. Raises, saying what is absent, if there is none."""
    extensions = [settings.annotator.lstrip(".")] if settings.annotator else _ANNOTATORS
    paths = [header.path.parent / f"{header.path.stem}.{extension}" for extension in extensions]
    for path in paths:
        if path.is_file():
            return path
    if settings.annotator:
        raise HypoError(
            f"{paths[0].name} is missing.\nChange data.annotator, or unset it to read the signals."
        )
    if timeline.signal_files:
        raise HypoError(
            f"no signal file is there, such as {timeline.signal_files[0].name}.\n"
            "Fetch the signals, or name a file of beats with data.annotator=EXTENSION."
        )
    if timeline.damage:
        raise HypoError(f"no segment is readable: {timeline.damage[0]}\nFetch the record again.")
    raise HypoError("it holds no signal, only gaps or an empty header.\nLeave it out.")
