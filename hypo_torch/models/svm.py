"""The support vector machine."""

import math
import warnings

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning
from torch import Tensor

from hypo_torch.models.estimator import BLOCK_ROWS, Classifier
from hypo_torch.ops.hinge import HingeNewton
from hypo_torch.ops.memory import capacity
from hypo_torch.ops.rbf import nystrom_basis, rbf_kernel
from hypo_torch.ops.smo import MAX_FUSED_SAMPLES, SMO

# Enough to hide the cost of a Lightning step and of waiting for the device.
SMO_STEPS_PER_ROUND = 1000
MAX_SMO_STEPS = 200_000
MAX_NEWTON_STEPS = 1000
# Landmarks move the decision values by more than this, so solving further gains nothing.
NYSTROM_TOL = 0.125
# These two hold on a CPU. A GPU's memory may allow more.
MAX_NYSTROM_BYTES = 2**27
MAX_EXACT_ROWS = 4000


class SVM(Classifier):
    """A support vector machine with the decision values of scikit-learn's ``SVC``.

    The model and its inner folds are solved in one batch: the RBF kernel by SMO, and the linear one,
    on which SMO crawls, by Newton's method. More than two classes are set one against one.

    Args:
        kernel: ``"rbf"`` or ``"linear"``.
        C: The cost of a margin violation.
        gamma: The RBF kernel's inverse squared width; ``"scale"`` is ``1 / (columns * X.var())``.
        class_weight: ``"balanced"`` gives each class the same total cost.
        tol: The largest violation of the optimality conditions that counts as solved.
        max_iter: The solver's steps before a ``ConvergenceWarning``; ``None`` is a generous limit.
        max_exact: Above this many rows the RBF kernel is approximated from landmarks (Nystrom's method).
            The exact solver holds ``8 * rows**2`` bytes. ``None`` follows the device: 4,000 on a CPU, and
            on a GPU as many as fit an eighth of its memory, up to 16,384.
        landmarks: How many training rows, drawn at random, the approximation uses. Its features take
            at most 128 MB, or an eighth of a GPU's memory; more rows than fit are drawn from.
        folds: The inner folds behind ``held_out_decision_`` and the probabilities.
        device: ``"cpu"`` or ``"cuda"``.
        seed: Draws the folds and the landmarks.

    Attributes:
        n_iter_: The most steps that the solver took in one problem.
        cases_used_: The rows that it learnt from: all, unless they had to be drawn from.
    """

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: float = 1.0,
        gamma: str | float = "scale",
        class_weight: str | dict | None = "balanced",
        tol: float = 1e-3,
        max_iter: int | None = None,
        max_exact: int | None = None,
        landmarks: int = 512,
        folds: int = 5,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.class_weight = class_weight
        self.tol = tol
        self.max_iter = max_iter
        self.max_exact = max_exact
        self.landmarks = landmarks
        self.folds = folds
        self.device = device
        self.seed = seed

    def _check_settings(self) -> None:
        self._require("kernel", self.kernel in ("rbf", "linear"), "'rbf' or 'linear'")
        self._require_positive("C", "tol")
        self._require_whole(landmarks=1, folds=2, seed=0)
        if self.gamma != "scale":
            self._require_positive("gamma")
        if self.max_exact is not None:
            self._require_whole(max_exact=0)
        if self.max_iter is not None:
            self._require_whole(max_iter=1)

    def _fit(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        fold, seen = self._inner_folds(labels, groups, self.folds)
        # One problem for each pair of classes: first on all rows, then without each fold.
        seen = torch.cat([torch.ones_like(seen[:1]), seen])
        sides = self._sides(x.device)[:, labels]
        box = (self.C * weights * seen[:, None] * sides.abs()).flatten(0, 1)
        signs = sides.repeat(len(seen), 1)
        pairs = len(sides)
        self.cases_used_ = len(x)

        solver: SMO | HingeNewton
        if self.kernel == "linear":
            solver = HingeNewton(x, signs, box, tol=self.tol)
            self._solve(solver)
            tensors = {"coefficients": solver.coefficients[:pairs]}
        elif len(x) <= self._max_exact(x.device):
            x, gamma = x.double(), self.gamma_for(x)
            solver = SMO(rbf_kernel(x, x, gamma), signs, box, tol=self.tol)
            self._solve(solver)
            self.n_iter_ = int(solver.steps.max())
            support = solver.coefficients[:pairs].any(0)
            tensors = {"centres": x[support], "coefficients": solver.coefficients[:pairs, support]}
            tensors["gamma"] = box.new_tensor(gamma)
        else:
            gamma = self.gamma_for(x)
            rows, stands_for = self._affordable_rows(weights)
            self.cases_used_ = len(rows)
            centres, basis, features = self._nystrom_map(x[rows], gamma)
            solver = HingeNewton(
                features, signs[:, rows], box[:, rows] * stands_for, tol=max(self.tol, NYSTROM_TOL)
            )
            self._solve(solver)
            coefficients = solver.coefficients @ basis.T
            tensors = {
                "centres": centres,
                "coefficients": coefficients[:pairs],
                "gamma": box.new_tensor(gamma),
            }
            if len(rows) < len(x):
                sums = [
                    coefficients @ rbf_kernel(centres, block.double(), gamma) for block in x.split(BLOCK_ROWS)
                ]
                solver.decisions = torch.cat(sums, 1) + solver.intercepts[:, None]
        tensors["intercepts"] = solver.intercepts[:pairs]

        by_fold = solver.decisions[pairs:].unflatten(0, (self.folds, pairs))
        return tensors, self._vote(by_fold[fold, :, torch.arange(len(x), device=x.device)])

    def _decide(self, x: Tensor) -> Tensor:
        if self.kernel == "rbf":
            x = rbf_kernel(x, self.tensors_["centres"], self.tensors_["gamma"].item())
        return self._vote(x @ self.tensors_["coefficients"].T + self.tensors_["intercepts"])

    def gamma_for(self, x: Tensor) -> float:
        """The number that ``gamma`` stands for on these rows."""
        if self.gamma != "scale":
            return float(self.gamma)
        return 1 / (x.shape[1] * x.var(correction=0).item() or 1)

    def _max_exact(self, device: torch.device) -> int:
        if self.max_exact is not None:
            return self.max_exact
        return min(math.isqrt(capacity(MAX_EXACT_ROWS**2, 8, device)), MAX_FUSED_SAMPLES)

    def _affordable_rows(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        """Return the rows whose features fit in memory, and how many rows each stands for.

        Beyond the budget, rows are drawn in proportion to their class weight, which spares a rare class.
        """
        budget = capacity(MAX_NYSTROM_BYTES, 1, weights.device) / (4 * self.landmarks)
        chance = (weights * budget / weights.sum()).clamp(min=float(len(weights) <= budget), max=1)
        luck = weights.new_tensor(np.random.default_rng(self.seed).random(len(weights)))
        rows = (luck < chance).nonzero()[:, 0]
        return rows, 1 / chance[rows]

    def _nystrom_map(self, x: Tensor, gamma: float) -> tuple[Tensor, Tensor, Tensor]:
        """Return the landmarks, their basis, and each row's features in float32."""
        drawn = np.random.default_rng(self.seed).permutation(len(x))[: self.landmarks]
        centres = x[torch.tensor(drawn, device=x.device)].double()
        basis = nystrom_basis(rbf_kernel(centres, centres, gamma))
        features = x.new_empty(len(x), len(centres), dtype=torch.float32)
        for block, out in zip(x.split(BLOCK_ROWS), features.split(BLOCK_ROWS), strict=True):
            out.copy_(rbf_kernel(block.double(), centres, gamma) @ basis)
        return centres, basis, features

    def _solve(self, solver: SMO | HingeNewton) -> None:
        from hypo_torch.models.training import Iteration, train

        per_round, limit = (
            (SMO_STEPS_PER_ROUND, MAX_SMO_STEPS) if isinstance(solver, SMO) else (1, MAX_NEWTON_STEPS)
        )
        limit = self.max_iter or limit
        self.n_iter_ = 0

        def advance() -> bool:
            steps = min(per_round, limit - self.n_iter_)
            self.n_iter_ += steps
            return solver.advance(steps)

        train(Iteration(advance), math.ceil(limit / per_round), solver.coefficients.device)
        if not solver.converged.all():
            warnings.warn(
                f"The SVM has not converged in {limit} steps. Scale the columns, lower C or raise max_iter.",
                ConvergenceWarning,
                stacklevel=4,
            )

    def _sides(self, device: torch.device) -> Tensor:
        """Return each class's sign in each pair, ``(pairs, classes)``; 0 where it takes no part."""
        classes = len(self.classes_)
        first, second = torch.triu_indices(classes, classes, 1, device=device)
        identity = torch.eye(classes, dtype=torch.float64, device=device)
        return identity[second] - identity[first]

    def _vote(self, decisions: Tensor) -> Tensor:
        """Turn ``(n, pairs)`` into each class's wins, plus under a third of a win to break ties."""
        if len(self.classes_) == 2:
            return decisions
        sides = self._sides(decisions.device)
        wins = torch.where(decisions[..., None] > 0, sides > 0, sides < 0).sum(1)
        confidence = decisions @ sides
        return wins + confidence / (3 * (confidence.abs() + 1))
