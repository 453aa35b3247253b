"""An ensemble of small multilayer perceptrons."""

import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning
from torch import Tensor

from hypo_torch.errors import HypoError
from hypo_torch.features.shards import blocks
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.networks.course import steps_for
from hypo_torch.models.networks.layers import Layer, as_layers, forward
from hypo_torch.models.networks.lessons import Lessons
from hypo_torch.models.networks.session import Session

SCORED_ROWS = 2048


class Ensemble(NamedTuple):
    """What became of one ensemble.

    Attributes:
        tensors: Its sound members' layers, for ``tensors_``.
        losses: Lists of ``step``, ``training_loss`` and ``held_out_loss``.
        diverged: The members that are left out, counted from 0.
    """

    name: str
    tensors: dict[str, Tensor]
    losses: dict[str, list[float]]
    diverged: list[int]
    batch_size: int

    @property
    def rows_seen(self) -> int:
        """With repeats."""
        return int(self.losses["step"][-1]) * self.batch_size

    def check(self) -> None:
        """Name the members that diverged: in a warning, or in an error if none is left."""
        if self.diverged:
            members = ", ".join(map(str, self.diverged))
            named = f"The MLP's training diverged in member(s) {members} of {self.name}"
            remedy = "Scale the columns or lower learning_rate."
            if not len(self.tensors["bias0"]):
                raise HypoError(f"{named}, which has no other.\n{remedy}")
            warnings.warn(f"{named}, which goes on without them. {remedy}", ConvergenceWarning, stacklevel=2)


