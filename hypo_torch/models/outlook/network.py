"""Networks that give two distributions for a case: of the lowest ceiling that it meets, and of its mean MAP.

A label is 1 under every ceiling from some lowest one on. So the distribution of that one number gives the
risk under any ceiling, and the risk cannot fall as the ceiling rises.

It is three logistics around the present MAP, given the span, share and horizon. In training every row is
asked a question drawn at random, and three in ten show MAP alone. Thresholds and the baseline's calibration
are fitted on a grid of definitions, from risks of held-out subjects, and interpolated.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

LOGISTICS = 3
#: The quantiles of the mean MAP over the horizon, by their columns.
QUANTILES = {"map_p10": 0.1, "map_p50": 0.5, "map_p90": 0.9}
#: Both distributions lie around the present MAP, kept within these bounds, and move in steps of this size.
PRESENT_MMHG, STEP_MMHG = (40, 130), 10.0


class Question(NamedTuple):
    """Each is ``(n,)`` or ``(1,)``.

    Attributes:
        least_min: How many minutes of a span must be low.
        cut: 1 for a training record that was cut around its outcome, and so overstates every risk; else 0.
    """

    span_min: Tensor
    least_min: Tensor
    horizon_min: Tensor
    cut: Tensor

    def of_horizon(self) -> Tensor:
        return torch.stack([self.horizon_min.log() - 3, self.horizon_min / 20 - 1.5, self.cut], -1)

    def of_all(self) -> Tensor:
        span, least = self.span_min, self.least_min
        terms = (
            span.log() - 2,
            least.log() - 2,
            least / 10 - 1,
            4 * least / span - 3,
            (span - least + 1).log(),
        )
        return torch.cat([torch.stack(terms, -1), self.of_horizon()], -1)


class _Linear(nn.Module):
    """A layer for each member."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(members, inputs, outputs))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, x.expand(len(self.weight), -1, -1), self.weight)


class _Head(nn.Module):
    def __init__(self, members: int, units: int, terms: int, outputs: int) -> None:
        super().__init__()
        self.seen = _Linear(members, units, units)
        self.asked = _Linear(members, terms, units)
        self.answer = _Linear(members, units, outputs)

    def forward(self, units: Tensor, terms: Tensor) -> Tensor:
        return self.answer((self.seen(units) + self.asked(terms)).relu())


class OutlookNetwork(nn.Module):
    """An ensemble, with all weights 0. Every result has the members on its first axis."""

    def __init__(self, members: int, columns: int, units: int) -> None:
        super().__init__()
        self.trunk = _Linear(members, columns, units)
        self.lowest = _Head(members, units, 8, 3 * LOGISTICS)
        self.mean = _Head(members, units, 3, len(QUANTILES))

    def forward(self, x: Tensor) -> Tensor:
        """What both distributions are made from, for prepared rows ``(n, columns)``."""
        return self.trunk(x).relu()

    def risks(self, units: Tensor, present_mmhg: Tensor, question: Question, ceilings_mmhg: Tensor) -> Tensor:
        """``(members, n, ceilings)``, for ceilings ``(n or 1, ceilings)``: a mixture of logistics."""
        share, place, width = self.lowest(units, question.of_all()).mT[..., None].chunk(3, 1)
        margin = (ceilings_mmhg - present_mmhg.clamp(*PRESENT_MMHG)[:, None]) / STEP_MMHG
        return (share.softmax(1) * ((margin - place) / (0.05 + softplus(width) / 2)).sigmoid()).sum(1)

    def quantiles(self, units: Tensor, present_mmhg: Tensor, question: Question) -> Tensor:
        """``(members, n, quantiles)`` in mmHg. They never cross."""
        below, middle, above = self.mean(units, question.of_horizon()).unbind(-1)
        steps = torch.stack([middle - softplus(below), middle, middle + softplus(above)], -1)
        return present_mmhg.clamp(*PRESENT_MMHG)[:, None] + STEP_MMHG * steps
