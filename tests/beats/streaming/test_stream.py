import errno
import threading
from dataclasses import dataclass, field
from functools import cache
from itertools import count, islice

import numpy as np
import pytest
import torch

from benchmarks.timing import peak_bytes
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.beats.streaming import budget
from hypo_torch.beats.streaming import stream as streaming
from hypo_torch.errors import HypoError
from hypo_torch.records.discover import find_records
from hypo_torch.records.record import Channel, Record
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from hypo_torch.stays.reading import read_stays

FS, SECONDS = 125.0, 240
ONE_FRAME_MB = 1e-3


@cache
def wave(kind, rr_s):
    beat_s = np.arange(1.0, SECONDS - 1, rr_s)
    clean = ecg_wave(beat_s, FS, SECONDS) if kind == "ecg" else pressure_wave(beat_s, 120, 70, FS, SECONDS)
    return np.float32(clean + np.random.default_rng(0).normal(0, 0.02 * clean.std(), len(clean)))


@dataclass
class Repeated:
    """The same simulated four minutes from each of ``starts_s``, and nothing between them."""

    rr_s: float = 0.8
    kinds: tuple = ("ecg", "abp")
    starts_s: tuple = (0,)
    start_s: float = 0.0
    on_read: object = None
    samples_read: list = field(default_factory=list)

    @property
    def channels(self):
        return [Channel(kind, kind, FS, "") for kind in self.kinds]

    def stretches(self):
        return [(self.start_s + s, self.start_s + s + SECONDS) for s in self.starts_s]

    def read(self, ranges, problems):
        if self.on_read:
            self.on_read(ranges, problems)
        self.samples_read.append(ranges[0][1] - ranges[0][0])
        signals = [np.full(last - first, np.nan, np.float32) for first, last in ranges]
        for kind, signal, (first, last) in zip(self.kinds, signals, ranges, strict=True):
            for start_s in self.starts_s:
                index = np.arange(first, last) - round(start_s * FS)
                inside = (index >= 0) & (index < SECONDS * FS)
                signal[inside] = wave(kind, self.rr_s)[index[inside]]
        return signals


def record(**options):
    waveforms = Repeated(**options)
    return Record("r", "r", waveforms.stretches()[-1][1], (), waveforms=waveforms)


def cohort():
    return [record(rr_s=0.5), record(starts_s=(0, 1000)), record(rr_s=1.3), record(kinds=("abp",)), record()]


def stays(records, memory_mb=512):
    return read_stays(records, BeatSettings(), "cpu", memory_mb)


def assert_same(outcomes, expected):
    for outcome, other in zip(outcomes, expected, strict=True):
        assert outcome.problems == other.problems
        ours, theirs = ((o.stay.beats, o.stay.quality, o.stay.line) for o in (outcome, other))
        torch.testing.assert_close(ours, theirs, rtol=0, atol=0, equal_nan=True)


def raising(error):
    def on_read(*_):
        raise error

    return on_read


@pytest.fixture(scope="module")
def alone():
    return [next(stays([one])) for one in cohort()]


@pytest.fixture
def tiles(monkeypatch):
    """Lists the frames in each tile, and raises ``tiles.error`` on more than ``tiles.most``."""

    class Tiles(list):
        most, error = np.inf, None

    def channel_beats(frames, *rest):
        seen.append(len(frames))
        if len(frames) > seen.most:
            raise seen.error
        return real(frames, *rest)

    seen, real = Tiles(), streaming.channel_beats
    monkeypatch.setattr(streaming, "channel_beats", channel_beats)
    return seen


@pytest.mark.parametrize("memory_mb", [ONE_FRAME_MB, 2.5, 6, 512])
def test_borders_and_company_change_no_beat(alone, memory_mb):
    assert_same(stays(cohort(), memory_mb), alone)


def test_company_changes_no_beat_of_real_records(data):
    records = find_records(data / "cinc2014", ReadSettings())[::4]
    assert_same(stays(records), stays(records, memory_mb=8))


def test_records_with_like_channels_share_a_tile(tiles):
    list(stays([record(kinds=("ecg",)), record(kinds=("ecg",)), record(kinds=("abp",))]))
    assert tiles == [10, 5]


def test_a_gap_is_not_read():
    gapped = record(starts_s=(0, 20 * 86_400))
    (outcome,) = stays([gapped])
    assert len(outcome.stay.beats["time_s"]) == 2 * 298
    assert sum(gapped.waveforms.samples_read) < 3 * SECONDS * FS


