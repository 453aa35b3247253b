"""``hrv`` with the times that devices give, on simulated intervals."""

import numpy as np
import pytest
import torch

from hypo_torch import HypoError, hrv
from tests.devices import assert_follows_input_device

NOISE = np.random.default_rng(4).standard_normal((2, 400))
FIBRILLATION = np.clip(700 * np.exp(0.25 * NOISE[0]), 300, 2000).round()
CLOCKS = {
    "ends": lambda end_s, rr_s: end_s,
    "starts": lambda end_s, rr_s: end_s - rr_s,
    "seconds": lambda end_s, rr_s: np.ceil(end_s),
    "epoch seconds": lambda end_s, rr_s: np.floor(end_s) + 1.7e9,
    "starts in seconds": lambda end_s, rr_s: np.floor(end_s - rr_s),
    "packets": lambda end_s, rr_s: np.ceil(end_s / 0.256) * 0.256,
    "jitter": lambda end_s, rr_s: end_s + 0.06 * NOISE[1],
}


def times(clock, rr_ms, gap_s=0):
    return CLOCKS[clock](rr_ms.cumsum() / 1000 + gap_s * (np.arange(400) >= 200), rr_ms / 1000)


@pytest.mark.parametrize("clock", CLOCKS)
def test_fibrillation_has_one_rmssd_by_any_clock(clock):
    assert hrv(FIBRILLATION, time_s=times(clock, FIBRILLATION))["rmssd_ms"].round() == 269


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("rr_ms", [FIBRILLATION, *(ms + 25 * NOISE[0] for ms in (600, 1000, 1080, 1300))])
@pytest.mark.parametrize("gap_s", [0, 20])
def test_any_clock_gives_the_measures_of_exact_ends(clock, rr_ms, gap_s):
    holed = np.where(np.arange(400) == 90, np.nan, rr_ms)
    found, exact = (hrv(holed, time_s=times(own, rr_ms, gap_s)) for own in (clock, "ends"))
    changes = np.delete(np.diff(holed), [199] if gap_s else [])
    assert found["rmssd_ms"].item() == pytest.approx(np.sqrt(np.nanmean(changes**2)))
    torch.testing.assert_close(found, exact, rtol=0.05, atol=0, equal_nan=True)


@pytest.mark.parametrize(
    "time_s",
    [
        times("ends", FIBRILLATION) * 1000,
        times("ends", FIBRILLATION) / 60,
        times("ends", FIBRILLATION)[::-1],
        times("ends", FIBRILLATION) // 60 * 60,
        (times("ends", FIBRILLATION) + 1.7e9).astype("f4"),
        np.arange(400),
        np.ceil(FIBRILLATION.cumsum() / 1000 + np.arange(400) // 40 * 0.4),
    ],
    ids=["ms", "minutes", "falling", "whole minutes", "float32 epoch", "a counter", "gaps under a tick"],
)
def test_times_that_cannot_place_the_gaps_are_refused(time_s):
    with pytest.raises(HypoError, match="time_s"):
        hrv(FIBRILLATION, time_s=time_s)


@pytest.mark.parametrize("clock", ["ends", "starts"])
def test_exact_times_show_each_dropped_beat(clock):
    kept = NOISE[1] > -0.5
    found = hrv(FIBRILLATION[kept], time_s=times(clock, FIBRILLATION)[kept])["rmssd_ms"]
    assert found.item() == pytest.approx(hrv(np.where(kept, FIBRILLATION, np.nan))["rmssd_ms"].item())


def test_each_row_has_its_own_clock():
    time_s = torch.tensor(np.stack([times(clock, FIBRILLATION) for clock in CLOCKS]))
    rr_ms = torch.tensor(FIBRILLATION).expand_as(time_s)
    assert (hrv(rr_ms, time_s=time_s)["rmssd_ms"].round() == 269).all()
    assert_follows_input_device(lambda both: hrv(both[0], time_s=both[1]), torch.stack([rr_ms, time_s]))
