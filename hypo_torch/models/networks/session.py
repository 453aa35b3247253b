"""How a fit of networks is run, watched and resumed. None of it but the precision changes the result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from hypo_torch.errors import HypoError, require

if TYPE_CHECKING:
    from lightning.pytorch.loggers import Logger

#: Lightning's names for them. ``16-mixed`` is absent, as one network's overflow would cost all a step.
PRECISIONS = {"32": "32-true", "64": "64-true", "bf16": "bf16-mixed"}


class Checkpoints(Protocol):
    """Keeps the latest state of the fit of the ensembles with these names."""

    def load(self, names: Sequence[str]) -> Mapping[str, np.ndarray] | None: ...

    def save(self, names: Sequence[str], state: Mapping[str, np.ndarray]) -> None: ...


@dataclass(frozen=True)
class Session:
    """``conf/trainer/default.yaml`` describes ``precision`` and ``logger``.

    Attributes:
        logs: The folder for the loggers; None logs nothing.
        shows_progress: Whether to draw a bar.
    """

    precision: str | int = "32-true"
    logger: str | Sequence[str] | None = None
    logs: Path | None = None
    checkpoints: Checkpoints | None = None
    shows_progress: bool = False

    def __post_init__(self) -> None:
        require(self.lightning_precision, "trainer.precision", "32-true, bf16-mixed or 64-true")
        require(
            set(self._logger_names) <= {"csv", "tensorboard"}, "trainer.logger", "csv, tensorboard or null"
        )
        if "tensorboard" in self._logger_names and not (
            find_spec("tensorboard") or find_spec("tensorboardX")
        ):
            raise HypoError(
                "trainer.logger=tensorboard needs a package that is not installed.\n"
                "Run pip install tensorboard, or use trainer.logger=csv."
            )

    @property
    def lightning_precision(self) -> str | None:
        name = str(self.precision)
        return name if name in PRECISIONS.values() else PRECISIONS.get(name)

    def loggers(self) -> list["Logger"]:
        """Each writes to the next free ``<logs>/<its name>/version_<n>``."""
        from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger

        kinds: dict[str, Callable[[Path, str], Logger]] = {"csv": CSVLogger, "tensorboard": TensorBoardLogger}
        return [kinds[name](self.logs, name) for name in self._logger_names if self.logs]

    @property
    def _logger_names(self) -> list[str]:
        return [self.logger] if isinstance(self.logger, str) else list(self.logger or ())
