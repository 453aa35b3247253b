"""Files of format version 1, made from simulated data. Every release must read them: never remake them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hypo_torch

FOLDER = Path(__file__).parent / "fixtures/format1"


@pytest.mark.parametrize("run", ["mlp", "svm"])
def test_a_stored_model_gives_its_recorded_risks(run):
    recorded = pd.read_csv(FOLDER / "risks.csv")
    predictions = hypo_torch.predict(FOLDER / "simulated.csv", FOLDER / run)
    assert predictions["t0_s"].tolist() == recorded["t0_s"].tolist()
    assert recorded[run].nunique() > 5
    np.testing.assert_allclose(predictions["risk"], recorded[run], atol=1e-4)


def test_a_stored_extract_folder_gives_the_same_pressures(hypo, tmp_path):
    hypo("extract", f"data.root={FOLDER / 'extracted'}", f"out={tmp_path}")
    stored, again = (
        pd.read_parquet(run / "trends/sim000.parquet") for run in (FOLDER / "extracted", tmp_path)
    )
    assert stored["map"].count() >= 5
    np.testing.assert_allclose(again["map"][:5], stored["map"][:5], atol=1e-3)
