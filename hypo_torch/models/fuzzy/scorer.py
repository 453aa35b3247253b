"""Jalali's fuzzy scoring of four criteria as healthy, high risk or patient.

The paper only draws its memberships. Here they are Gaussian bells, and a higher value always means more ill.
A criterion that says little gets a large width, and so votes for high risk. One that is missing, was constant
in training or known for one class only abstains.

Thresholds and widths are fitted one criterion at a time, by squared error. They start from the paper's (15%
of Poincare deviation, a delay of 0.021 s, an error of 0.25) and half the gap between its groups' means, moved
to within the training quartiles. The circle's is not printed, and starts at the median. A model's error on
its own cases is too low, so they are fitted on errors from models that left out the case's subject.

``predictions.csv`` gains each criterion, each ``<criterion>_<category>``, each ``<category>_sum``, and the
``category`` with the largest sum: ``healthy``, ``high_risk``, ``patient``, or ``unknown`` if all abstain. The
risk comes from the patient sum less the healthy sum, not from the category.
"""

import math
from itertools import count, takewhile

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from hypo_torch.errors import HypoError
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.fuzzy.anfis import Anfis
from hypo_torch.models.fuzzy.narx import LEAST_STEPS, estimation_error, fit_normal

CATEGORIES = ("healthy", "high_risk", "patient")
#: The paper's threshold, and half the gap between its two groups' means. It prints neither for the circle.
PUBLISHED = {
    "circle_distance": (math.nan, math.nan),
    "hr_poincare_deviation": (15.0, 5.5),
    "response_delay_s": (0.021, 0.0115),
    "estimation_error": (0.25, 0.087),
}
*COLUMNS, _ = PUBLISHED
MEMBERSHIP_STEPS = 150
# Without it, a criterion that separates the training cases would shrink to a step.
WIDTH_PENALTY = 0.005


