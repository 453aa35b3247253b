"""Jang's adaptive neuro-fuzzy inference system: first-order Sugeno rules on generalised bells."""

from typing import NamedTuple, Self

import torch
from torch import Tensor, nn

LEARNING_RATE = 0.1
# Lagged inputs are nearly collinear, and a rule may fire on few rows.
RIDGE = 1e-4


class Anfis(NamedTuple):
    """A batch of models. Each rule has a bell of its own on every input, and a linear conclusion.

    The rules thus do not multiply with the inputs, as those of a grid of memberships do.

    Attributes:
        mean: Of each input, ``(..., 1, inputs)``. The rules read standardised inputs.
        sd: Likewise.
        bells: Centre, log width and log slope, ``(..., 3, rules, inputs)``.
        conclusions: Each rule's coefficients and then its constant, ``(..., rules * (inputs + 1), 1)``.
    """

    mean: Tensor
    sd: Tensor
    bells: Tensor
    conclusions: Tensor

    @classmethod
    def fit(cls, x: Tensor, y: Tensor, *, rules: int, steps: int) -> Self:
        """Learn finite ``y``, ``(..., n)``, from finite ``x``, ``(..., n, inputs)``.

        This is hybrid learning: least squares gives the conclusions, and Adam moves the bells.
        """
        from hypo_torch.models.training import Descent, train

        mean, sd = x.mean(-2, keepdim=True), x.std(-2, correction=0, keepdim=True)
        sd = sd.where(sd > 0, 1)
        x, y = (x - mean) / sd, y[..., None]
        first = x.new_zeros(*x.shape[:-2], 3, rules, x.shape[-1])
        first[..., 0, :, :] = torch.linspace(-1, 1, rules, device=x.device)[:, None]
        bells = nn.Parameter(first)

        def loss() -> Tensor:
            terms = _terms(x, bells)
            # The loss is least in the conclusions, so almost no gradient would flow through them.
            return (terms @ _least_squares(terms.detach(), y) - y).square().mean(-2).sum()

        train(Descent([bells], loss, LEARNING_RATE), steps, x.device)
        fitted = bells.detach().to(x.device)
        return cls(mean, sd, fitted, _least_squares(_terms(x, fitted), y))

    def __call__(self, x: Tensor) -> Tensor:
        """Map ``(..., n, inputs)`` to ``(..., n)``. A row with a NaN gives NaN."""
        return (_terms((x - self.mean) / self.sd, self.bells) @ self.conclusions).squeeze(-1)

    def member(self, index: int) -> "Anfis":
        return Anfis(*(tensor[index] for tensor in self))


def _terms(x: Tensor, bells: Tensor) -> Tensor:
    """Each input, and a 1, times each rule's share of the firing: ``(..., n, rules * (inputs + 1))``."""
    centre, log_width, log_slope = bells[..., None, :, :].unbind(-4)
    log_distance = ((x[..., None, :] - centre).square() + 1e-12).log() - 2 * log_width
    # A bell is 1 / (1 + |(x - centre) / width| ** (2 * slope)). A product of many would underflow.
    share = (-nn.functional.softplus(log_slope.exp() * log_distance).sum(-1)).softmax(-1)
    return (share[..., None] * nn.functional.pad(x, (0, 1), value=1.0)[..., None, :]).flatten(-2)


def _least_squares(terms: Tensor, y: Tensor) -> Tensor:
    terms = terms.double()
    ridge = RIDGE * terms.shape[-2] * torch.eye(terms.shape[-1], device=terms.device)
    return torch.linalg.solve(terms.mT @ terms + ridge, terms.mT @ y.double()).to(y.dtype)
