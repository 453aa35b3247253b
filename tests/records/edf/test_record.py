"""EDF and BDF files of a simulated patient, with the liberties that exporters take, and one real file."""

import tracemalloc
from datetime import datetime

import edfio
import numpy as np
import pytest

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.errors import HypoError
from hypo_torch.records.edf import blocks as edf_blocks
from hypo_torch.records.edf.record import is_edf, open_edf
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from hypo_torch.stays.reading import read_stays

FS, SECONDS = 125, 120
BEAT_S = np.arange(0.3, SECONDS, 0.8)
ECG = np.asarray(ecg_wave(BEAT_S, FS, SECONDS), float)
ABP = np.asarray(pressure_wave(BEAT_S, 110, 65, FS, SECONDS), float)
ABP += 80 - ABP[10 * FS : 110 * FS].mean()
LEAD, LINE = ("ECG", "mV", -5, 5, ECG), ("ABP", "mmHg", -50.5, 300.5, ABP)


def write(path, signals=(LEAD, LINE), *, pad=b" ", point=".", encoding="latin-1", record_s=1, **header):
    """Signals are (label, unit, lowest, highest, values). ``header`` replaces the file's fields."""

    def field(value, width):
        text = value if isinstance(value, str) else str(value).replace(".", point)
        return (text.encode(encoding) + pad * width)[:width]

    width, records = (3 if path.suffix == ".bdf" else 2), round(SECONDS / record_s)
    top = header.pop("top", 2 ** (8 * width - 1) - 1)
    own = {"patient": "X", "recording": "X", "date": "01.02.20", "time": "10.00.00"}
    own |= {"size": 256 * (len(signals) + 1), "variant": "", "records": records, **header}
    head = b"\xffBIOSEMI" if width == 3 else field(0, 8)
    head += b"".join(map(field, [*own.values(), record_s, len(signals)], (80, 80, 8, 8, 8, 44, 8, 8, 4)))
    rows = [(s[0], "", *s[1:4], -top, top, "", len(s[4]) // records, "") for s in signals]
    for column, size in zip(zip(*rows, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        head += b"".join(field(value, size) for value in column)
    body = [
        ((x - low) / ((high - low) or 400) * 2 * top - top).reshape(records, -1)
        for *_, low, high, x in signals
    ]
    digits = np.concatenate(body, 1).round().astype("<i4")
    path.write_bytes(head + digits.view("u1").reshape(-1, 4)[:, :width].tobytes())
    return path


def read(path, **settings):
    (outcome,) = read_stays([open_edf(path, ReadSettings(**settings))], BeatSettings(), "cpu")
    return outcome


def check(outcome, map_mmhg=80):
    assert outcome.problems == []
    assert outcome.stay.minutes["map"].tolist() == pytest.approx([map_mmhg] * 2, abs=0.5)
    assert outcome.stay.minutes["hr"].tolist() == pytest.approx([75] * 2, abs=0.5)


@pytest.mark.parametrize("name", ["r.edf", "r.bdf"])
@pytest.mark.parametrize(
    "liberty",
    [
        {"point": ","},
        {"point": ",", "record_s": 0.2, "top": 2047.0},
        {"pad": b"\0"},
        {"pad": b"\0junk", "point": ","},
        {"records": -1},
        {"size": ""},
        {"signals": [LEAD, ("ABP", "mmHg", 300, -50, ABP)]},
        {"signals": [("ECG II", "µV", -5e3, 5e3, 1e3 * ECG), ("BP ART", *LINE[1:])]},
        {"signals": [LEAD, ("ABP", "cmH²O", 0, 400, ABP * 1.35951)]},
        {"signals": [LEAD, ("ABP", "cmH₂O", 0, 400, ABP * 1.35951)], "encoding": "utf-8"},
        {"signals": [LEAD, ("ABP", "hPa", 0, 400, ABP * 1.33322)]},
    ],
)
def test_liberties_with_the_header_change_no_value(tmp_path, name, liberty):
    check(read(write(tmp_path / name, **liberty)))


@pytest.mark.parametrize("fs", [1, 10, 125, 1000])
@pytest.mark.parametrize("sparse", [False, True])
def test_a_map_is_read_at_any_rate(tmp_path, fs, sparse):
    values = np.where(sparse & (np.arange(fs * SECONDS) % fs != fs - 1), 0, 55 / 7.50062)
    outcome = read(write(tmp_path / "r.edf", [LEAD, ("MAP", "kPa", -1, 40, values)]))
    check(outcome, 55)
    assert len(outcome.record.numerics.read([]).time_s) <= 5 * SECONDS


@pytest.mark.parametrize("header", [{"date": "00.00.00"}, {"date": ""}, {"time": "25:61"}])
def test_a_bad_date_costs_only_the_date(tmp_path, header):
    assert read(write(tmp_path / "r.edf", pad=b"\0")).record.start == datetime(2020, 2, 1, 10)
    check(outcome := read(write(tmp_path / "r.edf", **header)))
    assert outcome.record.start is None


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (("ABP", "mmHg", 0, 0, ABP), "ABP is not calibrated"),
        (("ABP", "psi", 0, 300, ABP), "ABP is in psi"),
        (("MAP", "mmHg", 0, 0, np.full(SECONDS, 80)), "MAP is not calibrated"),
        (("SpO2", "%", 0, 0, np.full(SECONDS, 200.5)), "SpO2 is not calibrated"),
        (("P1", "mmHg", 0, 300, ABP), "data.channels.abp=P1"),
    ],
)
def test_a_channel_in_doubt_gives_a_reason_and_no_value(tmp_path, signal, cause):
    _, stay, problems = read(write(tmp_path / "r.edf", [LEAD, signal]))
    assert cause in problems[0]
    assert not any(stay.minutes[vital].isfinite().any() for vital in {"map", "spo2"} & {*stay.minutes})


@pytest.mark.parametrize(
    "code", ["0", "X", "0000", "xxx", "Anonymous", "unknown", "None", "n/a", "-", "?", ""]
)
def test_a_placeholder_is_no_patient(tmp_path, code):
    path = write(tmp_path / "r.edf", patient=f"{code} X X X", variant="EDF+C")
    assert open_edf(path, ReadSettings()).subject == "r"


@pytest.mark.parametrize("code", ["007", "X1", "anon12"])
def test_a_code_is_the_patient(tmp_path, code):
    path = write(tmp_path / "r.bdf", patient=f"{code} X X X", variant="BDF+C")
    assert open_edf(path, ReadSettings()).subject == code


def test_a_rec_file_counts_only_if_it_is_edf_inside(tmp_path):
    (tmp_path / "other.rec").write_text("0.5,0.7\n")
    assert not is_edf(tmp_path / "other.rec")
    path = write(tmp_path / "r.REC")
    assert is_edf(path)
    check(read(path))


def test_a_header_that_may_misplace_the_samples_is_refused(tmp_path):
    with pytest.raises(HypoError, match=r"r\.edf .* claims 1024 bytes"):
        read(write(tmp_path / "r.edf", size=1024, records=-1))


@pytest.mark.parametrize(("name", "reference"), [("r.edf", edfio.read_edf), ("r.bdf", edfio.read_bdf)])
def test_ranges_equal_edfio_across_blocks_and_ends(tmp_path, monkeypatch, name, reference):
    monkeypatch.setattr(edf_blocks, "_BLOCK_BYTES", 2000)
    path = write(tmp_path / name, [LEAD, ("ABP", "mmHg", 0, 300, ABP.repeat(2))])
    padded = [np.pad(own.data, 20_000, constant_values=np.nan) for own in reference(path).signals]
    waveforms = open_edf(path, ReadSettings()).waveforms
    for ranges in ([(-9, 1300), (7, 2600)], [(14_000, 15_100), (29_999, 30_500)], [(-50, -9), (5, 5)]):
        for found, whole, (first, last) in zip(waveforms.read(ranges, []), padded, ranges, strict=True):
            np.testing.assert_array_equal(found, whole[20_000 + first : 20_000 + last].astype("f4"))


def test_a_gap_between_two_blocks_is_seen(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_blocks, "_BLOCK_BYTES", 1)
    content = edfio.Edf([edfio.EdfSignal(ECG, FS, label="ECG")], annotations=[]).to_bytes()
    (tmp_path / "r.edf").write_bytes(content.replace(b"EDF+C", b"EDF+D").replace(b"+119\x14", b"+500\x14"))
    with pytest.raises(HypoError, match="discontinuous"):
        read(tmp_path / "r.edf")


def test_a_large_bdf_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_blocks, "_BLOCK_BYTES", 2**15)
    path = write(tmp_path / "r.bdf", [LEAD, ("MAP", "mmHg", 0, 300, np.full(10_000 * SECONDS, 80))])
    tracemalloc.start()
    record = open_edf(path, ReadSettings())
    record.waveforms.read([(0, len(ECG))], [])
    record.numerics.read([])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3


def test_a_real_bdf_is_listed_or_equals_edfio(data):
    path = data / "real-exports/edf-bdf/test_bdf_stim_channel.bdf"
    with pytest.raises(HypoError, match="among C3, C4, Cz, Status"):
        open_edf(path, ReadSettings())
    expected, record = edfio.read_bdf(path), open_edf(path, ReadSettings(channels={"ecg": "C4"}))
    assert (record.start, record.duration_s) == (expected.startdatetime, expected.duration)
    (found,) = record.waveforms.read([(0, 5000)], [])
    np.testing.assert_array_equal(found, expected.get_signal("C4").data.astype("f4"))
