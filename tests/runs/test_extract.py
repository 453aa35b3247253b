import numpy as np
import pandas as pd
import pytest
import wfdb
from matplotlib.image import imread

from hypo_torch.records.simulator import simulate_cohort


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate_cohort(folder, patients=2, hours=0.5)
    return folder


def test_annotations_hold_the_beats_and_wfdb_reads_them(hypo, records, tmp_path):
    hypo("extract", f"data.root={records}", "annotations=true", f"out={tmp_path}")
    marks = wfdb.rdann(str(tmp_path / "annotations/sim000"), "qrs")
    beats = pd.read_parquet(tmp_path / "beats/sim000.parquet")
    assert marks.fs == 125
    np.testing.assert_allclose(marks.sample / 125, beats["time_s"], atol=0.5 / 125 + 1e-9)
    assert (np.array(marks.symbol) == "Q").tolist() == beats["ectopic"].tolist()
    truth = pd.read_parquet(records / ".truth/sim000.parquet")["time_s"].to_numpy()
    assert np.mean(np.abs(marks.sample[:, None] / 125 - truth).min(1) < 0.15) > 0.99
    assert list(pd.read_parquet(tmp_path / "quality/sim000.parquet")) == ["time_s", "II", "ABP"]


def test_the_chosen_stretch_is_drawn(hypo, records, tmp_path):
    for start_s in (60, 600):
        hypo(
            "extract",
            f"data.root={records}",
            "plot.record=sim001",
            f"plot.start_s={start_s}",
            f"out={tmp_path / str(start_s)}",
        )
    first, second = (imread(path) for path in sorted(tmp_path.glob("*/plots/*")))
    assert np.mean(first != second) > 0.02


def test_a_stretch_outside_the_record_costs_only_the_plot(hypo, records, tmp_path):
    printed = hypo("extract", f"data.root={records}", "plot.start_s=9999", f"out={tmp_path}")
    assert "no plot: it ends at 1800 s" in printed
    assert len(list(tmp_path.glob("beats/*"))) == 2
    assert "plot.record must be" in hypo("extract", f"data.root={records}", "plot.record=7", fails=True)


def test_map_by_formula(hypo, records, tmp_path):
    hypo(
        "extract",
        f"data.root={records / 'sim000'}",
        "beats.map_from=formula",
        "trends.step_s=10",
        f"out={tmp_path}",
    )
    trends = pd.read_parquet(tmp_path / "trends/sim000.parquet").dropna(subset="map")
    assert len(trends) > 150
    np.testing.assert_allclose(trends["map"], (trends["sbp"] + 2 * trends["dbp"]) / 3, rtol=1e-5)
