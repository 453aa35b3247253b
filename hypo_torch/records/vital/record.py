"""A Vital Recorder file to a record of waveforms and vitals.

Values are the vitaldb library's, with three departures. Holes of up to 20 ms between a waveform's packets are
bridged, since they would cut most pulses. The filler in the gaps of a packed file is no value. Numerics
stored as integers get their gain, which no real file here tests.

A file that was cut is read as far as it goes, and one with a bad checksum is refused. Packets over 200 days
from the rest, absurd rates, tracks that share a name and tracks of 32-bit integers, which the library
misreads, are left out and named. A file may have 20 million packets. One at a time is held in memory, and
each run walks every file's packets, which takes seconds for a long operation.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.files import cannot_read
from hypo_torch.records.channels.choice import Offered, choose, is_doubtful, is_vital, is_wave, listing
from hypo_torch.records.channels.numerics import ChosenNumerics, Series
from hypo_torch.records.channels.thinning import joined, thinned
from hypo_torch.records.channels.units import UNCALIBRATED
from hypo_torch.records.names import subject_of
from hypo_torch.records.record import MAX_DURATION_S, Channel, Record, merged_stretches
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.vital.index import Index, Track, read_index
from hypo_torch.records.vital.values import Packets, VitalFile, Wanted, library

#: A clock that was never set counts from 1970. No time zone lies further from UTC.
_EARLIEST_START_S, _MAX_ZONE_MIN = 10 * 365 * 86_400, 14 * 60
#: Rounded time stamps leave a sample or so empty between packets, and each would cost its pulse.
_SEAM_S = 0.02


@dataclass(frozen=True)
class VitalWaveforms:
    file: VitalFile
    tracks: tuple[Wanted, ...]
    factors: tuple[float, ...]
    channels: tuple[Channel, ...]
    runs: tuple[tuple[float, float], ...]
    start_s: float = 0.0

    def stretches(self) -> list[tuple[float, float]]:
        return list(self.runs)

    def read(self, ranges: Sequence[tuple[int, int]], problems: list[str]) -> list[np.ndarray]:
        tracks, own_problems = _latest_waves(self.file, self.tracks)
        problems += [problem for problem in own_problems if problem not in problems]
        return [
            _samples(packets, *span) * np.float32(factor)
            for packets, span, factor in zip(tracks, ranges, self.factors, strict=True)
        ]


def is_vital_file(path: Path) -> bool:
    return path.suffix.lower() == ".vital"


def open_vital(path: Path, settings: ReadSettings) -> Record:
    """Describe a file, keeping none of its values. Raises ``HypoError`` if nothing in it can be used."""
    library(path)
    try:
        return _describe(path, read_index(path), path.stat().st_mtime_ns, settings)
    except OSError as error:
        raise HypoError(f"{cannot_read(path.name, error)}\nCheck its permissions.") from error


def _describe(path: Path, index: Index, modified_ns: int, settings: ReadSettings) -> Record:
    doubts = [
        f"{track.definition.name} is not used: {track.flaw}.\nExport it again."
        for track in index.tracks
        if track.flaw and _matters(_offered(track), settings)
    ]
    tracks = [track for track in index.tracks if not track.flaw]
    span = _span(tracks, index.start_s)
    if span is None:
        cause = "it holds no samples" if index.whole else "it is cut or damaged before its first sample"
        raise HypoError("\n".join([f"{path.name}: {cause}.", *doubts, "Export it again, or leave it out."]))
    file = VitalFile(path.absolute(), modified_ns, index.packed, *span)
    if not index.whole:
        doubts.append(
            f"{path.name} is cut or damaged; what comes before that is read.\nCopy or export it again."
        )
    try:
        choice = choose([_offered(track) for track in tracks], settings)
    except HypoError as error:
        raise HypoError("\n".join([str(error), *doubts])) from error
    if astray := [own.definition.name for own in tracks if not all(file.holds(*run) for run in own.runs)]:
        doubts.append(f"Samples of {listing(astray)} are dated months from the others, and are not used.")

    wanted = tuple(Wanted(track.definition, track.packets) for track in tracks)
    waveforms = None
    if choice.waves:
        picks, channels = zip(*choice.waves, strict=True)
        runs = _merged([run for pick in picks for run in tracks[pick.position].runs], file)
        own, factors = zip(*((wanted[pick.position], pick.factor) for pick in picks), strict=True)
        waveforms = VitalWaveforms(file, own, factors, channels, runs)
    return Record(
        path.stem,
        subject_of(path.stem, path.parent),
        # A reading at the very end must lie inside the record.
        max(file.stop_s - file.start_s, *(_last_s(own, file) + 1e-3 for own in tracks)),
        (path,),
        _local_time(file.start_s, index.west_min),
        waveforms,
        ChosenNumerics.of(choice.vitals, partial(_load_vitals, file, wanted), settings),
        channel_names=tuple(track.definition.name for track in index.tracks),
        doubts=(*doubts, *choice.doubts),
    )


def _offered(track: Track) -> Offered:
    own = track.definition
    calibrated = own.gain or not (own.is_wave and own.is_integer)
    return Offered(own.name, own.unit if calibrated else UNCALIBRATED, own.fs)


def _matters(channel: Offered, settings: ReadSettings) -> bool:
    return is_vital(channel, settings) or is_wave(channel, settings) or is_doubtful(channel)


def _span(tracks: Sequence[Track], stated_s: float) -> tuple[float, float] | None:
    """The file's first and last time, but for any that lie absurdly far from most. None without samples."""
    runs = np.array([run for track in tracks for run in track.runs]).reshape(-1, 2)
    weights = np.array([track.packets / len(track.runs) for track in tracks for _ in track.runs])
    known = np.isfinite(runs).all(1)
    runs, weights = runs[known], weights[known]
    if not len(runs):
        return None
    # A stray packet parts its track into three runs, so length tells the true ones where count cannot.
    weights = weights * (1 + (runs[:, 1] - runs[:, 0]).clip(0, 3600))
    order = runs[:, 0].argsort()
    usual_s = runs[order[weights[order].cumsum().searchsorted(weights.sum() / 2)], 0]
    low_s, high_s = usual_s - MAX_DURATION_S / 2, usual_s + MAX_DURATION_S / 2
    runs = runs[(runs[:, 0] >= low_s) & (runs[:, 1] <= high_s)]
    if not len(runs):
        return None
    start_s = runs.min()
    return float(stated_s if stated_s and low_s <= stated_s < start_s else start_s), float(runs.max())


