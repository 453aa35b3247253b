"""Ghaffari's network of Gaussian kernels, from smoothed vitals and demographics to the risk of shock.

The paper gives no formula for a kernel, nor for how they combine. Here each is a Gaussian, and they add with
weights as in equation 32, with no interaction. Centres and widths start from Table 7 and are learned slowly.
Its age and gender kernels lie outside their ranges, so age starts at 20, 55 and 90 years, 17.5 wide, and
gender at 1, 0.5 wide. The risk is calibrated on held-out subjects, where the paper normalises it for each
record. A Gaussian fades, so the risk can fall again at extreme values.

``shock_risk_map.png`` shows the risk over each pair of vitals, with the other inputs at their average effect.
Its line bounds the region classed as AHE, which need not lie at one half. Cells with no training case are
hatched.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from torch import Tensor, nn

from hypo_torch.errors import HypoError
from hypo_torch.models.estimator import Classifier
from hypo_torch.models.networks.layers import cross_entropy
from hypo_torch.models.shock_network.points import PointsTable
from hypo_torch.models.shock_network.risk_map import VITALS, draw_map, occupied_cells

#: Each column's kernels before training, as (centre, width). They are the paper's Table 7, but for
#: age and gender, whose printed kernels lie far outside their ranges.
KERNELS = {
    "ppf_hr": ((48.1514, 21.2317), (104.0193, 23.8715), (219.8417, 45.2966)),
    "ppf_sbp": ((74.9817, 19.1744), (101.3261, 21.2519), (227.0328, 45.6217)),
    "ppf_dbp": ((44.2567, 14.6494), (97.1583, 21.4567), (154.4349, 19.6438)),
    "age": ((20.0, 17.5), (55.0, 17.5), (90.0, 17.5)),
    "gender": ((1.0, 0.5),),
    "weight": ((37.5121, 61.2353), (94.5847, 147.4595), (171.0561, 198.5255)),
}
#: Kernels move this much slower than weights, so that a few cases cannot carry them far.
KERNEL_PACE = 0.1


class ShockNetwork(Classifier):
    """A weighted sum of Gaussian kernels, each on one column. The second class is AHE.

    It takes a DataFrame of unscaled columns: ``ppf_hr``, ``ppf_sbp``, ``ppf_dbp`` and, if they are
    there, ``age``, ``gender`` and ``weight``. It ignores others. A missing value counts as the
    training cases did on average.

    Args:
        points: A points table to score from instead of learning: ``factors``, with each column's
            ``edges`` and ``points``, and the totals ``critical_above`` and ``ahe_above``.
        steps: The number of Adam steps, each on all rows.
        learning_rate: The first step's rate. It falls to 0 along a cosine.
        weight_decay: How strongly weights are held to 0, and kernels to where they start.
        class_weight: ``"balanced"`` gives each class the same total loss.
        members: The number of networks, and of inner folds. The decision value is their mean.
        device: ``"cpu"`` or ``"cuda"``.
        seed: Draws the folds.
    """

    takes_raw = True

    def __init__(
        self,
        points: Mapping[str, Any] | None = None,
        *,
        steps: int = 100,
        learning_rate: float = 0.3,
        weight_decay: float = 0.003,
        class_weight: str | dict | None = "balanced",
        members: int = 5,
        device: str = "cpu",
        seed: int = 0,
    ) -> None:
        self.points = points
        self.steps = steps
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.class_weight = class_weight
        self.members = members
        self.device = device
        self.seed = seed

    def details(self, X: ArrayLike) -> dict[str, np.ndarray]:
        """With a points table, return each row's total as ``shock_points``."""
        if self.points is None:
            return {}
        above_bound = self._scores(X)[:, 0 if len(self.classes_) == 2 else 1].cpu().numpy()
        return {"shock_points": (above_bound + PointsTable.parse(self.points).ahe_above).round(6)}

    def figures(self) -> dict[str, bytes]:
        """Return the risk over each pair of vitals, as ``shock_risk_map.png``."""
        check_is_fitted(self, "tensors_")
        return {"shock_risk_map.png": draw_map(self._risk_and_margin, self.tensors_["occupied"])}

    def _check_settings(self) -> None:
        self._require_whole(steps=1, members=2, seed=0)
        self._require_positive("learning_rate", "weight_decay")

    def _fit(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        if len(self.classes_) > 3:
            raise HypoError(f"y holds {len(self.classes_)} classes. Give survival, AHE and at most critical.")
        if self.classes_.tolist() == [1, 2]:
            raise HypoError("y holds no label 0, so critical would pass for AHE. Add cases of survival.")
        tensors = {"occupied": occupied_cells(x[:, self._columns(list(VITALS))])}
        if self.points is None:
            network, held_out = self._learn(x, labels, weights, groups)
            return tensors | network, held_out
        table = PointsTable.parse(self.points)
        usual = table.usual_points(x[:, self._columns(list(table.bands))].double())
        # No label reaches these scores, so none needs holding out.
        return tensors | {"usual": usual}, self._look_up(table, x.double(), usual)

    def _decide(self, x: Tensor) -> Tensor:
        if self.points is not None:
            return self._look_up(PointsTable.parse(self.points), x, self.tensors_["usual"])
        centre, width, usual, weight, bias = (
            self.tensors_[name].double() for name in ("centre", "width", "usual", "weight", "bias")
        )
        values = self._kernel_inputs(x)[0]
        units = (_gaussian(values, centre, width) - usual).nan_to_num()
        return torch.baddbmm(bias, units, weight).mean(0)

    def _learn(
        self, x: Tensor, labels: Tensor, weights: Tensor, groups: np.ndarray
    ) -> tuple[dict[str, Tensor], Tensor]:
        from hypo_torch.models.training import Descent, train

        fold, seen = self._inner_folds(labels, groups, self.members)
        row_weights = (weights * seen).float()
        row_weights /= row_weights.sum(1, keepdim=True)
        values, first_centre, first_width = self._kernel_inputs(x.float())
        present, values = values.isfinite().float(), values.nan_to_num()
        known = seen.float()[:, None]
        counts = (known @ present).clamp(min=1)

        kernels, outputs = values.shape[1], 1 if len(self.classes_) == 2 else 3
        shapes = (1, kernels), (1, kernels), (kernels, outputs), (1, outputs)
        parameters = [nn.Parameter(values.new_zeros(self.members, *shape)) for shape in shapes]

        def forward(shift: Tensor, stretch: Tensor, weight: Tensor, bias: Tensor) -> tuple[dict, Tensor]:
            centre = first_centre + first_width * KERNEL_PACE * shift
            width = first_width * (KERNEL_PACE * stretch).exp()
            units = _gaussian(values, centre, width) * present
            # Less its mean in a member's own rows, a kernel gives 0 for a missing value.
            usual = known @ units / counts
            network = {"centre": centre, "width": width, "usual": usual, "weight": weight, "bias": bias}
            return network, torch.baddbmm(bias, units - usual * present, weight)

        def loss() -> Tensor:
            errors = cross_entropy(forward(*parameters)[1], labels)
            penalty = sum(parameter.square().sum() for parameter in parameters[:-1])
            return (errors * row_weights).sum() + self.weight_decay / 2 * penalty

        train(Descent(parameters, loss, self.learning_rate), self.steps, x.device)
        network, logits = forward(*(parameter.detach().to(x.device) for parameter in parameters))
        if not logits.isfinite().all():
            raise HypoError("The shock network's training diverged. Lower learning_rate.")
        return network, logits[fold, torch.arange(len(x), device=x.device)]

    def _look_up(self, table: PointsTable, x: Tensor, usual: Tensor) -> Tensor:
        points = table.points(x[:, self._columns(list(table.bands))])
        return table.decide(points.where(points.isfinite(), usual).sum(1), len(self.classes_))

    def _kernel_inputs(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return each kernel's column, ``(n, kernels)``, and its first centre and width, ``(kernels,)``."""
        used = [(name, k) for name, own in KERNELS.items() if name in self.feature_names_in_ for k in own]
        centre, width = x.new_tensor([kernel for _, kernel in used]).T
        return x[:, self._columns([name for name, _ in used])], centre, width

    def _columns(self, names: Sequence[str]) -> list[int]:
        given = list(getattr(self, "feature_names_in_", ()))
        if missing := [name for name in names if name not in given]:
            remedy = (
                "Add the ghaffari feature set: features=[ghaffari]"
                if missing[0] in VITALS
                else "Add the demographics feature set with these columns, or take them out of model.points"
            )
            raise HypoError(
                f"The shock network needs columns named {', '.join(missing)}.\n{remedy}. "
                "A fixed selection must name them too."
            )
        return [given.index(name) for name in names]

    def _risk_and_margin(self, vitals: Tensor) -> tuple[Tensor, Tensor]:
        """For ``(n, 3)`` vitals and nothing else: the risk, and how far AHE leads the other classes."""
        x = vitals.new_full((len(vitals), self.n_features_in_), torch.nan)
        x[:, self._columns(list(VITALS))] = vitals
        scores = self._decide(x)
        margin = scores[:, 0] if len(self.classes_) == 2 else scores[:, 1] - scores[:, ::2].amax(1)
        return self._calibrate(scores)[:, 1], margin


def _gaussian(values: Tensor, centre: Tensor, width: Tensor) -> Tensor:
    # The floor keeps far tails out of the subnormal numbers, on which a CPU is many times slower.
    return (-0.5 * ((values - centre) / width).square()).clamp(min=-30).exp()
