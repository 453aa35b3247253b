"""Vital Recorder files of a simulated patient, and four real ones."""

import gzip
import struct
import sys
import tracemalloc
from datetime import datetime

import numpy as np
import pytest
import vitaldb
from hypothesis import given, settings
from hypothesis import strategies as st

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from hypo_torch.records.vital import index as vital_index
from hypo_torch.records.vital.record import is_vital_file, open_vital
from hypo_torch.stays.reading import read_stays

START_S, SECONDS = 1_700_000_000.0, 180
BEAT_S = np.arange(0.3, SECONDS, 0.8)
ECG = np.asarray(ecg_wave(BEAT_S, 500, SECONDS), "f4")
ABP = np.asarray(pressure_wave(BEAT_S, 110, 65, 125, SECONDS), float)
ABP += 80 - ABP[1250:-1250].mean()


def packet(kind, body):
    return struct.pack("<BL", kind, len(body)) + body


def text(words):
    return struct.pack("<L", len(words)) + words.encode()


def track(number, name, unit="mmHg", fs=0, fmt=1, gain=1, offset=0, length=0):
    device, name = name.split("/")
    body = struct.pack("<HBB", number, 1 if fs else 2, fmt) + text(name) + text(unit)
    body += struct.pack("<12xfddxLL", fs, gain, offset, number, length)
    return packet(9, struct.pack("<L", number) + text(device) * 2 + text("")) + packet(0, body)


def values(number, at_s, x):
    body = struct.pack("<L", len(x)) + x.tobytes() if np.ndim(x) else struct.pack("<f", x)
    return packet(1, struct.pack("<HdH", 10, START_S + at_s, number) + body)


def content(*packets, start_s=START_S):
    return b"VITA" + struct.pack("<LHh8xdd", 3, 26, -540, start_s, 0) + b"".join(packets)


def waves(seconds=range(SECONDS), unit="mmHg", gain=0.0625, length=0):
    stored = ((ABP + 50) * 16).round().astype("<u2")
    offset = -800 * gain
    yield track(1, "SNUADC/ECG_II", "mV", 500) + track(2, "SNUADC/FEM", unit, 125, 6, gain, offset)
    yield track(3, "SNUADC/ART", fs=500) + track(4, "BIS/BIS", "", length=length)
    for s in seconds:
        yield values(1, s, ECG[500 * s :][:500]) + values(2, s, stored[125 * s :][:125]) + values(4, s, 40)


def readings(number, name, value, seconds=range(0, SECONDS, 2), **options):
    return track(number, name, **options) + b"".join(values(number, s, value) for s in seconds)


def write(folder, *packets, **header):
    (folder / "r.vital").write_bytes(gzip.compress(content(*packets, **header), 1))
    return folder / "r.vital"


def read(path):
    (outcome,) = read_stays([open_vital(path, ReadSettings())], BeatSettings(), "cpu")
    return outcome


def check(outcome, map_mmhg, problem=None):
    np.testing.assert_allclose(outcome.stay.minutes["map"], map_mmhg, atol=0.6)
    assert [problem in own for own in outcome.problems] == [True] if problem else not outcome.problems


@pytest.mark.parametrize("options", [{}, {"unit": "kPa", "gain": 0.0625 / 7.50062}, {"length": 5000}])
def test_waveforms_of_two_rates_beside_an_empty_line(tmp_path, options):
    path = write(tmp_path, *waves(**options))
    assert is_vital_file(path)
    check(outcome := read(path), [80] * 3)
    assert outcome.stay.minutes["hr"].tolist() == pytest.approx([75] * 3, abs=0.5)
    assert outcome.record.start == datetime(2023, 11, 15, 7, 13, 20)