def _last_s(track: Track, file: VitalFile) -> float:
    """When a numeric track gives its last reading; 0 for a waveform."""
    stops = [stop for start, stop in track.runs if file.holds(start, stop) and not track.definition.is_wave]
    return max(stops, default=file.start_s) - file.start_s


def _merged(runs: list[list[float]], file: VitalFile) -> tuple[tuple[float, float], ...]:
    held = [(start - file.start_s, stop - file.start_s) for start, stop in runs if file.holds(start, stop)]
    return tuple(merged_stretches(held))


def _local_time(time_s: float, west_min: int) -> datetime | None:
    if time_s >= _EARLIEST_START_S and abs(west_min) <= _MAX_ZONE_MIN:
        with suppress(OverflowError):
            return datetime(1970, 1, 1) + timedelta(seconds=time_s, minutes=-west_min)
    return None


@lru_cache(maxsize=1)
def _latest_waves(file: VitalFile, tracks: tuple[Wanted, ...]) -> tuple[list[Packets], list[str]]:
    """A compressed file has no ranges, and records are read in turn: so the latest one alone is kept."""
    problems: list[str] = []
    return file.load(tracks, problems), problems


def _samples(packets: Packets, first: int, last: int) -> np.ndarray:
    """Samples ``[first, last)``, with the seams between packets closed by a straight line."""
    seam = max(1, int(_SEAM_S * packets.definition.fs))
    wider = _placed(packets, first - seam, max(first, last) + seam)
    known = np.flatnonzero(~np.isnan(wider))
    if 1 < len(known) < len(wider):
        holes = known[0] + np.flatnonzero(np.isnan(wider[known[0] : known[-1]]))
        after = known.searchsorted(holes)
        holes = holes[known[after] - known[after - 1] <= seam + 1]
        wider[holes] = np.interp(holes, known, wider[known])
    return wider[seam:-seam]


def _placed(packets: Packets, first: int, last: int) -> np.ndarray:
    """Samples ``[first, last)`` as the library places them. Of two packets that overlap, the later wins."""
    out = np.full(last - first, np.nan, np.float32)
    starts = np.ceil(packets.time_s * packets.definition.fs).astype(np.int64) - first
    for i in np.flatnonzero((starts < len(out)) & (starts + np.diff(packets.edges) > 0)).tolist():
        start, stored = starts[i], packets.stored(i)
        stored = stored[max(-start, 0) : len(out) - start]
        out[max(start, 0) :][: len(stored)] = packets.scaled(stored)
    return out


def _load_vitals(
    file: VitalFile, tracks: Sequence[Wanted], positions: Sequence[int], problems: list[str]
) -> list[Series]:
    return [_series(packets) for packets in file.load([tracks[i] for i in positions], problems)]


def _series(packets: Packets) -> Series:
    if not packets.definition.is_wave:
        return joined([Series(packets.time_s, packets.scaled(packets.values))])
    fs = packets.definition.fs
    return joined(
        [thinned(packets.scaled(packets.stored(i)), s, 1 / fs) for i, s in enumerate(packets.time_s)]
    )
