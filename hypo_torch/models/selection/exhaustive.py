"""Exhaustive search."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain, combinations, islice

import numpy as np

from hypo_torch.errors import HypoError
from hypo_torch.models.selection.selector import Progress, Selector
from hypo_torch.models.selection.trials import Trials

# Subsets times grid points. This many keep a core busy for some minutes.
MAX_TRIALS = 1_000_000
BATCH_SUBSETS = 256


class ExhaustiveSelector(Selector):
    """Try every subset of columns, smallest first, until one has an accuracy of 1.

    A search of over a million subsets times grid points is refused. `Selector` describes the other
    settings and the results.

    Args:
        max_columns: The size of the largest subsets.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: Sequence[float] = (1.0, 10.0),
        gamma: Sequence[float] = (0.25, 1.0),
        max_columns: int = 3,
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
        sizes = range(1, min(self.max_columns, trials.columns) + 1)
        count = sum(math.comb(trials.columns, size) for size in sizes)
        if count * trials.points > MAX_TRIALS:
            shown = f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"
            raise HypoError(
                f"An exhaustive search for up to {sizes[-1]} of {trials.columns} columns has {shown} subsets "
                f"at {trials.points} grid points; the limit is {MAX_TRIALS:,} in all. "
                "Lower max_columns, or use forward or genetic selection."
            )
        subsets = chain.from_iterable(combinations(range(trials.columns), size) for size in sizes)
        batches = math.ceil(count / BATCH_SUBSETS)
        for _ in progress(range(batches), batches):
            batch = list(islice(subsets, BATCH_SUBSETS))
            masks = np.zeros((len(batch), trials.columns), bool)
            for mask, subset in zip(masks, batch, strict=True):
                mask[list(subset)] = True
            trials.score_on_grid(masks)
            if trials.best.accuracy == 1:
                break