@pytest.mark.parametrize("packed", [False, True])
def test_a_gap_stays_empty(tmp_path, packed):
    path = write(tmp_path, *waves([*range(55), *range(125, 180)]))
    vitaldb.VitalFile(str(path)).to_vital(str(path), packed=packed)
    check(outcome := read(path), [80, np.nan, 80])
    assert np.isnan(outcome.record.waveforms.read([(30_000, 60_000), (7500, 15_000)], [])[1]).all()


def test_time_stamps_that_jitter_cost_no_pulse_and_ranges_agree(tmp_path):
    late_s = np.random.default_rng(0).uniform(0, 0.015, SECONDS * 5 - 1)
    parts = [values(1, i / 5 + s, ABP[25 * i :][:25].astype("f4")) for i, s in enumerate(late_s)]
    check(outcome := read(write(tmp_path, track(1, "A/ART", fs=125), *parts)), [80] * 3)
    samples = outcome.record.waveforms.read
    singly = [samples([(i, i + 1)], [])[0][0] for i in range(500)]
    np.testing.assert_array_equal(singly, samples([(0, 500)], [])[0])


def test_each_minute_comes_from_the_device_that_is_live(tmp_path):
    path = write(
        tmp_path,
        track(1, "EV1000/ART_MBP"),
        readings(2, "Solar8000/ART_MBP", 80, range(60)),
        readings(3, "Intellivue/FEM_MBP", 50, range(60, 121)),
        readings(4, "Solar8000/NIBP_MBP", 95, range(120)),
    )
    check(read(path), [80, 50, 50])


def test_a_map_that_is_stored_as_a_waveform_is_thinned(tmp_path):
    path = write(tmp_path, track(1, "A/ART_MBP", fs=100), values(1, 0, np.full(12_000, 55, "f4")))
    check(outcome := read(path), [55, 55])
    assert len(outcome.record.numerics.read([]).time_s) == 600


def test_a_gain_of_zero_gives_no_pressure(tmp_path):
    check(read(write(tmp_path, *waves(gain=0))), [np.nan] * 3, "FEM is not calibrated")


@pytest.mark.parametrize("at_s", [-START_S, 1e12, 1e300, np.inf, np.nan])
def test_an_absurd_time_costs_only_its_packet(tmp_path, at_s):
    path = write(tmp_path, *waves(), values(1, at_s, ECG[:500]), start_s=START_S + at_s)
    check(outcome := read(path), [80] * 3, "SNUADC/ECG_II are dated months from")
    assert outcome.record.duration_s == pytest.approx(SECONDS)


@pytest.mark.parametrize(
    ("extra", "problem"),
    [
        (track(7, "B/ABP", fs=1e30) + values(7, 0, ECG[:9]), "its rate is 1e+30 Hz"),
        (track(7, "B/ABP", fs=-1) + values(7, 0, ECG[:9]), "its rate is -1 Hz"),
        (track(7, "B/ABP", fs=1e-30) + values(7, 0, ECG[:9]), "dated months from"),
        (track(7, "B/ABP", fs=125, fmt=7) + values(7, 0, np.ones(9, "i4")), "format 7"),
        (readings(7, "B/HR", 60) + readings(8, "B/HR", 90), "several tracks have that name"),
        (readings(7, "B/HR", 60) * 2, "reads only part of B/HR"),
        (packet(0, b"\1"), "cut or damaged"),
        (b"\1\xff\xff\xff\xff", "cut or damaged"),
    ],
    ids=range(8),
)
def test_what_is_lost_is_named_and_nothing_is_printed(tmp_path, capfd, extra, problem):
    check(read(write(tmp_path, readings(1, "A/ART_MBP", 80), extra)), [80] * 3, problem)
    assert capfd.readouterr() == ("", "")


