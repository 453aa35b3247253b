import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from hypo_torch import HypoError
from hypo_torch.beats.settings import BeatSettings
from hypo_torch.features.haemodynamics import Haemodynamics
from hypo_torch.ops.windows import Ends
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.records.simulator import simulate_cohort
from hypo_torch.runs.cache.packing import pack_stay, unpack_stay
from hypo_torch.stays.batch import Batch
from hypo_torch.stays.reading import read_stays
from tests import made_up
from tests.closed_form import AREA, DPDT_MAX, NOTCH_S, PP, pressure, stay_of

OF_0_1 = Path(__file__).parents[1] / "fixtures/format1/extracted"
SWINGS = ("ppv", "svv", "eadyn")


def breathing(percent):
    """Eight beats to a breath, with one at its top and one at its bottom."""
    return lambda onset_s: 1 + percent / 200 * np.cos(np.pi / 4 * np.arange(len(onset_s)))


def measures(stay, minute=3, **settings):
    columns = Haemodynamics(**settings)(stay, torch.tensor([minute]))
    return {name.removeprefix("haemo_"): float(column) for name, column in columns.items()}


def outcome_of(root):
    return next(read_stays(find_records(root, ReadSettings()), BeatSettings(), "cpu"))


def assert_same(actual, expected):
    torch.testing.assert_close(actual, expected, rtol=0, atol=0, equal_nan=True)


@pytest.mark.parametrize(("fs", "percent"), [(62.5, 20), (125, 8), (125, 25), (500, 13)])
def test_a_known_breath_and_pulse(fs, percent):
    found = measures(stay_of(pressure(fs, height=breathing(percent)), fs))
    assert [found["ppv"], found["svv"]] == pytest.approx([percent, percent], abs=1)
    assert found["eadyn"] == pytest.approx(1, abs=0.08)
    assert found["notched"] == 1
    expected = {"dpdt_max": DPDT_MAX, "systolic_s": NOTCH_S, "systolic_area": AREA}
    expected["stroke_volume"] = AREA * (1 + NOTCH_S / (0.83 - NOTCH_S))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.035)


def test_elastance_is_one_swing_over_the_other():
    stay = stay_of(pressure(125), 125)
    count = np.zeros(len(stay.beats["pp"]))
    pp, area = (torch.tensor(breathing(percent)(count)).float() for percent in (18, 12))
    found = measures(replace(stay, beats={**stay.beats, "pp": PP * pp, "systolic_area": AREA * area}))
    assert [found[name] for name in SWINGS] == pytest.approx([18, 12, 1.5], rel=1e-4)


def test_no_swing_gives_no_elastance():
    found = measures(stay_of(pressure(125), 125))
    assert found["ppv"] < 1
    assert np.isnan(found["eadyn"])


@pytest.mark.parametrize(
    "uneven",
    [
        {"rr_s": np.random.default_rng(0).uniform(0.6, 1.1, 500)},
        {"rr_s": np.random.default_rng(0).uniform(0.68, 0.92, 500)},
        {"rr_s": [0.6, 1.06]},
        {"height": lambda onset_s: np.resize([1, 0.85], len(onset_s))},
    ],
    ids=["fibrillation", "mild fibrillation", "bigeminy", "alternans"],
)
def test_uneven_pulses_have_no_swing(uneven):
    found = measures(stay_of(pressure(125, **{"height": breathing(10)} | uneven), 125))
    assert np.isnan([found[name] for name in SWINGS]).all()
    assert found["systolic_s"] == pytest.approx(NOTCH_S, abs=0.01)


def test_a_rare_early_beat_changes_no_swing():
    def height(onset_s):
        return breathing(10)(onset_s) * np.resize([*[1] * 61, 0.6, 1.3], len(onset_s))

    found = measures(stay_of(pressure(125, [*[0.83] * 60, 0.56, 1.1, 0.83], height), 125))
    assert found["ppv"] == pytest.approx(10, abs=1)


