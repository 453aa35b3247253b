"""Logistic regression on one variable, for many models at once."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

BLOCK = 2**14
MAX_STEPS = 100
#: Newton's method squares its error, so a step this short leaves next to none.
TOLERANCE = 1e-4


def fit_sigmoids(x: Tensor, positive: Tensor, targets: np.ndarray, penalty: float) -> np.ndarray:
    """Fit ``sigmoid(slope * x + offset)`` by Newton's method, in blocks of samples.

    Args:
        x: ``(models, n)``, NaN for a sample that a model leaves out.
        positive: Each sample's class, ``(n,)``.
        targets: Each model's wanted probability for the other and for the positive samples, ``(models, 2)``.
        penalty: Half this times the squared slope is added to the summed loss.

    Returns:
        Each model's slope and offset, ``(models, 2)``. No model depends on the others.
    """
    wanted = torch.tensor(targets, dtype=torch.float64, device=x.device)
    line, step = np.zeros((2, len(x), 2))
    least, moving = np.full(len(x), np.inf), np.ones(len(x), bool)
    for _ in range(MAX_STEPS):
        trial = line + step
        at = torch.tensor(trial, device=x.device)
        parts = zip(x.split(BLOCK, 1), positive.split(BLOCK), strict=True)
        sums = torch.stack([_sums(own, at, wanted[:, marks.long()]) for own, marks in parts]).sum(0)
        loss, by_slope, by_offset, square, cross, count = sums.cpu().numpy()
        loss = loss + penalty / 2 * trial[:, 0] ** 2
        gradient = np.c_[by_slope + penalty * trial[:, 0], by_offset]
        hessian = np.c_[square + penalty, cross, cross, count].reshape(-1, 2, 2)
        newton = -(np.linalg.pinv(hessian) @ gradient[..., None])[..., 0]

        # A step that overshoots is tried again at half its length.
        better = moving & (loss <= least)
        line[better], least[better] = trial[better], loss[better]
        step = np.where(better[:, None], newton, np.where(moving[:, None], step / 2, step))
        moving &= (np.abs(step) > TOLERANCE * (1 + np.abs(line))).any(1)
        if not moving.any():
            break
    return line + step


def _sums(x: Tensor, line: Tensor, target: Tensor) -> Tensor:
    """The loss, its two derivatives and its three second ones, ``(6, models)``."""
    counts, x = (x == x).double(), x.double().nan_to_num()
    logit = torch.addcmul(line[:, 1:], line[:, :1], x)
    chance = logit.sigmoid()
    loss = softplus(logit, threshold=40).addcmul_(target, logit, value=-1).mul_(counts)
    error = (chance - target).mul_(counts)
    spread = (1 - chance).mul_(chance).mul_(counts)
    moment = spread * x
    return torch.stack([term.sum(1) for term in (loss, error * x, error, moment * x, moment, spread)])
