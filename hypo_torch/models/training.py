"""Quiet runs under Lightning. Importing this takes seconds, so estimators do it only in ``fit``."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn


class Iteration(LightningModule):
    """Call a solver's ``advance`` once a step, until it returns true."""

    def __init__(self, advance: Callable[[], bool]) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.advance = advance

    def training_step(self, step: int) -> None:
        if self.advance():
            self.trainer.should_stop = True

    def configure_optimizers(self) -> None:
        """The solver makes its own updates."""


class Descent(LightningModule):
    """Minimise ``loss()`` over ``weights`` with Adam, at a rate that falls to 0 along a cosine."""

    def __init__(
        self, weights: Sequence[nn.Parameter], loss: Callable[[], Tensor], learning_rate: float
    ) -> None:
        super().__init__()
        self.weights = nn.ParameterList(weights)
        self.loss = loss
        self.learning_rate = learning_rate

    def training_step(self, step: int) -> Tensor:
        return self.loss()

    def configure_optimizers(self) -> OptimizerLRScheduler:
        adam = torch.optim.Adam(self.parameters(), self.learning_rate)
        cosine = torch.optim.lr_scheduler.CosineAnnealingLR(adam, self.trainer.max_steps)
        return {"optimizer": adam, "lr_scheduler": {"scheduler": cosine, "interval": "step"}}


def train(module: LightningModule, steps: int, device: torch.device) -> None:
    """Run up to ``steps`` training steps on one device, printing and writing nothing.

    The module holds its own data: each batch is the number of the step. Lightning leaves the
    module's parameters on the CPU.
    """
    data = {"train_dataloaders": range(steps)}
    fit_quietly(module, device, data, max_epochs=1, max_steps=steps, logger=False)


def fit_quietly(
    module: LightningModule, device: torch.device, data: Mapping[str, Any], **options: Any
) -> None:
    """``Trainer(**options).fit(module, **data)`` on one device, with none of Lightning's own output."""
    with _leaving_no_trace(), torch.enable_grad():
        trainer = Trainer(
            accelerator=device.type,
            devices=[torch.cuda.current_device() if device.index is None else device.index]
            if device.type == "cuda"
            else 1,
            # Otherwise a fit inside a Slurm or torchrun job takes itself for one rank of many.
            plugins=[LightningEnvironment()],
            num_sanity_val_steps=0,
            inference_mode=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
            **options,
        )
        try:
            trainer.fit(module, **data)
        except SystemExit as stop:
            # Lightning turns Ctrl-C into an exit, which would end a caller's interpreter.
            if isinstance(stop.__context__, KeyboardInterrupt):
                raise stop.__context__ from None
            raise


@contextmanager
def _leaving_no_trace() -> Iterator[None]:
    """Silence Lightning, and undo what it does to the signal handlers."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="lightning")
        warnings.filterwarnings("ignore", ".*control TF32")  # Lightning sets this off in torch 2.9.
        for logger in map(logging.getLogger, ("lightning.pytorch", "lightning.fabric")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(_restore_handler, number, signal.getsignal(number))
        yield


def _restore_handler(number: signal.Signals, handler: Callable | int | None) -> None:
    # Only the main thread may set a handler, and only there can it have changed.
    if handler is not None and signal.getsignal(number) != handler:
        signal.signal(number, handler)
