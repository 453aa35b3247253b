"""Ensembles of perceptrons as batched matrix products. Leading axes are ``(ensembles, members)``."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

#: Weights ``(..., outputs, inputs)`` and biases ``(..., outputs, 1)``.
Layer = tuple[Tensor, Tensor]


def first_parameters(
    widths: Sequence[int], members: int, generator: torch.Generator, device: torch.device
) -> Tensor:
    """One ensemble's random weights and zero biases, ``(members, parameters)``."""
    count = sum((inputs + 1) * outputs for inputs, outputs in pairwise(widths))
    parameters = torch.zeros(members, count, device=device)
    for weight, _ in as_layers(parameters, widths):
        drawn = weight.new_empty(weight.mT.shape).normal_(0, weight.shape[-1] ** -0.5, generator=generator)
        weight.copy_(drawn.mT)
    return parameters


def as_layers(parameters: Tensor, widths: Sequence[int]) -> list[Layer]:
    """Views of a network's parameters, which lie in one row so that each step of Adam is a few launches."""
    shapes = [(outputs, size) for inputs, outputs in pairwise(widths) for size in (inputs, 1)]
    parts = parameters.split([outputs * size for outputs, size in shapes], -1)
    views = [part.unflatten(-1, shape) for part, shape in zip(parts, shapes, strict=True)]
    return list(zip(views[::2], views[1::2], strict=True))


def forward(layers: Sequence[Layer], x: Tensor, drop: Callable[[Tensor], Tensor] = lambda x: x) -> Tensor:
    """Logits ``(ensembles, members, n, outputs)`` of each ensemble's rows, ``(ensembles, n, columns)``."""
    (weight, bias), *later = layers
    networks = weight.shape[:2]
    # The members of an ensemble see the same rows, so their first layers make one wide product.
    x = torch.baddbmm(bias.flatten(1, 2), weight.flatten(1, 2), x.mT).unflatten(1, weight.shape[1:3])
    for weight, bias in later:
        units = drop(x.relu()).flatten(0, 1)
        x = torch.baddbmm(bias.flatten(0, 1), weight.flatten(0, 1), units).unflatten(0, networks)
    return x.mT


def cross_entropy(logits: Tensor, labels: Tensor) -> Tensor:
    """The loss of ``(..., n, outputs)``. A lone logit is that of the second class against the first."""
    if logits.shape[-1] == 1:
        return nn.functional.softplus(logits[..., 0] * (1 - 2 * labels))
    return -logits.log_softmax(-1).gather(-1, labels.expand(logits.shape[:-1])[..., None])[..., 0]
