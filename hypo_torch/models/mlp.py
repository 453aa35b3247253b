"""An ensemble of small multilayer perceptrons."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Integral, Real

import numpy as np
import torch
from torch import Tensor, nn

from hypo_torch.errors import HypoError
from hypo_torch.models.estimator import BLOCK_ROWS, Classifier

# Weights ``(members, inputs, outputs)`` and biases ``(members, 1, outputs)``.
Layer = tuple[Tensor, Tensor]


class MLP(Classifier):
    """Perceptrons trained as one batched network. The decision value is the mean of their logits.

    Each member leaves out one fold of the groups, and gives that fold's ``held_out_decision_``.
    The defaults here are the estimator's own: ``hypo train`` uses those of ``conf/model/mlp.yaml``.

    Args:
        hidden: The width of each hidden layer. With none, the members are logistic regressions.
        steps: The number of Adam steps, whatever the number of rows.
        batch_size: The rows drawn for each step; all of them if there are no more.
        learning_rate: The first step's rate. It falls to 0 along a cosine.
        weight_decay: Half this times the squared weights is added to the mean loss.
        dropout: The share of hidden units silenced in training.
        class_weight: ``"balanced"`` gives each class the same total loss; ``"sqrt"`` goes half way.
        members: The number of networks, and of inner folds.
        device: ``"cpu"`` or ``"cuda"``.
        seed: Draws the folds, first weights, batches and dropout.
    """

    def __init__(
        self,
        hidden: Sequence[int] = (32,),
        *,
        steps: int = 300,
        batch_size: int = 1024,
        learning_rate: float = 0.01,
        weight_decay: float = 0.03,
        dropout: float = 0.2,
        class_weight: str | dict | None = "balanced",
        members: int = 5,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.hidden = hidden
        self.steps = steps
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.dropout = dropout
        self.class_weight = class_weight
        self.members = members
        self.device = device
        self.seed = seed

    def _check_settings(self) -> None:
        self._require(
            "hidden",
            isinstance(self.hidden, Sequence) and all(isinstance(w, Integral) and w > 0 for w in self.hidden),
            "a list of layer widths, such as [32]",
        )
        self._require_whole(steps=1, batch_size=1, members=2, seed=0)
        self._require_positive("learning_rate")
        if self.weight_decay != 0:
            self._require_positive("weight_decay")
        self._require("dropout", isinstance(self.dropout, Real) and 0 <= self.dropout < 1, "0 to under 1")

    def _fit(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        from hypo_torch.models.training import Descent, train

        x = x.float()
        generator = torch.Generator(x.device).manual_seed(int(self.seed))
        fold, seen = self._inner_folds(labels, groups, self.members)
        row_weights = (weights * seen).float()
        row_weights /= row_weights.mean(1, keepdim=True)
        layers = self._first_layers(x, generator)

        def drop(units: Tensor) -> Tensor:
            chance = torch.rand(units.shape, generator=generator, device=x.device)
            return units * chance.ge_(self.dropout).div_(1 - self.dropout)

        def loss() -> Tensor:
            batch: slice | Tensor = slice(None)
            if len(x) > self.batch_size:
                batch = torch.randint(len(x), (self.batch_size,), generator=generator, device=x.device)
            errors = cross_entropy(_forward(layers, x[batch], drop), labels[batch])
            penalty = sum(weight.square().sum() for weight, _ in layers)
            return (errors * row_weights[:, batch]).mean(1).sum() + self.weight_decay / 2 * penalty

        parameters = [parameter for layer in layers for parameter in layer]
        train(Descent(parameters, loss, self.learning_rate), self.steps, x.device)

        fitted = [(weight.detach().to(x.device), bias.detach().to(x.device)) for weight, bias in layers]
        logits = torch.cat([_forward(fitted, block) for block in x.split(BLOCK_ROWS)], 1)
        if not logits.isfinite().all():
            raise HypoError("The MLP's training diverged. Scale the columns or lower learning_rate.")
        tensors: dict[str, Tensor] = {}
        for depth, (weight, bias) in enumerate(fitted):
            tensors |= {f"weight{depth}": weight, f"bias{depth}": bias}
        return tensors, logits[fold, torch.arange(len(x), device=x.device)]

    def _decide(self, x: Tensor) -> Tensor:
        layers = [
            (self.tensors_[f"weight{depth}"].double(), self.tensors_[f"bias{depth}"].double())
            for depth in range(len(self.hidden) + 1)
        ]
        return _forward(layers, x).mean(0)

    def _first_layers(self, x: Tensor, generator: torch.Generator) -> list[tuple[nn.Parameter, nn.Parameter]]:
        classes = len(self.classes_)
        layers = []
        for inputs, outputs in pairwise([x.shape[1], *self.hidden, 1 if classes == 2 else classes]):
            weight = x.new_empty(self.members, inputs, outputs).normal_(0, inputs**-0.5, generator=generator)
            layers.append((nn.Parameter(weight), nn.Parameter(x.new_zeros(self.members, 1, outputs))))
        return layers


def _forward(layers: Sequence[Layer], x: Tensor, drop: Callable[[Tensor], Tensor] = lambda x: x) -> Tensor:
    """Return every member's logits, ``(members, n, outputs)``, for rows ``(n, columns)``."""
    (weight, bias), *later = layers
    x = torch.baddbmm(bias, x.expand(len(weight), -1, -1), weight)
    for weight, bias in later:
        x = torch.baddbmm(bias, drop(x.relu()), weight)
    return x


def cross_entropy(logits: Tensor, labels: Tensor) -> Tensor:
    """Return ``(members, n)``. A lone logit is that of the second class against the first."""
    if logits.shape[-1] == 1:
        return nn.functional.softplus(logits[..., 0] * (1 - 2 * labels))
    return nn.functional.cross_entropy(logits.mT, labels.expand(len(logits), -1), reduction="none")
