from dataclasses import replace
from importlib.metadata import version

import pytest
import torch

from hypo_torch.cli import doctor
from hypo_torch.cli import kernel_checks as checks
from hypo_torch.ops.pairs import numba_kernels


@pytest.fixture
def only(monkeypatch):
    def keep(*names):
        kept = [check for check in checks.all_checks() if check.name in names]
        monkeypatch.setattr(doctor, "all_checks", lambda: kept)
        return kept

    return keep


def test_every_kernel_passes_and_nothing_is_written(hypo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = hypo("doctor", "cache=kept")
    assert printed.count(" ok ") == len(checks.all_checks())
    assert version("torch") in printed
    assert not list(tmp_path.iterdir())


def test_a_crash_stops_no_other_check(hypo, only):
    kept = only("PPF", "DFA")
    kept[0] = replace(kept[0], kernel=lambda x: 1 / 0)
    printed = hypo("doctor", fails=True)
    assert "PPF: ZeroDivisionError" in printed
    assert printed.count(" ok ") == printed.count("FAILED") == 1


@pytest.mark.parametrize("fault", [lambda x: x.half().to(x.dtype), lambda x: x * torch.nan])
def test_lost_precision_and_missing_values_fail(hypo, only, fault):
    kept = only("PPF")
    kept[0] = replace(kept[0], kernel=lambda x: fault(x) if x.dtype == torch.float32 else x)
    assert "PPF: It is off by" in hypo("doctor", fails=True)


def test_a_detector_that_is_wrong_everywhere_fails(hypo, only, monkeypatch):
    only("QRS detection")
    detect = checks.detect_qrs
    monkeypatch.setattr(checks, "detect_qrs", lambda x, fs: detect(x, fs) + 5)
    assert "QRS detection: It is off by" in hypo("doctor", fails=True)


def test_a_fused_kernel_must_load_and_count_right(hypo, only, monkeypatch):
    only("Correlation sums")
    count = numba_kernels.pair_counts
    monkeypatch.setattr(numba_kernels, "pair_counts", lambda *arguments: count(*arguments) + 9)
    assert "It is off by" in hypo("doctor", "device=cpu", fails=True)
    monkeypatch.setattr(checks, "kernels_for", lambda reference, device: reference)
    assert "does not load" in hypo("doctor", "device=cpu", fails=True)


def test_a_missing_gpu_is_named_after_the_versions(hypo, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    printed = hypo("doctor", "device=cuda", fails=True)
    assert printed.index("lightning") < printed.index("finds no GPU")