def test_a_change_is_from_the_minutes_before():
    stay = stay_of(pressure(125, height=lambda onset_s: np.where(onset_s < 117, 1, 0.8)), 125)
    assert measures(stay, window_min=1)["systolic_area_change"] == pytest.approx(-0.2 * AREA, rel=0.03)


def test_cutting_the_waveform_changes_no_earlier_value():
    mmhg, minute = pressure(125, height=breathing(10)), torch.tensor([1, 2])
    whole, cut = (Haemodynamics(1)(stay_of(own, 125), minute) for own in (mmhg, mmhg[: 120 * 125]))
    assert all(column[1].isfinite() for column in whole.values())
    assert_same(cut, whole)


def test_a_line_zeroed_lower_gives_what_a_shifted_copy_does():
    mmhg = pressure(125, height=breathing(10))
    lower, copy = stay_of(mmhg - 15, 125), stay_of(mmhg, 125).shifted(-15)
    torch.testing.assert_close(copy.beats, lower.beats, rtol=1e-3, atol=0, equal_nan=True)


def test_each_row_of_a_batch_is_its_own_stay():
    stays = [made_up.beating_stay(150, 1), made_up.stay(map=[70] * 200), made_up.beating_stay(180, 2)]
    batch, minute = Batch(stays, "cpu", [-10]), torch.tensor([152])
    together = Haemodynamics().of_batch(batch, Ends(torch.arange(6), minute.expand(6)))
    for row in range(6):
        alone = Haemodynamics()(batch.stay(row), minute)
        assert_same({name: column[row, None] for name, column in together.items()}, alone)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: made_up.stay(map=[70] * 9), "only vitals.\nSet data.root to records with an arterial wave"),
        (lambda: stay_of(pressure(125), 125, "pulsatile"), "no arterial waveform.\nName one with"),
        (lambda: stay_of(pressure(125).clip(max=105), 125), "no usable pulse.\nLook at it"),
        (lambda: stay_of(np.full(9000, 80, np.float32), 125), "no usable pulse.\nLook at it"),
        (lambda: stay_of(pressure(40), 40), "under 50 Hz"),
        (lambda: outcome_of(OF_0_1).stay, "release 0.1, which measured none.\nRun hypo extract"),
    ],
)
def test_a_record_is_told_why_it_has_no_shape(make, message):
    with pytest.raises(HypoError, match=message):
        Haemodynamics().needs.check(make(), "haemodynamics")


def test_an_extract_gives_back_its_beats_and_keeps_its_trends(hypo, tmp_path):
    simulate_cohort(tmp_path / "records", patients=1, hours=0.2)
    out = tmp_path / "out"
    hypo("extract", f"data.root={tmp_path / 'records'}", "trends.step_s=10", f"out={out}")
    original, (record, stay, problems) = outcome_of(tmp_path / "records").stay, outcome_of(out)
    assert problems == []
    assert_same(stay.beats, original.beats)
    assert_same(measures(stay, 12), measures(original, 12))

    shutil.copytree(out / "trends", tmp_path / "alone")
    for own in (stay, unpack_stay(pack_stay(stay), record)):
        assert_same(own.minutes, outcome_of(tmp_path / "alone").stay.minutes)

    pd.read_parquet(record.stored_beats).head().drop(columns="pp").to_parquet(record.stored_beats)
    _, damaged, (problem,) = outcome_of(out)
    assert "only the trends are used" in problem
    assert_same(damaged.minutes, stay.minutes)


def test_real_pulses_are_physiological(data):
    found = measures(outcome_of(data / "cinc2014/1016").stay, 10)
    ranges = {"dpdt_max": (400, 2000), "systolic_s": (0.2, 0.4), "notched": (0.9, 1), "ppv": (3, 15)}
    assert all(low <= found[name] <= high for name, (low, high) in ranges.items()), found
