"""Simulated systems whose dimensions and exponents are known."""

from functools import cache

import numpy as np
import torch
from scipy.integrate import odeint

LORENZ_STEP = 0.05


def henon(count=4000):
    x = [0.1, 0.1]
    for _ in range(count + 100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    return torch.tensor(x[-count:], dtype=torch.float64)


def logistic(count=4000):
    x = [0.3]
    for _ in range(count - 1):
        x.append(4 * x[-1] * (1 - x[-1]))
    return torch.tensor(x, dtype=torch.float64)


@cache
def lorenz(count=6000):
    def flow(state, _):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    return torch.tensor(odeint(flow, [1, 1, 1], np.arange(count + 400) * LORENZ_STEP)[400:, 0])


def sine(count=2000):
    """A period of 27.62 samples, so that values do not repeat."""
    return torch.sin(torch.arange(count, dtype=torch.float64) * 0.2275)


def noise(count=2000, seed=0):
    return torch.tensor(np.random.default_rng(seed).normal(size=count))