def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path):
    path = write(tmp_path, *waves())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    check(read(path), [80, 80], "r.vital is cut or damaged")


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: b"minute,MAP\n",
        lambda whole: gzip.compress(b"minute,MAP\n0,80\n"),
        lambda whole: whole[:20],
        lambda whole: whole[:-8] + bytes(8),
        lambda whole: whole[:900] + bytes(9) + whole[909:],
        lambda whole: gzip.compress(content()),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, damage):
    path = write(tmp_path, *waves(range(9)))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(HypoError, match=r"r\.vital.*\n"):
        open_vital(path, ReadSettings())


@settings(max_examples=300, derandomize=True, deadline=None)
@given(at=st.integers(0, 700), damage=st.sampled_from([b"\0", b"\2", b"\5", b"\x7f", b"\xff" * 4, bytes(8)]))
def test_damage_inside_raises_nothing_but_our_error(tmp_path_factory, at, damage):
    whole = content(readings(7, "A/ART_MBP", 80, range(3)), *waves(range(2)))
    path = tmp_path_factory.getbasetemp() / "damaged.vital"
    path.write_bytes(gzip.compress(whole[:at] + damage + whole[at + len(damage) :]))
    try:
        record = open_vital(path, ReadSettings())
    except HypoError:
        return
    if record.numerics:
        record.numerics.read([])
    if record.waveforms:
        record.waveforms.read([(0, 500)] * len(record.waveforms.channels), [])


def test_a_file_past_the_limits_is_refused(tmp_path, monkeypatch):
    (tmp_path / "big.vital").write_bytes(gzip.compress(content()) + gzip.compress(bytes(2**20)) * 5000)
    with pytest.raises(HypoError, match="bytes unpacked"):
        open_vital(tmp_path / "big.vital", ReadSettings())
    monkeypatch.setattr(vital_index, "MAX_PACKETS", 100)
    with pytest.raises(HypoError, match="limit of 100 packets"):
        open_vital(write(tmp_path, *waves()), ReadSettings())


def test_records_keep_no_samples(tmp_path):
    whole = write(tmp_path, *waves()).read_bytes()
    tracemalloc.start()
    records = []
    for i in range(12):
        (tmp_path / f"{i}.vital").write_bytes(whole)
        records.append(open_vital(tmp_path / f"{i}.vital", ReadSettings()))
        records[-1].waveforms.read([(0, 9)] * 2, [])
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 4 * ECG.nbytes


def test_without_the_library_the_error_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "vitaldb", None)
    with pytest.raises(HypoError, match=r"pip install 'hypo-torch\[vital\]'"):
        open_vital(write(tmp_path, *waves()), ReadSettings())


@pytest.mark.parametrize("name", ["1c", "test_data_demo", "test_intelliue_demo2", "test_intellivue_demo1"])
def test_real_files_equal_the_library(data, name):
    path = data / f"real-exports/vital/{name}.vital"
    theirs, (record, stay, problems) = vitaldb.VitalFile(str(path)), read(path)
    assert (problems, record.duration_s) == ([], pytest.approx(theirs.dtend - theirs.dtstart, abs=0.002))
    assert stay.beats["map"].isfinite().float().mean() > 0.8
    channels = record.waveforms.channels
    assert {"ecg", "abp"} <= {channel.kind for channel in channels}
    expected = [theirs.get_track_samples(channel.name, 1 / channel.fs) for channel in channels]
    for found, own in zip(record.waveforms.read([(0, len(x)) for x in expected], []), expected, strict=True):
        known = np.isfinite(own)
        np.testing.assert_array_equal(found[known], own[known])
        seams = np.flatnonzero(np.isfinite(found) & ~known)
        np.testing.assert_allclose(found[seams], (own[seams - 1] + own[seams + 1]) / 2, atol=1e-5)
    if name != "1c":
        found, packets = record.numerics.read([]), theirs.trks["Intellivue/ABP_MEAN"].recs
        known = np.isfinite(found.values["map"])
        assert found.values["map"][known].tolist() == [packet["val"] for packet in packets]
        assert found.time_s[known].tolist() == [packet["dt"] - theirs.dtstart for packet in packets]
