from dataclasses import replace

import antropy
import numpy as np
import pytest
import torch

from hypo_torch.beats.settings import BeatSettings
from hypo_torch.features.moridani import Moridani
from hypo_torch.records.discover import find_records
from hypo_torch.records.settings import ReadSettings
from hypo_torch.stays.reading import read_stays
from tests import made_up


def test_independent_intervals_look_like_white_noise():
    stay = made_up.beating_stay()
    rr_s = torch.tensor(np.random.default_rng(0).normal(0.8, 0.01, len(stay.beats["rr_s"]))).float()
    stay = replace(stay, beats={**stay.beats, "rr_s": rr_s, "time_s": rr_s.double().cumsum(0)})
    columns = Moridani()(stay, torch.tensor([35]))
    found = {name.removeprefix("moridani_"): column.item() for name, column in columns.items()}
    last_ms = 1000 * rr_s[stay.beats["minute"] < 35][-2000:].double().numpy()
    assert found["sdnn_ms"] == pytest.approx(last_ms.std(ddof=1), rel=1e-4)
    assert found["approximate_entropy"] == pytest.approx(antropy.app_entropy(last_ms), abs=2e-3)
    assert found["sd1_sd2"] == pytest.approx(1, abs=0.06)
    # A flat spectrum shares its power by width: 0.1 Hz of LF to 0.35 Hz of HF.
    assert found["lf_hf"] == pytest.approx(0.1 / 0.35, rel=0.25)
    # Small boxes bias DFA upwards.
    assert (found["dfa_short"], found["dfa_long"]) == pytest.approx((0.6, 0.5), abs=0.08)
    assert found["correlation_dimension"] > 4


def test_two_minutes_give_only_linear_measures():
    found = Moridani()(made_up.beating_stay(), torch.tensor([2]))
    assert found["moridani_rmssd_ms"].isfinite()
    assert found["moridani_approximate_entropy"].isnan()
    assert found["moridani_delay"].isnan()


def test_an_annotation_file_with_no_signal_is_enough(data):
    (outcome,) = read_stays(find_records(data / "sddb/30", ReadSettings()), BeatSettings(), "cpu")
    found = Moridani()(outcome.stay, torch.tensor([120]))
    assert [name for name, column in found.items() if not column.isfinite()] == []


def test_intervals_that_never_run_three_in_a_row_give_no_entropy():
    stay = made_up.beating_stay()
    normal = torch.arange(len(stay.beats["rr_s"])) % 3 > 0
    normal[:20] = True
    found = Moridani()(replace(stay, beats={**stay.beats, "normal": normal}), torch.tensor([20]))
    assert found["moridani_sdnn_ms"].isfinite()
    assert found["moridani_approximate_entropy"].isnan()
