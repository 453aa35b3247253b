"""Tables as databases and programs export them: made up here, or real."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from hypo_torch.records.cases import read_cases
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import ecg_wave, pressure_wave
from tests.records.reading import seen, seen_in

CLOCK = [f"2150-01-01 10:0{minute}:00" for minute in range(6)]
BEAT_S, TIME_S = np.arange(0.5, 60, 0.8), np.arange(7500) / 125
ECG = np.asarray(ecg_wave(BEAT_S, 125, 60)).round(3)
ABP = np.asarray(pressure_wave(BEAT_S, 120, 70, 125, 60)).round(1)
MEAN = pytest.approx(ABP[125:-500].mean(), abs=0.7)


@pytest.mark.parametrize("channels", [{}, {"map": [220052, 225312]}])
def test_chartevents_gives_each_stay_whichever_item_holds_its_line(tmp_path, channels):
    items = {31: [220052] * 6, 32: [225312] * 6, 33: [220052] * 3 + [225312] * 3}
    rows = [
        (stay, time, item, 55) for stay, own in items.items() for time, item in zip(CLOCK, own, strict=True)
    ]
    rows += [
        (stay, time, item, value) for stay, time, *_ in rows for item, value in ((220045, 75), (220181, 90))
    ]
    table = pd.DataFrame(rows, columns=["stay_id", "charttime", "itemid", "valuenum"])
    expected = {"hr": [75] * 6, "map": [55] * 6, "cuff_map": [90] * 6}
    assert seen_in(tmp_path, table, channels=channels) == {str(n): (str(n), expected, "") for n in items}


def test_hirid(tmp_path):
    table = {"patientid": [1] * 6 + [2] * 6, "datetime": CLOCK * 2, "entertime": CLOCK[::-1] * 2}
    records = seen_in(tmp_path, table | {"variableid": [110, 610] * 6, "value": [55, 90] * 6})
    assert records["2"].minutes == {"map": [55, None] * 3, "cuff_map": [None, 90] * 3}


def test_meds_starts_at_the_first_vital_and_not_at_birth(tmp_path):
    table = {"subject_id": 7, "time": pd.to_datetime([None, "2080-01-01 00:00:00", *CLOCK[:2], CLOCK[0]])}
    table["code"] = ["GENDER//F", "MEDS_BIRTH", "LAB//220052//mmHg", "MAP//kPa", "Heart Rate//bpm"]
    pd.DataFrame(table | {"numeric_value": [None, None, 55, 8, 75]}).to_parquet(tmp_path / "0.parquet")
    assert seen(tmp_path) == {"7": ("7", {"hr": [75, None], "map": [55, 60]}, "")}


@pytest.mark.parametrize("digits", [4, 5, 10])
@pytest.mark.parametrize("heading", ["DateTime", "Time"])
def test_excels_serial_dates(tmp_path, heading, digits):
    serial = (45322.75 + np.arange(6) / 1440).round(digits)
    assert seen_in(tmp_path, {heading: serial, "MAP": range(70, 76)})["t"].minutes["map"] == [*range(70, 76)]
    assert str(find_records(tmp_path, ReadSettings())[0].start) == "2024-01-31 18:00:00"


def test_serial_dates_of_cases_and_numbers_that_may_be_none(tmp_path):
    assert "or excel" in seen_in(tmp_path, {"Time": [45322, 45323], "MAP": 80})["t"].reason
    assert (
        str(read_cases(pd.DataFrame({"record": ["a"], "t0": 45322.75}), ReadSettings())[0].t0)
        == "2024-01-31 18:00:00"
    )


@pytest.mark.parametrize(
    ("heading", "unit", "cell"),
    [
        ("Elapsed time", "hh:mm:ss.mmm", "'0:{s:06.3f}'"),
        ("Time and date", "hh:mm:ss.mmm dd/mm/yyyy", "'[10:00:{s:06.3f} 01/02/2000]'"),
        ("sample interval", "0.008 sec", "{n}"),
    ],
)
def test_physiobanks_exports_of_waveforms(tmp_path, heading, unit, cell):
    rows = "".join(
        f"{cell.format(s=s, n=n)},{p},1\n" for n, (s, p) in enumerate(zip(TIME_S, ABP, strict=True))
    )
    (tmp_path / "t.csv").write_text(f"'{heading}','ABP','CO'\n'{unit}','mmHg','l/min'\n{rows}")
    minutes = seen(tmp_path)["t"].minutes
    assert (minutes["hr"], minutes["map"]) == ([pytest.approx(75, abs=0.3)], [MEAN])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"MAP": 80}, 80),
        ({"ABP": np.where(np.arange(7500) % 2, np.nan, ABP)}, MEAN),
        ({"ABP": np.where(np.arange(7500) % 2, ABP, np.nan)}, MEAN),
        ({"ABP": np.where(np.arange(7500) % 5 % 2, np.nan, ABP)}, MEAN),
        ({"ABP [hPa]": ABP * 1.33322}, MEAN),
    ],
)
def test_columns_of_other_rates_and_units_beside_an_ecg(tmp_path, columns, expected):
    record = seen_in(tmp_path, {"time_s": TIME_S, "II": ECG} | columns)["t"]
    assert (record.minutes["map"], record.reason) == ([expected], "")


def track(name, values):
    times = ["0", "0.008", *[""] * (len(values) - 3), f"{TIME_S[-1]:.4g}"]
    return pd.DataFrame({"Time": times, name: values}).to_csv(index=False)


def test_vitaldbs_tracks_of_one_case_make_one_record_zipped_or_not(tmp_path):
    with zipfile.ZipFile(tmp_path / "case1_SNUADC_ART.csv.zip", "w") as archive:
        archive.writestr("../any name.csv", track("SNUADC/ART", ABP))
    assert seen(tmp_path)["case1_SNUADC_ART"].minutes["map"] == [MEAN]
    (tmp_path / "case1_Solar8000_RR.csv").write_text("Time,Solar8000/RR\n1.5,12\n3.5,14\n")
    ((name, record),) = seen(tmp_path).items()
    assert (name, record.minutes["map"], record.minutes["resp"]) == ("case1", [MEAN], [13])
    (tmp_path / "cut.csv").write_text(track("SNUADC/ART", ABP[:5000]))
    assert "do not end there" in seen(tmp_path)["cut"].reason


def test_each_fault_of_an_archive_costs_only_itself(tmp_path):
    good = "minute,map\n0,70\n"
    archives = {"bomb": {"a.csv": bytes(2**26 + 1)}, "cut": {"a.csv": good}}
    archives["mixed"] = {"b.csv": good, "c.csv": "x", "d.hea": "", "README.md": "", "__MACOSX/._b.csv": ""}
    for name, members in archives.items():
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in members.items():
                archive.writestr(member, content)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "cut.zip").read_bytes()[:40])
    reasons = {
        "b": "",
        "bomb": "bytes after expansion",
        "c": "no time",
        "cut": "no readable",
        "mixed.zip": "d.hea.",
    }
    records = seen(tmp_path)
    assert {name: reasons[name] for name, own in records.items() if reasons[name] in own.reason} == reasons
    assert records["b"].minutes == {"map": [70]}
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("name", ["033n", "220n"])
def test_real_physiobank_exports_equal_pandas(data, name):
    path = data / f"real-exports/physiobank-csv/{name}.csv"
    theirs = pd.read_csv(path, skiprows=[1], quotechar="'", na_values="-")
    theirs = theirs[theirs["ABPmean"] > 0]
    (record,) = find_records(path, ReadSettings())
    readings = record.numerics.read([])
    known = np.isfinite(readings.values["map"])
    np.testing.assert_allclose(readings.time_s[known], 1.024 * theirs.index, atol=1e-3)
    np.testing.assert_array_equal(readings.values["map"][known], theirs["ABPmean"])


def test_the_real_vitaldb_track_equals_pandas(data):
    (path,) = (data / "real-exports/vitaldb-track").iterdir()
    theirs = pd.read_csv(path)["SNUADC/ART"].to_numpy(np.float32)
    (record,) = find_records(path, ReadSettings())
    assert [(own.kind, own.fs) for own in record.waveforms.channels] == [("abp", 500)]
    np.testing.assert_array_equal(record.waveforms.read([(0, len(theirs))], [])[0], theirs)


def test_the_real_eicu_demo_equals_pandas(data):
    folder = data / "real-exports/eicu-demo"
    cuff, patients = (pd.read_csv(folder / f"{name}.csv.gz") for name in ("vitalAperiodic", "patient"))
    records = {int(record.name): record for record in find_records(folder, ReadSettings())}
    assert set(records) == set(cuff["patientunitstayid"])
    subjects = patients.set_index("patientunitstayid")["uniquepid"]
    usable = {stay: record for stay, record in records.items() if hasattr(record, "subject")}
    assert len(usable) > 0.99 * len(records)
    assert [stay for stay, record in usable.items() if record.subject != subjects[stay]] == []
    theirs = cuff[cuff["patientunitstayid"] == 141764].sort_values("observationoffset")
    readings = records[141764].numerics.read([])
    np.testing.assert_array_equal(readings.time_s, 60 * theirs["observationoffset"])
    np.testing.assert_array_equal(readings.values["cuff_map"], theirs["noninvasivemean"])
