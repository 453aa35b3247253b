"""Every public function of a signal, given time down the columns. The signals are simulated."""

import inspect

import numpy as np
import pytest
import torch

import hypo_torch
from hypo_torch import HypoError
from hypo_torch.records.simulator import ecg_wave, pressure_wave

BEAT_S = np.arange(0.3, 60, 0.8)
ECG, ABP = np.asarray(ecg_wave(BEAT_S, 125, 60)), np.asarray(pressure_wave(BEAT_S, 120, 70, 125, 60))
NOISE = np.random.default_rng(0).standard_normal((7500, 64))
ARGUMENTS = {"fs": 125, "delay": 1, "dim": 2, "max_dim": 2, "radii": [1, 2], "statistic": hypo_torch.dfa}
ARGUMENTS |= {"order": 2, "window": 8, "overlap": 2, "mains_hz": 50}
SIGNALS = ("x", "ecg", "abp", "rr_ms", "map_mmhg")


def public_functions():
    for name in hypo_torch.__all__:
        if inspect.isfunction(function := getattr(hypo_torch, name)) and name != "svm_loo_accuracy":
            first, *others = inspect.signature(function).parameters.values()
            if first.name in SIGNALS:
                needed = {own.name: ARGUMENTS[own.name] for own in others if own.default is own.empty}
                yield pytest.param(function, needed, id=name)


@pytest.mark.parametrize(("function", "arguments"), list(public_functions()))
@pytest.mark.parametrize(
    "x",
    [
        ECG[:, None],
        ECG[None, :, None],
        NOISE[:, :2],
        np.c_[ECG, ABP],
        np.c_[ECG, ABP, -ECG, ABP / 4, ECG * np.nan],
    ],
    ids=["column", "batch of columns", "noise", "two channels", "five channels"],
)
def test_channels_last_is_refused(function, arguments, x):
    with pytest.raises(HypoError, match=r"Pick a column.*transpose"):
        function(x, **arguments)


def test_a_detector_refuses_any_number_of_channels():
    with pytest.raises(HypoError, match="transpose"):
        hypo_torch.detect_qrs(NOISE, 125)


def test_one_row_is_a_batch():
    assert hypo_torch.detect_qrs(ECG[None], 125).shape == (1, 75)


@pytest.mark.parametrize("width", [5, 16, 64])
@pytest.mark.parametrize("step", [1, 7, 64])
@pytest.mark.parametrize("signal", [NOISE[:, 0], ABP], ids=["noise", "pressure"])
def test_many_short_windows_are_a_batch(signal, width, step):
    windows = torch.tensor(signal).unfold(0, width, step)
    found = hypo_torch.dfa(windows)
    torch.testing.assert_close(found[3], hypo_torch.dfa(windows[3]), equal_nan=True)
    assert hypo_torch.hrv(800 + windows)["rmssd_ms"].isfinite().all()
