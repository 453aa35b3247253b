"""What the searches share: scikit-learn's interface, the grid and the cases searched on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from hypo_torch.errors import require
from hypo_torch.models.estimator import checked_cases
from hypo_torch.models.selection.trials import Trials
from hypo_torch.ops.leave_one_out import BYTES_PER_NUMBER
from hypo_torch.ops.memory import capacity

CPU_CASES = 64
# A GPU searches on as many cases as let this many trials be solved at once. Time grows about with the cube of
# the cases, so all that one trial alone could hold would be far too many.
TRIALS_AT_ONCE = 1024

#: Wraps a loop, given its items and their number.
Progress = Callable[[Iterable[Any], int], Iterable[Any]]


class Selector(SelectorMixin, BaseEstimator, ABC):
    """A search for the columns, ``C`` and ``gamma`` with which an SVM has the best leave-one-out accuracy.

    Columns must arrive finite and standardised. Ties go to fewer columns; at least one is always kept.

    Args:
        kernel: ``"rbf"`` or ``"linear"``.
        C: The costs to try.
        gamma: The RBF widths to try, in units of 1 / the number of selected columns.
        max_cases: More cases than this are searched on a class-balanced draw, spread over the groups.
            ``None`` follows the device: 64 on a CPU, and on a GPU more with the root of its memory.
        device: ``"cpu"`` or ``"cuda"``.
        seed: Fixes the draw and the search.

    Attributes:
        support_: Whether each column is selected.
        best_score_: The accuracy that the search maximised. It is far above chance even on noise,
            so it is no estimate of accuracy on new cases.
        best_params_: ``C`` and ``gamma`` as an SVM takes them.
        cases_used_: The cases searched on.
    """

    kernel: str
    C: Sequence[float]
    gamma: Sequence[float]
    max_cases: int | None
    device: str
    seed: int

    def fit(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None, progress: Progress | None = None
    ) -> Self:
        """Search. With ``groups`` a fold leaves out a whole group. ``progress`` wraps the main loop."""
        self._check_settings()
        grid = self._grid()
        rows, _, labels, groups = checked_cases(self, X, y, groups, dtype=[np.float64, np.float32])
        group = pd.factorize(groups, use_na_sentinel=False)[0]
        require(group.any(), "groups", "two or more, so that one can be left out")

        rng = np.random.default_rng(self.seed)
        drawn = draw_cases(labels, group, self._max_cases(), rng)
        self.cases_used_ = len(drawn)
        folds = np.unique(group[drawn], return_inverse=True)[1]
        x, classed, folded, points = (
            torch.tensor(values, device=self.device) for values in (rows[drawn], labels[drawn], folds, grid)
        )
        trials = Trials(x.double(), classed, folded, points, self.kernel)
        self._search(trials, rng, progress or (lambda items, _: items))
        self.best_score_, self.support_, point = trials.best
        cost, gamma = grid[point].tolist()
        self.best_params_ = {"C": cost, "gamma": gamma / int(self.support_.sum())}
        return self

    @abstractmethod
    def _search(self, trials: Trials, rng: np.random.Generator, progress: Progress) -> None:
        """Score subsets with ``trials``, which keeps the best."""

    def _check_settings(self) -> None:
        require(self.kernel in ("rbf", "linear"), "kernel", f"'rbf' or 'linear', not {self.kernel!r}")
        kind = str(self.device).partition(":")[0]
        require(kind in ("cpu", "cuda"), "device", f"'cpu' or 'cuda', not {self.device!r}")
        require(kind == "cpu" or torch.cuda.is_available(), "device", "'cpu': there is no GPU")
        self._require_whole(seed=0)
        if self.max_cases is not None:
            self._require_whole(max_cases=4)

    def _max_cases(self) -> int:
        if self.max_cases is not None:
            return self.max_cases
        return math.isqrt(capacity(CPU_CASES**2, TRIALS_AT_ONCE * BYTES_PER_NUMBER, self.device))

    def _require_whole(self, **minima: int) -> None:
        for name, least in minima.items():
            value = getattr(self, name)
            holds = isinstance(value, Integral) and int(value) >= least
            require(holds, name, f"an integer from {least}, not {value!r}")

    def _grid(self) -> np.ndarray:
        """Return ``(points, 2)``: each ``C`` with each ``gamma``, of which a linear kernel needs but one."""
        costs, gammas = _axis(self.C, "C"), _axis(self.gamma, "gamma")
        return np.array(list(product(costs, gammas if self.kernel == "rbf" else gammas[:1])), dtype=float)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def draw_cases(labels: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return up to ``count`` sorted indices. The classes take turns, and within a class so do the groups."""
    cases = pd.DataFrame({"label": labels, "group": groups}).iloc[rng.permutation(len(labels))]
    for keys in (["label", "group"], ["label"]):
        cases = cases.iloc[np.argsort(cases.groupby(keys).cumcount().to_numpy(), kind="stable")]
    return np.sort(cases.index[:count])


def _axis(setting: Any, name: str) -> list[Any]:
    values = list(setting) if np.iterable(setting) else [setting]
    positive = all(isinstance(value, Real) and 0 < float(value) < np.inf for value in values)
    require(values and positive, name, f"a list of numbers above 0, not {setting!r}")
    return values
