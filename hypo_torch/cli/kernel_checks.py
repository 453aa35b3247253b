"""Each kernel family on simulated input, beside what it should give."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hypo_torch.beats.pulses.detector import detect_pulses
from hypo_torch.beats.qrs.hilbert import detect_qrs
from hypo_torch.beats.qrs.learned.peaks import find_peaks
from hypo_torch.errors import HypoError
from hypo_torch.features.variability import hrv
from hypo_torch.models.mlp import MLP
from hypo_torch.ops import pairs, statistics
from hypo_torch.ops.dispatch import kernels_for, use_reference
from hypo_torch.ops.exponential import exponential_means
from hypo_torch.ops.fractal import dfa
from hypo_torch.ops.hilbert import hilbert
from hypo_torch.ops.leave_one_out import svm_loo_accuracy
from hypo_torch.ops.pairs import reference as pair_reference
from hypo_torch.ops.peak_search import reference as peak_reference
from hypo_torch.ops.ppf import ppf
from hypo_torch.ops.rbf import rbf_kernel
from hypo_torch.ops.smo import SMO
from hypo_torch.ops.smo import reference as smo_reference
from hypo_torch.ops.windows import Ends
from hypo_torch.records.simulator import ecg_wave, pressure_wave

FS = 125.0


@dataclass(frozen=True)
class Check:
    """A kernel in float32 on a device, against the same in float64 on the CPU with nothing fused.

    Attributes:
        tolerance: The largest difference that passes, in the unit of the kernel's result.
        truth: What the result is known to be. A kernel that picks its own precision needs one,
            or on a CPU it would be compared only with itself.
        fused: The reference of a family whose fused kernels must load, or it would stand in for them.
    """

    name: str
    kernel: Callable[[Tensor], Tensor]
    signal: np.ndarray
    tolerance: float
    truth: Callable[[np.ndarray], ArrayLike] | None = None
    fused: ModuleType | None = None

    def run(self, device: str) -> tuple[float, float]:
        """The largest difference, NaN if a value is missing, and the seconds of a call once compiled."""
        x = torch.as_tensor(self.signal, dtype=torch.float32)
        with use_reference():
            references = [self.kernel(x.double())]
        if self.truth:
            references.append(torch.as_tensor(self.truth(x.double().numpy())))

        x = x.to(device)
        if self.fused and kernels_for(self.fused, x.device) is self.fused:
            raise HypoError("The fused kernel does not load, so the slower torch reference is in use.")
        self.kernel(x).cpu()
        start = time.perf_counter()
        result = self.kernel(x).cpu()  # The copy waits for the device.
        seconds = time.perf_counter() - start

        for reference in references:
            if result.shape != reference.shape:
                raise HypoError(f"The result has shape {tuple(result.shape)}, not {tuple(reference.shape)}.")
        return float((result.double() - torch.stack(references)).abs().max()), seconds


def all_checks() -> list[Check]:
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(16, 4096))
    map_mmhg = 80 + 0.2 * noise.cumsum(-1)
    rr_ms = 800 + 30 * noise
    beat_s = 1 + rr_ms[0, :700].cumsum() / 1000
    ecg = ecg_wave(beat_s, FS, beat_s[-1] + 1)
    sbp = 120 + 10 * np.sin(beat_s / 20)
    abp = pressure_wave(beat_s, sbp, 70, FS, beat_s[-1] + 1)
    series, cases, points = noise[:2, :1500], noise[:4, :40].T, noise[:2, :1500].T
    return [
        Check("Hilbert transform", lambda x: hilbert(x).imag, noise, 1e-4),
        Check("Peak search", _peak_traits, ecg[None, :9000], 0.01, fused=peak_reference),
        Check("QRS detection", lambda x: detect_qrs(x, FS) / FS, ecg, 0.02, lambda _: beat_s, peak_reference),
        Check("Pressure pulses", lambda x: detect_pulses(x, FS).sbp[:-1], abp, 0.01, lambda _: sbp[:-1]),
        Check("PPF", lambda x: ppf(x, 3, 30, 10), map_mmhg, 0.01),
        Check("Window statistics", _statistics, map_mmhg.reshape(-1, 128), 0.01),
        Check("Exponential means", _exponential_means, map_mmhg, 0.001),
        Check(
            "Correlation sums",
            lambda x: pairs.correlation_sums(x, 2, 6, [0.5, 1, 2]),
            series,
            1e-6,
            fused=pair_reference,
        ),
        Check("Approximate entropy", pairs.approximate_entropy, series, 1e-6, fused=pair_reference),
        Check("Sample entropy", pairs.sample_entropy, series, 1e-6, fused=pair_reference),
        Check("DFA", dfa, noise, 1e-4),
        Check("HRV", _log_hrv, rr_ms[:4, :2000], 0.001),
        Check("SMO", _svm_decisions, noise[:4, :300].T, 1e-4, _scikit_learn_decisions, smo_reference),
        Check("Leave-one-out SVM", _svm_accuracy, cases, 1e-6, _scikit_learn_accuracy, smo_reference),
        # Devices draw different random numbers, so two fits agree only in how well they learn.
        Check("MLP fit", _exclusive_or_accuracy, points, 0.1, lambda _: 1.0),
    ]


def _peak_traits(ecg: Tensor) -> Tensor:
    return find_peaks(ecg.float(), FS).traits


def _exponential_means(x: Tensor) -> Tensor:
    ends = Ends.in_one_row(torch.arange(1, x.shape[-1], 5, device=x.device))
    return exponential_means(x[:, None], ends, [2, 20, 160], 1024)


def _statistics(x: Tensor) -> Tensor:
    return torch.stack([*statistics.moments(x), *statistics.median_and_mad(x), statistics.robust_slope(x)])


def _log_hrv(rr_ms: Tensor) -> Tensor:
    """On a scale that is logarithmic for large values, so that one tolerance suits every unit."""
    return torch.stack(list(hrv(rr_ms).values())).asinh()


def _svm_decisions(cases: Tensor) -> Tensor:
    rows, signs = cases[:, 1:].double(), cases.sum(-1).sign()
    solver = SMO(rbf_kernel(rows, rows, 0.5), signs, torch.ones_like(signs)[None], tol=1e-6)
    solver.move_pairs(100 * len(rows))
    return solver.decisions[0]


def _scikit_learn_decisions(cases: np.ndarray) -> np.ndarray:
    from sklearn.svm import SVC

    return (
        SVC(C=1.0, gamma=0.5, tol=1e-6).fit(cases[:, 1:], cases.sum(-1) > 0).decision_function(cases[:, 1:])
    )


def _svm_accuracy(cases: Tensor) -> Tensor:
    masks = torch.ones(3, 3, dtype=torch.bool, device=cases.device).tril()
    return svm_loo_accuracy(cases[:, 1:], cases.sum(-1) > 0, masks, C=1.0, gamma=0.5)


def _scikit_learn_accuracy(cases: np.ndarray) -> np.ndarray:
    from sklearn.model_selection import LeaveOneOut, cross_val_score
    from sklearn.svm import SVC

    svm, labels = SVC(C=1.0, gamma=0.5), cases.sum(-1) > 0
    return np.mean([cross_val_score(svm, cases[:, 1:end], labels, cv=LeaveOneOut()) for end in (2, 3, 4)], 1)


def _exclusive_or_accuracy(points: Tensor) -> Tensor:
    rows = points.cpu().numpy()
    labels = rows.prod(-1) > 0
    mlp = MLP(steps=60, learning_rate=0.05, weight_decay=0.001, members=2, device=points.device.type)
    return torch.tensor(mlp.fit(rows[:1000], labels[:1000]).score(rows[1000:], labels[1000:]))
