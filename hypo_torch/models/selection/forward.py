"""Forward selection."""

from collections.abc import Sequence

import numpy as np

from hypo_torch.models.selection.selector import Progress, Selector
from hypo_torch.models.selection.trials import Trials


class ForwardSelector(Selector):
    """Add the most helpful column, one at a time, and keep the best subset met on the way.

    A step with no gain does not end the search; an accuracy of 1 does. `Selector` describes the other
    settings and the results.

    Args:
        max_columns: The most columns to add.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: Sequence[float] = (1.0, 10.0),
        gamma: Sequence[float] = (0.25, 1.0),
        max_columns: int = 10,
        max_cases: int | None = None,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.max_columns = max_columns
        self.max_cases = max_cases
        self.device = device
        self.seed = seed

    def _check_settings(self) -> None:
        super()._check_settings()
        self._require_whole(max_columns=1)

    def _search(self, trials: Trials, rng: np.random.Generator, progress: Progress) -> None:
        chosen = np.zeros(trials.columns, bool)
        steps = min(self.max_columns, trials.columns)
        for _ in progress(range(steps), steps):
            candidates = chosen | np.eye(trials.columns, dtype=bool)[~chosen]
            chosen = candidates[trials.score_on_grid(candidates).argmax()]
            if trials.best.accuracy == 1:
                break
