"""An outlook, and the ordinary forecaster that it becomes once a definition is chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.special import expit

from hypo_torch.errors import HypoError
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.definitions import defining, training_command
from hypo_torch.models.forecaster import Forecaster
from hypo_torch.models.outlook.network import QUANTILES, OutlookNetwork, Question
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.settings import ModelSettings
from hypo_torch.parts.building import Part
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.episodes import least_minutes
from hypo_torch.tasks.hypotension import Hypotension

#: The baseline's line is stored about this MAP, which also stands in where a case has none.
CENTRE_MMHG = 77.0


@dataclass(frozen=True)
class Answerer:
    """The networks' answers under one definition. It takes a `Learner`'s place in a `Forecaster`."""

    preparation: Preparation
    network: OutlookNetwork
    task: Hypotension
    device: str

    def results(self, table: CaseTable, threshold: float) -> dict[str, np.ndarray]:
        risks, quantiles = self.of_members(table)
        risk, *columns = torch.cat([risks[..., None], quantiles], -1).mean(0).T.cpu().numpy()
        return {"risk": risk, "predicted": risk >= threshold} | dict(zip(QUANTILES, columns, strict=True))

    @torch.no_grad()
    def of_members(self, table: CaseTable) -> tuple[torch.Tensor, torch.Tensor]:
        """Each member's risks ``(members, n)``, and its quantiles ``(members, n, quantiles)``."""
        task, x = (
            self.task,
            self.preparation(np.asarray(table.values), self.device).to(self.network.trunk.weight),
        )
        present_mmhg = x.new_tensor(np.nan_to_num(table.cases["map_mmhg"].to_numpy(), nan=CENTRE_MMHG))
        least_min = least_minutes(task.share, task.span_min)
        question = Question(*x.new_tensor([[task.span_min], [least_min], [task.horizon_min], [0]]))
        units = self.network(x)
        risks = self.network.risks(units, present_mmhg, question, x.new_tensor([[task.ceiling_mmhg]]))
        return risks[..., 0], self.network.quantiles(units, present_mmhg, question)


@dataclass(frozen=True)
class Outlook:
    """What serves one task under all definitions that its grid spans.

    Attributes:
        settings: With the task's usual definition.
        axes: The values of each of the task's settings at which ``grid`` was fitted. Others stay as they are.
        grid: ``(*axes, 4)``: the logits of the model's and the baseline's thresholds, and the baseline's
            slope and offset.
    """

    settings: ModelSettings
    columns: Sequence[str]
    preparation: Preparation
    network: OutlookNetwork
    axes: Mapping[str, Sequence[float]]
    grid: np.ndarray
    subjects: Sequence[str]

    def forecaster(self, asked: Part, device: str) -> Forecaster:
        """The model of this definition, with thresholds interpolated from the grid."""
        task, usual = asked.build(TASKS, "task"), self.settings.task.build(TASKS, "task")
        assert isinstance(task, Hypotension)
        lines = self.grid
        for name, points in self.axes.items():
            if not points[0] <= (value := getattr(task, name)) <= points[-1]:
                raise self._refusal(asked, name)
            # Thresholds follow the logarithm of a length more evenly than the length.
            place = np.interp(np.log(value), np.log(points), np.arange(len(points)))
            lines = np.tensordot(np.maximum(1 - abs(np.arange(len(points)) - place), 0), lines, 1)
        for name, value in defining(task).items():
            if name not in self.axes and value != getattr(usual, name):
                raise self._refusal(asked, name)
        threshold, baseline_threshold = expit(lines[:2]).tolist()
        return Forecaster(
            replace(self.settings, task=asked),
            self.columns,
            Answerer(self.preparation, self.network.to(device), task, device),
            Baseline(None, CENTRE_MMHG, float(lines[2]), float(lines[3]), otherwise=0),
            threshold,
            baseline_threshold,
            self.subjects,
        )

    def _refusal(self, asked: Part, name: str) -> HypoError:
        served = [
            f"{key} from {self.axes[key][0]:g} to {self.axes[key][-1]:g}"
            if key in self.axes
            else f"{key} of {own:g}"
            for key, own in defining(self.settings.task.build(TASKS, "task")).items()
        ]
        return HypoError(
            f"pretrained: it cannot serve task.{name}={asked.settings[name]}. For task={asked.name} it takes "
            f"{', '.join(served)}.\nTrain a model of your own: {training_command(asked)}"
        )
