import json

import pandas as pd
import pytest

from hypo_torch.models.storage import load_model

QUICK = ("data.simulated.patients=12", "trainer.folds=2", "trainer.shuffles=1")
SHORT_SEARCH = ("selection.generations=2", "features.janghorbani_chaos.max_dim=4")


def without(*comparisons):
    """Those that run the same code as another are not worth their time."""
    return tuple(f"comparisons.{name}=null" for name in comparisons)


@pytest.mark.parametrize(
    ("name", "keys", "files", "baseline"),
    [
        ("jousset", without("event1", "event2"), ["comparisons/event2_printed/metrics.json"], "MAP baseline"),
        (
            "janghorbani",
            (*SHORT_SEARCH, *without("statistical", "statistical_printed", "chaotic_printed")),
            ["comparisons/chaotic/model/model.json", "comparisons/both_printed/metrics.json"],
            "MAP baseline",
        ),
        (
            "ghaffari",
            without("printed"),
            ["comparisons/shock_risk/shock_risk_map.png", "comparisons/detection/metrics.json"],
            "MAP baseline",
        ),
        ("jalali", without("printed"), [], "MAP baseline"),
        ("moridani", (), ["paired_tests.csv", "comparisons/svm/predictions.csv"], "best single feature"),
    ],
)
def test_each_paper_runs_whole_and_its_model_can_be_used_again(hypo, tmp_path, name, keys, files, baseline):
    printed = hypo("train", f"experiment={name}", *QUICK, *keys, f"out={tmp_path}")
    metrics, rows = (
        json.loads((tmp_path / "metrics.json").read_text()),
        pd.read_csv(tmp_path / "predictions.csv"),
    )
    scored = rows.dropna(subset=["label", "risk"])
    assert metrics["model"]["accuracy"] == pytest.approx((scored["label"] == scored["predicted"]).mean())
    assert len(metrics["shuffled_labels"]["runs"]) == 1
    assert metrics["baseline_name"] == baseline
    assert "Simulated data" in printed
    assert "only the nested score is honest" in printed
    assert all((tmp_path / file).exists() for file in files)
    assert load_model(tmp_path).summary().items() <= metrics.items()


def test_a_part_can_be_swapped_and_a_comparison_that_needs_it_says_so(hypo, ward, tmp_path):
    swapped = (
        "features=[ema]",
        "selection=none",
        "task.every_min=30",
        "trainer.shuffles=0",
        "trainer.folds=2",
    )
    printed = hypo("train", "experiment=janghorbani", *swapped, f"data.root={ward}", f"out={tmp_path}")
    assert "Left out: it needs the feature set janghorbani_chaos." in printed


@pytest.mark.parametrize(
    ("name", "message"),
    [("janghorbani", "every 1 s, and it has one every 60 s"), ("moridani", "need the time of each beat")],
)
def test_records_that_an_experiment_cannot_use_say_why(hypo, ward, tmp_path, name, message):
    assert message in hypo("train", f"experiment={name}", f"data.root={ward}", f"out={tmp_path}", fails=True)