def test_waveforms_may_start_late():
    (outcome,) = stays([record(start_s=1000.3)])
    np.testing.assert_allclose(outcome.stay.beats["time_s"], 1000.3 + np.arange(1, 239, 0.8), atol=0.01)


@pytest.mark.parametrize("detector", ["learned", "hilbert", "mht", "pan_tompkins"])
def test_the_work_on_a_chunk_fits_its_half_of_the_budget(detector):
    records = [record(rr_s=0.4) for _ in range(12)]
    settings = BeatSettings(detector=detector, pulse_detector="mht" if detector == "mht" else "hilbert")
    assert peak_bytes(lambda: list(read_stays(records, settings, "cpu", 20))) < 10e6


@pytest.mark.parametrize(
    "error",
    [torch.OutOfMemoryError(), MemoryError(), RuntimeError("DefaultCPUAllocator: can't allocate memory")],
)
def test_running_out_of_memory_halves_the_work(alone, tiles, error):
    tiles.most, tiles.error = 1, error
    assert_same(stays(cohort()), alone)
    assert tiles[0] == 20


def test_running_out_of_memory_while_reading_halves_the_chunk(alone):
    def on_read(ranges, _):
        if ranges[0][1] - ranges[0][0] > 150 * FS:
            raise MemoryError

    assert_same(stays([record(on_read=on_read)]), alone[-1:])


def test_no_memory_for_one_frame_is_a_passing_failure(tiles):
    tiles.most, tiles.error = 0, torch.OutOfMemoryError()
    (outcome,) = stays([record()])
    assert (outcome.stay, outcome.lasting, tiles[-1]) == (None, False, 1)


def test_sizes_grow_back_and_no_further():
    sizes = budget.Budget(64, torch.device("cpu"))
    full = sizes.chunk_samples, sizes.tile_samples
    sizes.halve(sizes.chunk_samples)
    assert (2 * sizes.chunk_samples, 2 * sizes.tile_samples) == full
    for _ in range(3 * budget.CALM_CHUNKS):
        sizes.recover()
    assert (sizes.chunk_samples, sizes.tile_samples) == full


@pytest.mark.parametrize("memory_mb", [ONE_FRAME_MB, 512])
@pytest.mark.parametrize(
    ("error", "lasting"), [(OSError(errno.EIO, "Input/output error"), False), (KeyError("damage"), True)]
)
def test_an_error_lands_on_its_own_record(alone, error, lasting, memory_mb):
    first, bad, last = stays([record(), record(on_read=raising(error)), record()], memory_mb)
    assert (bad.stay, len(bad.problems), bad.lasting) == (None, 1, lasting)
    assert_same([first, last], alone[-1:] * 2)


def test_an_io_error_that_the_reader_survives_is_passing(data, monkeypatch):
    records = find_records(data / "mitdb/100", ReadSettings())
    monkeypatch.setattr("pathlib.Path.open", raising(OSError(errno.EIO, "Input/output error")))
    (outcome,) = stays(records)
    assert not outcome.lasting


def test_a_damaged_file_is_lasting_and_told_of_its_own_record():
    outcomes = list(stays([record(), record(on_read=lambda _, problems: problems.append("a.dat is short."))]))
    assert [(o.problems, o.lasting) for o in outcomes] == [([], True), (["a.dat is short."], True)]


def test_the_next_chunk_is_read_while_one_is_worked_on(monkeypatch):
    second_is_read, real = threading.Event(), streaming.fuse
    waits = []
    monkeypatch.setattr(streaming, "fuse", lambda *args: waits.append(second_is_read.wait(10)) or real(*args))
    list(stays([record(), record(kinds=("ecg",), on_read=lambda *_: second_is_read.set())]))
    assert waits == [True, True]


def test_closing_early_ends_the_thread_and_the_reading():
    taken = count()
    outcomes = stays((record() for _ in taken), ONE_FRAME_MB)
    assert len(list(islice(outcomes, 2))) == 2
    outcomes.close()
    for thread in threading.enumerate():
        if thread.name.startswith("hypo-reader"):
            thread.join(10)
            assert not thread.is_alive()
    assert next(taken) <= 4


@pytest.mark.parametrize("memory_mb", [0, -1, np.nan])
def test_a_budget_must_be_positive(memory_mb):
    with pytest.raises(HypoError, match="memory_mb"):
        next(stays([record()], memory_mb))
