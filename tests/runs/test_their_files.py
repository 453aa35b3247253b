"""Sparse readings, what a run says that it understood, and earlier runs among the records."""

import json
import os
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import hypo_torch
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.tasks.ahe import Ahe
from tests import made_up

NAN = np.nan


def test_a_reading_stands_for_so_long_or_until_the_next():
    stay = made_up.stay(map=[NAN, 70, NAN, 80, 0, NAN, NAN, NAN], hr=[60] + [NAN] * 7).held(3)
    np.testing.assert_array_equal(stay.minutes["map"], [NAN, 70, 70, 80, 80, 80, NAN, NAN])
    np.testing.assert_array_equal(stay.minutes["hr"], [60] * 3 + [NAN] * 5)


@given(st.lists(st.sampled_from([NAN, NAN, 50, 90]), min_size=2, max_size=40), st.integers(1, 9))
def test_holding_takes_nothing_from_the_future(values, hold_min):
    whole, past = (made_up.stay(step_s=30, map=own).held(hold_min) for own in (values * 4, values * 2))
    torch.testing.assert_close(whole.minutes["map"][: len(values)], past.minutes["map"], equal_nan=True)


def test_the_remedy_for_sparse_readings_works():
    stay = made_up.stay(step_s=900, map=[80] * 8 + [50] * 4 + [80] * 8)
    assert "data.hold_min=15." in Ahe().too_sparse(stay)
    assert "data.hold_min=15." in Ahe().too_sparse(stay.held(5))
    assert Ahe().too_sparse(stay.held(15)) is None
    # A span may start 3 minutes before the first low one.
    assert Ahe().cases(stay.held(15), None).onsets_s.tolist() == [117 * 60]


def test_cuff_pressure_every_five_minutes_trains_and_predicts(hypo, tmp_path):
    path, ward = tmp_path / "cuff.csv", made_up.ward()
    ward = ward[ward["minute"] % 5 == 0].rename(columns={"map": "NBPMean", "sbp": "NBPSys", "dbp": "NBPDias"})
    ward.to_csv(path, index=False)
    train = "train", f"data.root={path}", f"out={tmp_path / 'run'}", "trainer.folds=3"
    assert "data.allow_cuff=true" in hypo(*train, fails=True)
    assert "data.hold_min=5." in hypo(*train, "data.allow_cuff=true", fails=True)

    printed = hypo(*train, "data.allow_cuff=true", "data.hold_min=5")
    assert "NBPMean -> map (mmHg, every 300 s)" in printed
    assert "120.0 hours of MAP" in printed
    assert json.loads((tmp_path / "run/metrics.json").read_text())["model"]["auroc"] > 0.7

    held = hypo_torch.predict(path, tmp_path / "run", data={"allow_cuff": True, "hold_min": 5})
    assert set(held["label"].dropna()) == {0, 1}
    with pytest.warns(UserWarning, match="data.hold_min=5"):
        bare = hypo_torch.predict(path, tmp_path / "run", data={"allow_cuff": True})
    assert bare["risk"].between(0, 1).all()
    assert bare["label"].isna().all()


@pytest.mark.parametrize("data", [{"hold": 5}, {"hold_min": -1}, {"hold_min": "five"}])
def test_predict_refuses_a_bad_reading_setting(ward, data):
    with pytest.raises(hypo_torch.HypoError, match=r"data\.hold"):
        hypo_torch.predict(ward, data=data)


@pytest.fixture
def extracted(hypo, tmp_path):
    pd.DataFrame({"minute": range(120), "Heart Rate": [70] * 90 + [0] * 30}).to_csv(tmp_path / "a.csv")
    hypo("extract", f"data.root={tmp_path}", f"out={tmp_path / 'out'}")
    return tmp_path / "out"


def test_records_csv_says_what_was_understood(extracted):
    (row,) = pd.read_csv(extracted / "records.csv").to_dict("records")
    assert [row[key] for key in ("channels", "units", "rates")] == ["Heart Rate -> hr", "/min", "every 60 s"]
    assert [row[key] for key in ("hours", "map_hours", "hr_hours")] == [2, 0, 1.5]


def test_earlier_runs_are_not_records_even_if_killed(extracted, trained):
    def names(root):
        return [record.name for record in find_records(root, ReadSettings())]

    root = extracted.parent
    assert names(root) == names(extracted) == names(extracted / "trends") == ["a"]
    (extracted / "run.json").unlink()
    (extracted / "records.csv").unlink()
    (root / "killed").mkdir()
    (root / "killed/predictions.csv").write_bytes((trained / "predictions.csv").read_bytes())
    (root / "trends").mkdir()
    pd.DataFrame({"minute": [0], "map": [70]}).to_parquet(root / "trends/own.parquet")
    assert names(root) == ["a", "own"]


def test_trends_of_a_newer_format_are_refused(extracted):
    path = extracted / "trends/a.parquet"
    pq.write_table(pq.read_table(path).replace_schema_metadata({"hypo_torch.format_version": "2"}), path)
    (skipped,) = find_records(extracted, ReadSettings())
    assert "format version 2" in skipped.reason


def test_sparse_map_is_judged_by_the_tasks_own_span(tmp_path):
    vitals = made_up.ward(6).query("minute % 2 == 0")
    task = {"share": 0.5, "known_share": 0.4}
    run = hypo_torch.train(
        vitals, out=tmp_path, task=task, model="baseline", trainer={"folds": 2}, report=False
    )
    assert set(run.records["status"]) == {"ok"}


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such a name.")
def test_a_file_whose_name_is_no_utf_8_is_a_record_too(tmp_path):
    for name in ("ok.csv", os.fsdecode(b"m\xfcller.csv")):
        (tmp_path / name).write_text("minute,MAP\n" + "".join(f"{minute},80\n" for minute in range(90)))
    assert set(hypo_torch.predict(tmp_path)["record"]) == {"ok", r"m\xfcller"}


def test_finishing_removes_its_own_scraps_alone(ward, tmp_path):
    scrap = f".{'0' * 32}.part"
    names = [scrap, f"other/{scrap}", ".a40439.dat.part", "cache/.abcd1234.part/rows"]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    hypo_torch.extract(ward, out=tmp_path)
    assert [name for name in names if not (tmp_path / name).exists()] == [scrap]
