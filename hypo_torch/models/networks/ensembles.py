"""The Lightning module that trains many ensembles at once."""

import math
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from lightning.pytorch import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.optim import Optimizer

from hypo_torch import progress
from hypo_torch.files import writing
from hypo_torch.models.networks.batches import CHECKED_ROWS, Batches, Minibatch
from hypo_torch.models.networks.course import Verdict, judge, rounds_of
from hypo_torch.models.networks.layers import as_layers, cross_entropy, first_parameters, forward
from hypo_torch.models.networks.lessons import Lessons
from hypo_torch.models.networks.session import Session
from hypo_torch.models.training import fit_quietly

#: The smoothed weights remember about one such part of a round.
SPANS_A_ROUND = 10
_MOMENTS = ("exp_avg", "exp_avg_sq")


@dataclass(frozen=True)
class Plan:
    """An `MLP`'s settings, with the width of every layer. With no ``patience``, nothing stops early."""

    widths: Sequence[int]
    steps: int
    batch_size: int
    learning_rate: float
    weight_decay: float
    dropout: float
    patience: int | None
    seed: int


class Ensembles(LightningModule):
    """Minimises the sum of all networks' losses with Adam, at a rate that falls to 0 along a cosine.

    No parameter is shared, and Adam treats each on its own. So every network learns as it would alone, and
    one that diverges takes no other with it.

    Args:
        taught, checked: What a row counts in each member's training loss and in its held-out loss,
            ``(ensembles, groups, classes, members)``. Their mean over an ensemble's rows is about 1.

    Attributes:
        best: The parameters that each ensemble keeps, ``(ensembles, members, parameters)``.
        smoothed: Those that are checked. Where a fit can stop early, they are a mean over the latest steps:
            the last step's alone are noisy enough to look like overfitting.
        losses: At each check, the training and the held-out loss: ``(checks, 2, ensembles, members)``.
    """

    best: Tensor
    smoothed: Tensor
    decay: Tensor
    taught: Tensor
    checked: Tensor

    def __init__(
        self,
        lessons: Lessons,
        taught: np.ndarray,
        checked: np.ndarray,
        plan: Plan,
        session: Session,
        device: torch.device,
    ) -> None:
        super().__init__()
        # Lightning's objects form cycles, which would keep the whole table alive long after the fit.
        self.lessons: Lessons = weakref.proxy(lessons)
        self.plan, self.session = plan, session
        self.rounds = rounds_of(plan.steps)
        self.size = min(plan.batch_size, len(lessons.label))
        ensembles, members = len(taught), taught.shape[-1]
        self._place, self._generator = device, torch.Generator(device).manual_seed(plan.seed)
        first = first_parameters(plan.widths, members, self._generator, device)
        self.networks = nn.Parameter(first.repeat(ensembles, 1, 1))
        self.register_buffer("best", first.repeat(ensembles, 1, 1))
        self.register_buffer("smoothed", self.best.clone())
        self.register_buffer("decay", plan.weight_decay * first.any(0))
        rows = np.array([own.sum() for own in lessons.rows])[:, None, None, None]
        for name, table, size in (("taught", taught, self.size), ("checked", checked, CHECKED_ROWS)):
            padded = np.pad(table / rows.clip(max=size), [(0, 0), (0, 1), (0, 0), (0, 0)])
            self.register_buffer(name, torch.from_numpy(padded).float().flatten(0, 2))

        self._saved = session.checkpoints and session.checkpoints.load(lessons.names)
        self.losses = np.array(self._saved["losses"]) if self._saved else np.empty((0, 2, ensembles, members))
        self._first_step = sum(map(len, self.rounds[: len(self.losses)]))
        self._round_losses: list[Tensor] = []
        self._advance: Callable[[], None] = lambda: None

    @property
    def verdicts(self) -> list[Verdict]:
        return [judge(own, self.plan.patience) for own in self.losses[:, 1].swapaxes(0, 1)]

    def fit(self) -> None:
        """Train to the end, from the latest checkpoint if there is one."""
        left, session, device = self.rounds[len(self.losses) :], self.session, self._place
        if self._saved:
            progress.say(f"Going on from a checkpoint, after step {self._first_step} of {self.plan.steps}.")
            if not left or all(verdict.stopped for verdict in self.verdicts):
                self.best = torch.tensor(self._saved["parameters"][1])
                return
        batches = Batches(self.lessons, self.size, left, self.plan.seed, pinned=device.type == "cuda")
        steps = self.plan.steps - self._first_step
        with progress.counting("Training", steps, shown=session.shows_progress) as self._advance:
            options = {"precision": session.lightning_precision, "logger": session.loggers()}
            fit_quietly(self, device, {"datamodule": batches}, max_epochs=len(left), **options)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        adam = torch.optim.Adam([self.networks], self.plan.learning_rate, foreach=False)
        if self._saved:
            networks, self.best, *moments = self.best.new_tensor(self._saved["parameters"])
            self.networks.data.copy_(networks)
            self._generator.set_state(torch.tensor(self._saved["generator"]))
            step = torch.tensor(float(self._first_step))
            adam.state[self.networks] = {"step": step, **dict(zip(_MOMENTS, moments, strict=True))}
        cosine = torch.optim.lr_scheduler.LambdaLR(
            adam, lambda step: (1 + math.cos(math.pi * (self._first_step + step) / self.plan.steps)) / 2
        )
        return {"optimizer": adam, "lr_scheduler": {"scheduler": cosine, "interval": "step"}}

    def training_step(self, batch: Minibatch) -> Tensor:
        losses = self._losses(self.networks, batch, self.taught, self._drop)
        self._round_losses.append(losses.detach())
        self._advance()
        return losses.sum()

    def on_before_optimizer_step(self, optimizer: Optimizer) -> None:
        assert self.networks.grad is not None
        self.networks.grad.addcmul_(self.networks.detach(), self.decay)

    def on_train_batch_end(self, outputs: object, batch: Minibatch, step_in_round: int) -> None:
        if self.plan.patience is None or not step_in_round:
            self.smoothed.copy_(self.networks.detach())
        else:
            self.smoothed.lerp_(self.networks.detach(), min(1, SPANS_A_ROUND / len(self.rounds[0])))

    def validation_step(self, batch: Minibatch) -> None:
        training, self._round_losses = torch.stack(self._round_losses).mean(0), []
        both = torch.stack([training, self._losses(self.smoothed, batch, self.checked, lambda units: units)])
        self.losses = np.concatenate([self.losses, both.double().cpu().numpy()[None]])

    def on_train_epoch_end(self) -> None:
        verdicts = self.verdicts
        better = [verdict.best == len(self.losses) - 1 for verdict in verdicts]
        improved = torch.tensor(better, device=self.best.device)[:, None, None]
        self.best = self.smoothed.where(improved, self.best)
        self.trainer.should_stop = all(verdict.stopped for verdict in verdicts)
        self._log()
        if self.session.checkpoints:
            state = self.trainer.optimizers[0].state[self.networks]
            parameters = torch.stack([self.networks.detach(), self.best, *(state[name] for name in _MOMENTS)])
            saved = {"parameters": parameters.cpu().numpy(), "losses": self.losses}
            saved["generator"] = self._generator.get_state().numpy()
            self.session.checkpoints.save(self.lessons.names, saved)

    def curves(self) -> list[dict[str, list[float]]]:
        """Each ensemble's losses at the checks that count, over its sound members."""
        return [
            {
                "step": [steps.stop for steps in self.rounds[: verdict.checks]],
                "training_loss": own[: verdict.checks, 0, verdict.sound].mean(-1).tolist(),
                "held_out_loss": own[: verdict.checks, 1, verdict.sound].sum(-1).tolist(),
            }
            if verdict.sound.any()
            else {}
            for own, verdict in zip(self.losses.transpose(2, 0, 1, 3), self.verdicts, strict=True)
        ]

    def _losses(
        self, networks: Tensor, batch: Minibatch, weights: Tensor, drop: Callable[[Tensor], Tensor]
    ) -> Tensor:
        """Each network's weighted loss, ``(ensembles, members)``."""
        logits = forward(as_layers(networks, self.plan.widths), self.lessons.prepare(batch.values), drop)
        errors = cross_entropy(logits.to(weights.dtype), (batch.cell % self.lessons.classes)[:, None])
        return (errors * weights[batch.cell].mT).sum(-1)

    def _drop(self, units: Tensor) -> Tensor:
        """All ensembles share one draw, so that none depends on how many others there are."""
        if not (share := self.plan.dropout):
            return units
        chance = torch.rand(units.mT.shape[1:], generator=self._generator, device=units.device)
        return units * chance.ge_(share).div_(1 - share).mT

    def _log(self) -> None:
        step = self.rounds[len(self.losses) - 1].stop
        latest = {
            f"{name}/{kind}": curve[kind][-1]
            for name, curve in zip(self.lessons.names, self.curves(), strict=True)
            for kind in ("training_loss", "held_out_loss")
            if curve and curve["step"][-1] == step
        }
        for logger in self.loggers:
            with writing(Path(logger.log_dir or "")):
                logger.log_metrics(latest, step)
                logger.save()
