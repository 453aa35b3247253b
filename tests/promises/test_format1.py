"""Files of format version 1, made from simulated data. Every release must read them: never remake them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import hypo_torch

FOLDER = Path(__file__).parents[1] / "fixtures/format1"


@pytest.mark.parametrize("run", ["mlp", "svm"])
def test_a_stored_model_gives_its_recorded_risks(run):
    recorded = pd.read_csv(FOLDER / "risks.csv")
    predictions = hypo_torch.predict(FOLDER / "simulated.csv", FOLDER / run)
    assert predictions["t0_s"].tolist() == recorded["t0_s"].tolist()
    assert recorded[run].nunique() > 5
    np.testing.assert_allclose(predictions["risk"], recorded[run], atol=1e-4)


@pytest.mark.parametrize("model", ["baseline", "fuzzy", "shock_network", "selection_pca"])
def test_each_kind_of_stored_model_gives_its_recorded_columns(model):
    recorded = pd.read_csv(FOLDER / model / "risks.csv")
    predictions = hypo_torch.predict(FOLDER / "simulated_ward.csv", FOLDER / model, every_min=15)
    assert recorded["risk"].std() > 0.05
    pd.testing.assert_frame_equal(predictions[recorded.columns], recorded, check_dtype=False, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "rows", "columns"),
    [
        ("beats", 541, "time_s minute rr_s normal ectopic missed hr quality from_ecg sbp dbp map pp"),
        ("quality", 36, "time_s II ABP"),
        ("trends", 6, "time_s hr sbp dbp map pulse resp spo2 cuff_sbp cuff_dbp cuff_map subject"),
    ],
    ids=["beats", "quality", "trends"],
)
def test_a_stored_table_opens_whole(kind, rows, columns):
    path = FOLDER / "extracted" / kind / "sim000.parquet"
    table = pd.read_parquet(path)
    assert (len(table), list(table)) == (rows, columns.split())
    assert pq.read_metadata(path).metadata[b"hypo_torch.format_version"] == b"1"


def test_a_stored_extract_folder_gives_the_same_trends(hypo, tmp_path):
    hypo("extract", f"data.root={FOLDER / 'extracted'}", f"out={tmp_path}")
    stored, again = (
        pd.read_parquet(run / "trends/sim000.parquet") for run in (FOLDER / "extracted", tmp_path)
    )
    assert stored["map"].count() >= 5
    pd.testing.assert_frame_equal(again[stored.columns], stored, check_dtype=False, atol=1e-3)
