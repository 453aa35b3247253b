"""Headers that are legal but unusual, or faulty in a field that the samples do not need."""

from datetime import datetime

import numpy as np
import pytest

from tests.wfdb_files import LEAD, LINE, PRESSURE, SAMPLES, find, minutes, write

CALIBRATION = "50(0)/mmHg"


def line_of(record):
    problems = []
    assert [(c.name, c.kind, c.fs) for c in record.waveforms.channels] == [
        ("II", "ecg", 125),
        ("ABP", "abp", 125),
    ]
    _, pressure = record.waveforms.read([(0, SAMPLES)] * 2, problems)
    assert (problems, record.doubts) == ([], ())
    return pressure


@pytest.mark.parametrize(
    "edit",
    [
        *((CALIBRATION, f"{gain}/mmHg") for gain in ("5.0E+01(0)", "5e1", "+50.", ".5E2(-0)", "50,0(0.0)")),
        *((CALIBRATION, f"50/{unit}") for unit in ("mm_Hg", "mm[Hg]", "mm.Hg", "mm Hg", "mmHg(0)", "[mmHg]")),
        (CALIBRATION, "50/mm\N{NO-BREAK SPACE}Hg"),
        ("mmHg 16 0 0 0 0", "mmHg"),
        ("mmHg 16 0 0 0 0", "mm Hg 16 0"),
        ("16 0 0 0 0", "16 0 12.0 nan 0"),
        *((" 125 ", f" {rate} ") for rate in ("1.25e2", "1.25E+02/1e3(-5)", "125.", "+125", "125/")),
        (f" {SAMPLES}", " 2.25e4"),
        (f" {SAMPLES}", " 0"),
        (f" {SAMPLES}", f" {SAMPLES} # simulated"),
        ("r 2", "r.mat 2"),
        ("r 2", "somewhere/r 2"),
        ("r 2", "\N{ZERO WIDTH NO-BREAK SPACE}# simulated\n\n  r 2"),
        (".dat 16", ".dat 16+0:0x1"),
        (" ", "\t"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("ABP\n", "ABP\t# radial\n\x1a"),
    ],
    ids=ascii,
)
def test_a_spelling_changes_nothing(tmp_path, edit):
    write(tmp_path / "r", [LEAD, LINE], edit=edit)
    record = find(tmp_path)
    np.testing.assert_allclose(line_of(record), PRESSURE, atol=0.011)
    assert (record.duration_s, record.remarks) == (180, ())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding(tmp_path, encoding):
    write(tmp_path / "r.v1.2", [LEAD, LINE], edit=("mV", "\N{MICRO SIGN}V"))
    header = tmp_path / "r.v1.2.hea"
    header.write_bytes(
        (header.read_text("utf-8") + "# 37 \N{DEGREE SIGN}C\N{HORIZONTAL ELLIPSIS}").encode(encoding)
    )
    record = find(tmp_path)
    np.testing.assert_allclose(line_of(record), PRESSURE, atol=0.011)
    assert (record.name, record.waveforms.channels[0].unit) == ("r.v1.2", "\N{MICRO SIGN}V")


@pytest.mark.parametrize(
    "fields", ["-5.0E+01(1000)/mmHg 16 7", "-50/mmHg 16 1000", "\N{MINUS SIGN}50(1e3)/mmHg 16 0"], ids=ascii
)
def test_a_negative_gain_and_a_baseline(tmp_path, fields):
    write(tmp_path / "r", [LEAD, ("ABP", "mmHg", 50, 20 - PRESSURE)], edit=(f"{CALIBRATION} 16 0", fields))
    np.testing.assert_allclose(line_of(find(tmp_path)), PRESSURE, atol=0.011)


@pytest.mark.parametrize(
    ("clock", "start", "remarked"),
    [
        ("10:00:00.1234567 1/2/2006", datetime(2006, 2, 1, 10, 0, 0, 123456), False),
        ("0:0:0 2006-02-01", datetime(2006, 2, 1), False),
        ("10:00:00", None, False),
        ("10:00:00 0/0/0", None, False),
        ("0:0:0 00/00/0000", None, False),
        *(
            (f"10:00:00 {date}", None, True)
            for date in ("2006", "01/02/199", "31/02/2006", "01/02", "01-Feb-06")
        ),
        *((f"{time} 01/02/2006", None, True) for time in ("25:00:00", "1:2:3:4", "noon", "")),
    ],
)
def test_a_bad_clock_costs_only_the_date(tmp_path, clock, start, remarked):
    write(tmp_path / "r", [LEAD, LINE], clock=clock)
    record = find(tmp_path)
    np.testing.assert_allclose(line_of(record), PRESSURE, atol=0.011)
    assert (record.start, [clock.strip() in remark for remark in record.remarks]) == (
        start,
        [True] * remarked,
    )


@pytest.mark.parametrize(
    "options",
    [
        {"clock": "10:00:00 2006"},
        {"edit": ("50(0)", "5.0E+01(0)")},
        {"edit": (f" {SAMPLES}", ""), "order": ">"},
        {"edit": (f" {SAMPLES}", f" {SAMPLES + 1}"), "order": ">"},
    ],
)
def test_the_trends_are_whole(tmp_path, options):
    write(tmp_path / "r", [LEAD, LINE], **options)
    trends, _ = minutes(tmp_path)
    assert trends["hr"][:3] == pytest.approx([75] * 3, abs=1)
    assert trends["map"][:3] == pytest.approx([80] * 3, abs=1)