class MLP(Classifier):
    """Perceptrons trained as one batched network. The decision value is the mean of their logits.

    Each member leaves out one fold of the groups, and gives that fold's ``held_out_decision_``.
    The defaults here are the estimator's own: ``hypo train`` uses those of ``conf/model/mlp.yaml``.

    Args:
        hidden: The width of each hidden layer. With none, the members are logistic regressions.
        steps: The number of Adam steps, whatever the number of rows. None follows the data: ``epochs`` passes
            and at least 200 steps, keeping the weights with the least held-out loss.
        epochs: The passes over the rows, where ``steps`` is None.
        patience: There, stop once the held-out loss has been 1% over its least at this many checks in a row.
        batch_size: The rows of each step; all of them if there are no more.
        learning_rate: The first step's rate. It falls to 0 along a cosine.
        weight_decay: Half this times the squared weights is added to the mean loss.
        dropout: The share of hidden units silenced in training.
        class_weight: ``"balanced"`` gives each class the same total loss; ``"sqrt"`` goes half way.
        members: The number of networks, and of inner folds.
        device: ``"cpu"`` or ``"cuda"``.
        seed: Draws the folds, first weights, batches and dropout.
    """

    _block_rows = 16384
    # An estimator that was pickled before these existed has none of its own.
    epochs: float = 1.0
    patience: int = 3

    def __init__(
        self,
        hidden: Sequence[int] = (32,),
        *,
        steps: int | None = 300,
        epochs: float = 1.0,
        patience: int = 3,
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
        self.epochs = epochs
        self.patience = patience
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
        self._require_whole(batch_size=1, members=2, patience=1, seed=0)
        if self.steps is not None:
            self._require_whole(steps=1)
        self._require_positive("learning_rate", "epochs")
        if self.weight_decay != 0:
            self._require_positive("weight_decay")
        self._require("dropout", isinstance(self.dropout, Real) and 0 <= self.dropout < 1, "0 to under 1")

    def _fit(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        group = np.unique(groups, return_inverse=True)[1]
        values, label, rows = x.float().cpu().numpy(), labels.cpu().numpy(), [np.ones(len(x), bool)]
        lessons = Lessons(values, label, group, len(self.classes_), ["the ensemble"], rows, x.shape[1])
        (ensemble,), held_out = self.fit_ensembles(lessons, len(x), Session())
        ensemble.check()
        return ensemble.tensors, held_out[0]

    def fit_ensembles(self, lessons: Lessons, scored: int, session: Session) -> tuple[list[Ensemble], Tensor]:
        """Train an ensemble with these settings on each of the lessons' sets of rows, all in one pass.

        Returns:
            The ensembles, and the held-out scores of the first ``scored`` rows, ``(ensembles, n, outputs)``.
            They are NaN in a row that an ensemble does not have, or whose member diverged.
        """
        from hypo_torch.models.networks.ensembles import Ensembles, Plan

        device = self._checked_device()
        widths = [lessons.width, *self.hidden, 1 if lessons.classes == 2 else lessons.classes]
        steps = self.steps or steps_for(len(lessons.label), self.batch_size, self.epochs)
        rates = self.learning_rate, self.weight_decay, self.dropout
        plan = Plan(
            widths, steps, self.batch_size, *rates, None if self.steps else self.patience, int(self.seed)
        )
        member, taught, checked = map(np.stack, zip(*map(self._shares, lessons.counts()), strict=True))
        module = Ensembles(lessons, taught, checked, plan, session, device)
        module.fit()

        layers = as_layers(module.best.float().to(device), widths)
        sound = np.array([verdict.sound for verdict in module.verdicts])
        member = np.where(np.take_along_axis(sound, member, 1), member, -1)
        held_out = _held_out_scores(layers, lessons, member, scored)
        ensembles = [
            Ensemble(name, _tensors(layers, index, own), losses, np.flatnonzero(~own).tolist(), module.size)
            for index, (name, losses, own) in enumerate(
                zip(lessons.names, module.curves(), sound, strict=True)
            )
        ]
        return ensembles, held_out

    def _shares(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one ensemble's ``(groups, classes)``: the member that leaves out each group, or -1; and what a
        row counts in each member's training loss and in its held-out loss, ``(groups, classes, members)``."""
        present = counts.any(1)
        member, seen = np.full(len(counts), -1), np.zeros((self.members, len(counts)), bool)
        member[present], seen[:, present] = self._deal(counts[present], self.members)
        weight = self._class_weights(counts.sum(0))[:, None]
        taught, checked = (
            weight * own[:, None] for own in (seen.T, member[:, None] == np.arange(self.members))
        )
        share = counts[..., None] / counts.sum()
        return member, taught / (taught * share).sum((0, 1)), checked / (checked * share).sum()

    def _decide(self, x: Tensor) -> Tensor:
        layers = [
            (
                self.tensors_[f"weight{depth}"].double().mT[None],
                self.tensors_[f"bias{depth}"].double().mT[None],
            )
            for depth in range(len(self.hidden) + 1)
        ]
        return forward(layers, x[None])[0].mean(0)


def _tensors(layers: Sequence[Layer], ensemble: int, sound: np.ndarray) -> dict[str, Tensor]:
    """As stored: weights ``(members, inputs, outputs)`` and biases ``(members, 1, outputs)``."""
    kept = torch.tensor(np.flatnonzero(sound), device=layers[0][0].device)
    return {
        f"{name}{depth}": part[ensemble, kept].mT.contiguous()
        for depth, layer in enumerate(layers)
        for name, part in zip(("weight", "bias"), layer, strict=True)
    }


def _held_out_scores(layers: Sequence[Layer], lessons: Lessons, member: np.ndarray, scored: int) -> Tensor:
    """Each row's logits from the ``member``, ``(ensembles, groups)``, that left it out; NaN for -1."""
    last = layers[-1][0]
    scores = last.new_empty(len(member), scored, last.shape[2])
    for block in blocks(scored, SCORED_ROWS):
        own = np.where([rows[block] for rows in lessons.rows], member[:, lessons.group[block]], -1)
        x, index = (torch.tensor(array, device=last.device) for array in (lessons.values[block], own))
        logits = forward(layers, lessons.prepare(x.expand(len(member), -1, -1)))
        picked = logits.take_along_dim(index.clamp(min=0)[:, None, :, None], 1)[:, 0]
        scores[:, block] = picked.masked_fill_(index[..., None] < 0, torch.nan)
    return scores
