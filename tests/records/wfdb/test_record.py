from datetime import datetime

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings

FRAMES = 101


def open_one(path, **settings):
    (record,) = find_records(path, ReadSettings(**settings))
    return record


def write(folder, name, names=("II", "ABP", "V"), fmt="16", fs=125, gain=10.0):
    """Write random samples, some of them missing, and return wfdb's reading of them."""
    signal = np.random.default_rng(0).uniform(-6, 6, (FRAMES, len(names)))
    signal[7::13] = np.nan
    count = len(names)
    wfdb.wrsamp(
        name,
        fs,
        ["mmHg" if channel.startswith("ABP") else "mV" for channel in names],
        list(names),
        signal,
        fmt=[fmt] * count,
        adc_gain=[gain] * count,
        baseline=[3] * count,
        write_dir=str(folder),
    )
    return wfdb.rdrecord(str(folder / name)).p_signal.T


def assert_same(ours, theirs):
    assert ours.dtype == np.float32
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


@pytest.fixture(scope="module", params=["16", "80", "212", "24", "508", "516", "524"])
def written(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wfdb")
    expected = write(folder, "r", fmt=request.param)
    return open_one(folder).waveforms, expected


@given(st.lists(st.tuples(st.integers(-20, 120), st.integers(0, 80)), min_size=3, max_size=3))
def test_any_range_agrees_with_wfdb(written, spans):
    waveforms, expected = written
    padded = np.pad(expected, ((0, 0), (20, 100)), constant_values=np.nan)
    problems = []
    ours = waveforms.read([(first, first + count) for first, count in spans], problems)
    for channel, theirs, (first, count) in zip(ours, padded, spans, strict=True):
        assert_same(channel, theirs[first + 20 : first + 20 + count])
    assert not problems


def test_a_skewed_signal_agrees_with_wfdb(tmp_path):
    write(tmp_path, "r")
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace("r.dat 16 ", "r.dat 16:4 ", 1))
    ours = open_one(tmp_path).waveforms.read([(0, FRAMES)] * 3, [])
    assert_same(np.stack(ours), wfdb.rdrecord(str(tmp_path / "r")).p_signal.T)


@pytest.mark.parametrize(("fmt", "size"), [("16", 61), ("80", 31), ("212", 46)])
def test_a_short_file_gives_what_it_holds(tmp_path, fmt, size):
    expected = write(tmp_path, "r", fmt=fmt)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:size])
    expected[:, 10:] = np.nan
    problems = []
    assert_same(np.stack(open_one(tmp_path).waveforms.read([(0, FRAMES)] * 3, problems)), expected)
    assert problems == ["r.dat is shorter than its header says."]


def test_a_damaged_flac_file_is_reported(tmp_path):
    write(tmp_path, "r", fmt="516")
    (tmp_path / "r.dat").write_bytes(b"not FLAC")
    problems = []
    assert np.isnan(open_one(tmp_path).waveforms.read([(0, FRAMES)] * 3, problems)).all()
    assert problems[0].startswith("r.dat cannot be decoded")


def test_a_header_with_no_length_takes_the_files(tmp_path):
    write(tmp_path, "r", fmt="212")
    header = tmp_path / "r.hea"
    header.write_text(header.read_text().replace(f"125 {FRAMES}", "125"))
    assert open_one(tmp_path).duration_s == FRAMES / 125


def test_segments_are_matched_by_name_across_gaps_and_damage(tmp_path):
    one = write(tmp_path, "a", ("II", "ABP"))
    two = write(tmp_path, "b", ("ABP",), fmt="80", gain=5.0)
    write(tmp_path, "c", ("II",))
    (tmp_path / "c.dat").unlink()
    (tmp_path / "m.hea").write_text("m/7 2 125 454\n~ 50\na 101\nb 101\nlost 101\nc 101\n")
    waveforms = open_one(tmp_path).waveforms
    expected = np.full((2, 454), np.nan)
    expected[:, 50:151], expected[1, 151:252] = one, two[0]
    problems = []
    assert_same(np.stack(waveforms.read([(0, 454)] * 2, problems)), expected)
    assert waveforms.stretches() == [(50 / 125, 252 / 125), (353 / 125, 454 / 125)]
    assert problems == [
        "m.hea lists 5 of its 7 segments.",
        "lost.hea is missing.",
        "c.dat is missing.",
    ]


def test_segmented_numerics_fall_on_whole_minutes(tmp_path):
    (values,) = write(tmp_path, "a", ("ABP Mean",), fs=0.0166666666667)
    (tmp_path / "m.hea").write_text("m/2 1 0.0166666666667/125 111 31:25.894 10/10/2896\n~ 10\na 101\n")
    record = open_one(tmp_path)
    readings = record.numerics.read([])
    assert (record.duration_s, record.start) == (111 * 60, datetime(2896, 10, 10, 0, 31, 25, 894_000))
    assert readings.time_s.tolist() == list(range(0, 111 * 60, 60))
    assert_same(readings.values["map"], np.r_[[np.nan] * 10, np.where(values > 0, values, np.nan)])


def test_annotations_are_read_when_asked_for_or_alone(tmp_path):
    write(tmp_path, "r")
    wfdb.wrann("r", "atr", np.array([25, 40, 50]), ["N", "~", "V"], write_dir=str(tmp_path))
    assert open_one(tmp_path).annotations is None
    assert "r.qrs is missing" in open_one(tmp_path, annotator="qrs").reason
    asked = open_one(tmp_path, annotator="atr")
    (tmp_path / "r.dat").unlink()
    for record in (asked, open_one(tmp_path)):
        time_s, normal = record.annotations.read()
        assert (time_s.tolist(), normal.tolist(), record.waveforms) == ([0.2, 0.4], [True, False], None)


@pytest.mark.parametrize(
    "name",
    [
        "mitdb/100",
        "cinc2014/1016",
        "mimic-samples/041s/041s",
        "mimic-samples/mimic4/mixedsignals",
        "mimic-samples/other/a103l",
        "mimic-samples/other/03700181",
        "mimic-samples/s25047/s25047-2704-05-04-10-44",
    ],
)
def test_real_waveforms_agree_with_wfdb(data, name):
    theirs = wfdb.rdrecord(str(data / name), smooth_frames=False)
    record = open_one(data / name)
    channels = record.waveforms.channels
    problems = []
    ours = record.waveforms.read([(0, round(theirs.sig_len / theirs.fs * c.fs)) for c in channels], problems)
    for channel, samples in zip(channels, ours, strict=True):
        column = [name.strip() for name in theirs.sig_name].index(channel.name)
        assert_same(samples, theirs.e_p_signal[column])
    assert not problems


def test_real_numerics_lose_their_zeros(data):
    record = open_one(data / "mimic-samples/s00001/s00001-2896-10-10-00-31n")
    map_mmhg = record.numerics.read([]).values["map"]
    assert (record.subject, len(map_mmhg), np.isnan(map_mmhg).sum()) == ("p000001", 1936, 1928)
