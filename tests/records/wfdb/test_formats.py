"""Every way of storing samples: from any start, cut short, and with no stated length."""

import numpy as np
import pytest
import wfdb

from hypo_torch.records.wfdb import differences
from tests.wfdb_files import PRESSURE, find, minutes

#: The samples and bytes of a group.
PACKING = {8: (1, 1), 16: (1, 2), 24: (1, 3), 32: (1, 4), 61: (1, 2), 80: (1, 1), 160: (1, 2), 212: (2, 3)}
PACKING |= {310: (3, 4), 311: (3, 4)}


def read(folder, first, last):
    waveforms, problems = find(folder).waveforms, []
    return np.stack(waveforms.read([(first, last)] * len(waveforms.channels), problems)), problems


def write_noise(folder, fmt, length=60):
    """Any bytes are samples. Returns wfdb's reading of 60 frames of two signals."""
    samples, size = PACKING[fmt]
    raw = np.random.default_rng(fmt).integers(0, 256, 120 // samples * size, np.uint8)
    if fmt == 311:  # Its top two bits are unused.
        raw[3::4] &= 63
    raw.tofile(folder / "r.dat")
    lines = f"r.dat {fmt} 10(3)/mV 10 0 5 0 0 I\nr.dat {fmt} 20/mV 10 0 -7 0 0 II\n"
    (folder / "r.hea").write_text(f"r 2 125 60\n{lines}")
    expected = wfdb.rdrecord(str(folder / "r")).p_signal.T
    (folder / "r.hea").write_text(f"r 2 125 {length}\n{lines}")
    return expected


@pytest.mark.parametrize("fmt", PACKING)
def test_any_start_with_no_length(tmp_path, fmt):
    expected = write_noise(tmp_path, fmt, length="")
    assert find(tmp_path).duration_s == 60 / 125
    for first, last in ((0, 60), (1, 2), (2, 59), (31, 60)):
        ours, problems = read(tmp_path, first, last)
        np.testing.assert_allclose(ours, expected[:, first:last], rtol=1e-6)
        assert not problems


@pytest.mark.parametrize("fmt", PACKING)
def test_a_file_one_byte_short(tmp_path, fmt):
    expected = write_noise(tmp_path, fmt)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:-1])
    expected[:, -1] = np.nan
    ours, problems = read(tmp_path, 0, 60)
    np.testing.assert_allclose(ours, expected, rtol=1e-6)
    assert problems == ["r.dat is shorter than its header says."]


@pytest.mark.parametrize(
    ("length", "problems"), [("", []), (101, ["r.dat is shorter than its header says."])]
)
def test_flac_with_no_length_or_too_long_a_one(tmp_path, length, problems):
    digits = np.arange(100)[:, None]
    options = {"fmt": ["516"], "adc_gain": [1.0], "baseline": [0], "write_dir": str(tmp_path)}
    wfdb.wrsamp("r", 125, ["mV"], ["II"], d_signal=digits, **options)
    (tmp_path / "r.hea").write_text((tmp_path / "r.hea").read_text().replace("125 100", f"125 {length}"))
    ours, found = read(tmp_path, 0, 101)
    np.testing.assert_array_equal(ours[0], [*range(100), np.nan])
    assert found == problems


def test_an_unknown_format_is_reported(tmp_path):
    write_noise(tmp_path, 16)
    (tmp_path / "r.hea").write_text((tmp_path / "r.hea").read_text().replace("dat 16", "dat 17"))
    assert read(tmp_path, 0, 60)[1] == ["r.dat cannot be decoded: WFDB has no format 17."]


def test_a_segment_with_no_length_takes_its_files(tmp_path):
    expected = write_noise(tmp_path, 16, length="")
    (tmp_path / "m.hea").write_text("m/3 2 125\nr 60\nr 0\nr 60\n")
    np.testing.assert_allclose(read(tmp_path, 0, 180)[0], np.tile(expected, 3), rtol=1e-6)


def test_differences_are_summed_once_for_all_reads(tmp_path):
    np.random.default_rng(0).integers(-128, 128, 5 + 3 * 100_000).astype("i1").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(
        "r 2 125 100000\nr.dat 8x2+5 10/mV 10 0 40 0 0 I\nr.dat 8+5 10/mV 10 0 -9 0 0 II\n"
    )
    fast, slow = wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal
    waveforms, passes = find(tmp_path).waveforms, differences._sums.cache_info().misses
    for first in (99_000, 0, 21_845, 43_689):
        ours = waveforms.read([(2 * first + 1, 2 * first + 900), (first, first + 900)], [])
        np.testing.assert_allclose(ours[0], fast[2 * first + 1 : 2 * first + 900], rtol=1e-6)
        np.testing.assert_allclose(ours[1], slow[first : first + 900], rtol=1e-6)
    assert differences._sums.cache_info().misses == passes + 1


def test_a_falling_pressure_in_differences_falls_evenly_across_chunks(tmp_path):
    wave = np.tile(PRESSURE, 8)
    digits = np.round(2 * (wave - np.linspace(0, 24, len(wave)))).astype(int)
    np.diff(digits, prepend=digits[0]).astype("i1").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(f"r 1 125 {len(digits)}\nr.dat 8 2(0)/mmHg 10 0 {digits[0]} 0 0 ABP\n")
    assert minutes(tmp_path, memory_mb=2)[0]["map"] == pytest.approx(79.5 - np.arange(24), abs=0.5)


def test_the_real_file_of_ten_formats_agrees_with_wfdb(data):
    path = data / "real-exports/wfdb-format8/binformats"
    theirs = wfdb.rdrecord(str(path))
    waveforms, problems = find(path, channels={"ecg": theirs.sig_name}).waveforms, []
    for first in range(499):
        ours = waveforms.read([(first, 499)] * 10, problems)
        np.testing.assert_allclose(ours, theirs.p_signal[first:].T, rtol=1e-6)
    assert not problems
    assert waveforms.read([(96, 99)] * 10, [])[0] == pytest.approx([1.665, 2.3, 2.935])
