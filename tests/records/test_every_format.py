"""One simulated patient gives one trend, in whatever format, unit, spelling and order of columns."""

import edfio
import numpy as np
import pandas as pd
import pytest
import vitaldb
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import wfdb_files
from tests.records.reading import seen

MAP_MMHG = np.array([80.0, 74, 68, 62, 56, 50])
IN_A_MMHG = {
    "mmHg": 1,
    "mm[Hg]": 1,
    "Torr": 1,
    "kPa": 0.133322,
    "cmH2O": 1.35951,
    "hPa": 1.33322,
    "mbar": 1.33322,
}
UNITS = st.sampled_from(sorted(IN_A_MMHG))
CLOCK = pd.date_range("2150-01-13 10:00", periods=6, freq="min")


def wfdb(folder, channels, fs):
    wfdb_files.write(folder / "p", [(name, unit, 100, x) for name, unit, x in channels], f"{fs:.10g}")


def edf(folder, channels, fs, kinds=(edfio.Edf, edfio.EdfSignal), ending="edf"):
    signals = [
        kinds[1](x.astype(float), fs, label=name, physical_dimension=unit) for name, unit, x in channels
    ]
    kinds[0](signals).write(folder / f"p.{ending}")


def bdf(folder, channels, fs):
    edf(folder, channels, fs, (edfio.Bdf, edfio.BdfSignal), "bdf")


def vital(folder, channels, fs):
    file, start_s = vitaldb.VitalFile(), 1.7e9
    for name, unit, x in channels:
        parts = x.astype("f4").reshape(-1, 125) if fs > 1 else x.tolist()
        packets = [{"dt": start_s + i * np.size(part) / fs, "val": part} for i, part in enumerate(parts)]
        file.add_track(f"Monitor/{name}", packets, srate=fs if fs > 1 else 0, unit=unit)
    file.dtstart, file.dtend = start_s, start_s + len(x) / fs
    file.to_vital(str(folder / "p.vital"))


def wide(channels, fs):
    columns = {f"{name} ({unit})": x for name, unit, x in channels}
    return pd.DataFrame(columns).assign(time_s=lambda table: table.index / fs)


def csv(folder, channels, fs):
    wide(channels, fs).to_csv(folder / "p.csv.zip", index=False, sep=";", decimal=",")


def parquet(folder, channels, fs):
    wide(channels, fs).to_parquet(folder / "p.parquet")


def workbook(folder, channels, fs):
    wide(channels, fs).drop(columns="time_s").assign(Time=CLOCK).to_excel(folder / "p.xlsx", index=False)


def long(folder, channels, fs):
    parts = [
        pd.DataFrame({"charttime": CLOCK, "name": name, "value": x, "unit": unit})
        for name, unit, x in channels
    ]
    pd.concat(parts).sample(frac=1, random_state=0).to_csv(folder / "p.csv", index=False)


@pytest.mark.parametrize("write", [wfdb, edf, bdf, vital, csv, parquet, workbook, long])
@settings(max_examples=8)
@given(
    st.sampled_from(["MAP", "ABPm", "ART Mean", "MAP (ART)", "FEM_MBP", "Ao mean", "systemicmean"]),
    UNITS,
    st.permutations(range(4)),
)
def test_vitals(tmp_path_factory, write, name, unit, order):
    others = [
        ("HR", "bpm", 70 + MAP_MMHG / 9),
        ("MAP (NIBP)", "mmHg", MAP_MMHG + 20),
        ("PAPm", "mmHg", MAP_MMHG / 3),
    ]
    channels = [(name, unit, MAP_MMHG * IN_A_MMHG[unit]), *others]
    write(folder := tmp_path_factory.mktemp("p"), [channels[i] for i in order], 1 / 60)
    record = seen(folder)["p"]
    assert (record.minutes["map"][:6], record.reason) == (MAP_MMHG.tolist(), "")


@pytest.mark.parametrize("write", [wfdb, edf, bdf, vital, csv, parquet])
@settings(max_examples=5)
@given(st.sampled_from(["ABP", "ART", "AoP", "FEM", "Arterial BP"]), UNITS, st.permutations(range(3)))
def test_waveforms(tmp_path_factory, write, name, unit, order):
    pressure = wfdb_files.PRESSURE
    channels = [
        (name, unit, pressure * IN_A_MMHG[unit]),
        ("II", "mV", wfdb_files.ECG),
        ("PAP", "mmHg", pressure / 3),
    ]
    write(folder := tmp_path_factory.mktemp("p"), [channels[i] for i in order], 125)
    record = seen(folder)["p"]
    assert (record.minutes["map"][:3], record.reason) == (pytest.approx([80] * 3, abs=0.3), "")