class FuzzyScorer(Classifier):
    """Sum four criteria's memberships. The decision value is the patient sum less the healthy sum.

    It takes a data frame with the unscaled columns of the feature sets ``jalali`` and ``series``,
    and labels 0 (healthy) and 1 (patient). A criterion that is NaN adds to no sum.

    Args:
        rules: Of the ANFIS model of normal heart rate; also its number of bells on each input.
        steps: The number of Adam steps that move those bells.
        rows: The number of time steps that it draws from the healthy cases.
        thresholds: ``"fitted"``, or ``"published"`` for the paper's three. The circle's is always fitted.
        folds: The number of inner folds.
        class_weight: ``"balanced"`` gives each class the same say in the thresholds.
        device: ``"cpu"`` or ``"cuda"``.
        seed: Draws the folds and the rows.
    """

    takes_raw = True
    thresholds = "fitted"  # For a pickle of release 0.1, which has no such setting.

    def __init__(
        self,
        *,
        rules: int = 2,
        steps: int = 20,
        rows: int = 2048,
        thresholds: str = "fitted",
        folds: int = 5,
        class_weight: str | dict | None = "balanced",
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.rules = rules
        self.steps = steps
        self.rows = rows
        self.thresholds = thresholds
        self.folds = folds
        self.class_weight = class_weight
        self.device = device
        self.seed = seed

    def details(self, X: ArrayLike) -> dict[str, np.ndarray]:
        """Return each criterion, its ``<criterion>_<category>``, each ``<category>_sum`` and ``category``."""
        check_is_fitted(self, "tensors_")
        rows = self._checked_rows(X)
        device = self.tensors_["threshold"].device
        values, degrees = self._grade(torch.from_numpy(rows.astype(np.float64)).to(device))
        values, degrees = values.cpu(), degrees.cpu()
        columns = {}
        for index, criterion in enumerate(PUBLISHED):
            columns[criterion] = values[:, index].numpy()
            for category, degree in zip(CATEGORIES, degrees[:, index].T, strict=True):
                columns[f"{criterion}_{category}"] = degree.numpy()
        sums = degrees.sum(-2).numpy()
        columns |= {f"{category}_sum": total for category, total in zip(CATEGORIES, sums.T, strict=True)}
        return columns | {"category": categorise(sums)}

    def _check_settings(self) -> None:
        self._require_whole(rules=1, steps=1, rows=100, folds=2, seed=0)
        self._require("thresholds", self.thresholds in ("fitted", "published"), "'fitted' or 'published'")

    def _fit(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        if self.classes_.tolist() != [0, 1]:
            raise HypoError(
                f"FuzzyScorer cannot learn the labels {self.classes_.tolist()}. "
                "Give 0 for healthy and 1 for patient."
            )
        given, series = self._inputs(x.double())
        fold, seen = self._inner_folds(labels, groups, self.folds)
        # One scorer for each fold, and last the final one, which sees every case.
        seen = nn.functional.pad(seen, (0, 0, 0, 1), value=True)

        # A model's error on its own cases is too low to set a threshold by. So each scorer
        # takes a case's error from a model that leaves out that case's fold as well as its own.
        cases, model_of = (
            (seen[:, None] & seen & (labels == 0)).flatten(0, 1).unique(dim=0, return_inverse=True)
        )
        model_of = model_of.view(len(seen), len(seen))
        models = fit_normal(
            series, cases, rules=self.rules, steps=self.steps, rows=self.rows, seed=int(self.seed)
        )
        values = nn.functional.pad(given, (0, 1)).repeat(len(seen), 1, 1)
        for scorer, left_out in np.ndindex(len(seen), self.folds):
            model = models.member(int(model_of[scorer, left_out]))
            values[scorer, fold == left_out, -1] = estimation_error(model, series[fold == left_out])

        threshold, width = _fit_memberships(values.where(seen[..., None], torch.nan), labels, weights)
        if self.thresholds == "published":
            # The circle comes first, and the paper prints nothing for it.
            threshold[..., 1:], width[..., 1:] = values.new_tensor(list(PUBLISHED.values()))[1:].T
        held_out = _decision(memberships(values, threshold, width))
        final = models.member(int(model_of[-1, -1]))._asdict()
        tensors = final | {"threshold": threshold[-1, 0], "width": width[-1, 0]}
        return tensors, held_out[fold, torch.arange(len(x), device=x.device)]

    def _decide(self, x: Tensor) -> Tensor:
        return _decision(self._grade(x)[1])

    def _grade(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the criteria, ``(n, 4)``, and their memberships, ``(n, 4, 3)``."""
        given, series = self._inputs(x)
        model = Anfis._make(self.tensors_[name] for name in Anfis._fields)
        values = torch.column_stack([given, estimation_error(model, series)])
        return values, memberships(values, self.tensors_["threshold"], self.tensors_["width"])

    def _inputs(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the three criteria that are columns, and HR and SBP as ``(n, 2, time)``, newest first."""
        position = {name: index for index, name in enumerate(getattr(self, "feature_names_in_", ()))}

        def take(names: list[str], feature_set: str) -> Tensor:
            if missing := [name for name in names if name not in position]:
                raise HypoError(
                    f"FuzzyScorer finds no column named {missing[0]}. Add the feature set {feature_set}. "
                    "A fixed selection must name the column too."
                )
            return x[:, [position[name] for name in names]]

        given = take(COLUMNS, "jalali")
        length = max(takewhile(lambda lag: f"hr_lag{lag}" in position, count(1)), default=0)
        lags = range(1, max(length, LEAST_STEPS) + 1)
        names = [f"{signal}_lag{lag}" for signal in ("hr", "sbp") for lag in lags]
        series = take(names, f"series, with hr and sbp over at least {LEAST_STEPS} steps")
        return given, series.unflatten(1, (2, -1))


def memberships(values: Tensor, threshold: Tensor, width: Tensor) -> Tensor:
    """Return degrees of `CATEGORIES`, ``(..., 3)``, which add to 1; all 0 where an argument is NaN.

    They are the shares of three Gaussian bells: at the threshold, and a width to either side.
    As shares, the outer two stay near 1 however far out a value lies.
    """
    known = (values + threshold + width).isfinite()
    # NaN must not enter the sum at all, or it would spoil the gradients.
    place = (values - threshold).where(known, 0) / width.where(known, 1)
    centres = torch.arange(-1, 2, device=values.device)
    return (-2 * (place[..., None] - centres).square()).softmax(-1) * known[..., None]


def categorise(sums: np.ndarray) -> np.ndarray:
    """Name the largest of each row's three sums; ``unknown`` where every criterion abstained."""
    return np.where(sums.any(-1), np.array(CATEGORIES)[sums.argmax(-1)], "unknown")


def _decision(degrees: Tensor) -> Tensor:
    return (degrees[..., 2] - degrees[..., 0]).sum(-1, keepdim=True)


def _fit_memberships(values: Tensor, labels: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Return thresholds and widths, ``(scorers, 1, 4)``, from criteria ``(scorers, n, 4)``.

    Each criterion is fitted alone, so that its patient less its healthy membership nears -1 or 1 by
    the label. One that does not vary, or is known for one class only, gets NaN and so abstains.
    """
    from hypo_torch.models.training import Descent, train

    known = values.isfinite()
    low, median, high = values.nanquantile(values.new_tensor([0.25, 0.5, 0.75]), dim=1, keepdim=True)
    spread = (values - median).abs().nanmean(1, keepdim=True)
    both_classes = known[:, labels == 0].any(1, keepdim=True) & known[:, labels == 1].any(1, keepdim=True)
    spread = spread.where(both_classes & (spread > 0), torch.nan)
    standard = (values - median) / spread

    # The paper's values can lie so far from the data that no gradient would lead back.
    threshold, width = values.new_tensor(list(PUBLISHED.values())).T
    shift = nn.Parameter(((threshold.clamp(low, high) - median) / spread).nan_to_num())
    log_width = nn.Parameter((width / spread).clamp(0.5, 2).log().nan_to_num())
    share = (weights[:, None] * known / (weights[:, None] * known).sum(1, keepdim=True)).nan_to_num()
    target = 2 * labels[:, None] - 1

    def loss() -> Tensor:
        healthy, _, patient = memberships(standard, shift, log_width.exp()).unbind(-1)
        errors = (patient - healthy - target).square()
        return (share * errors).sum() + WIDTH_PENALTY * log_width.square().sum()

    train(Descent([shift, log_width], loss, learning_rate=0.1), MEMBERSHIP_STEPS, values.device)
    fitted_shift, fitted_log_width = (fitted.detach().to(values.device) for fitted in (shift, log_width))
    return median + spread * fitted_shift, spread * fitted_log_width.exp()
