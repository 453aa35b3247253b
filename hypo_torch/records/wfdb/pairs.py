"""A waveform and its numerics as one record, so that a stay counts once.

The two are aligned by date and time, else by time of day, else they start together. Times in all outputs
count from the earlier start. A cases table can use either name, and its times then count from the start of
that half. If one half is unusable, the other is read.

``NAMEn.csv`` or ``NAMEn.csv.gz`` is paired if it is MIMIC-IV's or VitalDB's, and needs the header beside it
for its clock. If it breaks off, its rows are read up to the block that holds the break.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hypo_torch.errors import HypoError
from hypo_torch.records.channels.choice import Pick
from hypo_torch.records.channels.numerics import ChosenNumerics, Load, Series
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import DAY_S, MAX_DURATION_S, VITALS, Record, Skipped
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.wfdb.header import Header
from hypo_torch.records.wfdb.record import WfdbAnnotations, WfdbWaveforms, open_wfdb
from hypo_torch.records.wfdb.tick_numerics import open_ticks


@dataclass(frozen=True)
class PairLoader:
    """Loads the vitals of both halves, which take turns in the count of positions.

    Attributes:
        halves: Each one's loader, and how far into the record it starts.
        damage: What is wrong with a half that cannot be used.
    """

    halves: tuple[tuple[Load, float], ...]
    damage: tuple[str, ...]

    def __call__(self, positions: Sequence[int], problems: list[str]) -> list[Series]:
        problems += [problem for problem in self.damage if problem not in problems]
        loaded, count = {}, len(self.halves)
        for turn, (load, start_s) in enumerate(self.halves):
            own = [position for position in positions if position % count == turn]
            for position, series in zip(own, load([i // count for i in own], problems), strict=True):
                loaded[position] = series._replace(time_s=series.time_s + start_s) if start_s else series
        return [loaded[position] for position in positions]


def open_pair(header: Header, partner: Header | Path, settings: ReadSettings) -> list[Record | Skipped]:
    """Join a waveform with the header or table of its numerics. Times count from the earlier start.

    The fault of an unusable half is reported on reading the other. Raises if neither can be used.
    """
    name, faults = header.path.stem, list[str]()

    def attempt(half: str, describe: Callable[[], Record]) -> Record | None:
        try:
            return describe()
        except HypoError as error:
            faults.append(f"Its {half} cannot be used: {error}")
            return None

    wave = attempt("waveforms", lambda: _open_waveforms(header, settings))
    if isinstance(partner, Header):
        path, lag_s = partner.path, _lag_s(header, partner)
        vitals = attempt("numerics", lambda: open_wfdb(partner, replace(settings, annotator=None)))
    else:
        path, lag_s = partner, 0.0
        vitals = attempt("numerics", lambda: open_ticks(path, header, _length_s(header, wave), settings))
    if wave and vitals and not -vitals.duration_s - DAY_S < lag_s < wave.duration_s + DAY_S:
        vitals = None
        faults.append(f"Its numerics start {lag_s / DAY_S:.0f} days from its waveforms.\nCorrect the dates.")

    # An unusable half keeps its place on the clock, since cases may count from it, but moves nothing.
    origin_s = min(0.0, lag_s) if wave and vitals else 0.0 if wave else lag_s
    wave_s, vitals_s = 0.0 - origin_s, lag_s - origin_s
    halves = [(half, start_s) for half, start_s in ((wave, wave_s), (vitals, vitals_s)) if half]
    if not (wave or (vitals and vitals.numerics)):
        raise HypoError("\n".join(faults))
    placing = []
    if wave and vitals and isinstance(partner, Header) and (header.unread_clock or partner.unread_clock):
        placing = [f"For want of a date, its numerics are taken to start {lag_s:g} s after its waveforms."]
    record = Record(
        name,
        subject_of(name, header.path.parent),
        max(start_s + half.duration_s for half, start_s in halves),
        tuple(dict.fromkeys([header.path, path, *(file for half, _ in halves for file in half.files)])),
        next((half.start for half, start_s in halves if half.start and not start_s), None),
        aliases={name: wave_s, f"{name}n": vitals_s},
        channel_names=tuple(channel for half, _ in halves for channel in half.channel_names),
        numerics=_joined(halves[::-1], faults, settings),
        doubts=tuple(dict.fromkeys(doubt for half, _ in halves for doubt in half.doubts)),
        remarks=(*(remark for half, _ in halves for remark in half.remarks), *placing),
    )
    if wave and isinstance(waveforms := wave.waveforms, WfdbWaveforms):
        timeline = replace(waveforms.timeline, damage=(*waveforms.timeline.damage, *faults))
        record = replace(record, waveforms=replace(waveforms, timeline=timeline, start_s=wave_s))
    if wave and isinstance(wave.annotations, WfdbAnnotations):
        record = replace(record, annotations=replace(wave.annotations, start_s=wave_s))
        if faults:
            # Annotations have no way to report a problem, so the numerics get a row of their own.
            return [record, Skipped(f"{name}n", faults[0])]
    return [record]


def _open_waveforms(header: Header, settings: ReadSettings) -> Record:
    """A vital that the settings name may be in the numerics alone. Then all vitals come from there."""
    try:
        return open_wfdb(header, settings)
    except HypoError:
        waves = {key: names for key, names in settings.channels.items() if key not in VITALS}
        if len(waves) == len(settings.channels):
            raise
        return replace(open_wfdb(header, replace(settings, channels=waves)), numerics=None)


def _joined(
    halves: Sequence[tuple[Record, float]], faults: Sequence[str], settings: ReadSettings
) -> ChosenNumerics | None:
    """The vitals of all halves. The first half's channels are preferred, after any that are surer."""
    parts = [(own, start_s) for half, start_s in halves if isinstance(own := half.numerics, ChosenNumerics)]
    picks: dict[str, list[Pick]] = {}
    for turn, (numerics, _) in enumerate(parts):
        for vital, chosen in numerics.picks.items():
            moved = [replace(pick, position=pick.position * len(parts) + turn) for pick in chosen]
            picks[vital] = sorted(picks.get(vital, []) + moved, key=lambda pick: not pick.sure)
    loader = PairLoader(tuple((numerics.load, start_s) for numerics, start_s in parts), tuple(faults))
    return ChosenNumerics.of(picks, loader, settings)


def _lag_s(wave: Header, numerics: Header) -> float:
    """How long after the waveform its numerics start: by date, else by time of day, else not at all."""
    if wave.start and numerics.start:
        return (numerics.start - wave.start).total_seconds()
    if wave.time_of_day is None or numerics.time_of_day is None:
        return 0.0
    lag_s = (numerics.time_of_day - wave.time_of_day).total_seconds()
    return lag_s - DAY_S * round(lag_s / DAY_S)


def _length_s(header: Header, wave: Record | None) -> float:
    """The header still gives a length where its signal files are absent."""
    length_s = wave.duration_s if wave else (header.frames or sum(n for _, n in header.segments)) / header.fs
    if not 0 < length_s <= MAX_DURATION_S:
        raise HypoError(f"{header.path.name} gives them no usable length.\nFetch the file again.")
    return length_s
