"""How an outlook is trained: each row of a batch is asked a question of its own, drawn at random."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import torch
from scipy.special import logit
from torch import Tensor
from torch.nn.functional import binary_cross_entropy, pad

from benchmarks.pretrain.cohorts import AHEAD_MIN, CUT, ICU, SURGERY, Cohort
from hypo_torch.evaluation.folds.thresholds import fit_thresholds
from hypo_torch.features.table import CaseTable
from hypo_torch.models.baseline import Baseline
from hypo_torch.models.forecaster import fingerprints
from hypo_torch.models.outlook.network import QUANTILES, OutlookNetwork, Question
from hypo_torch.models.outlook.outlook import CENTRE_MMHG, Answerer, Outlook
from hypo_torch.models.preparation import Preparation
from hypo_torch.models.settings import Decision, ModelSettings
from hypo_torch.models.training import Descent, train
from hypo_torch.parts.building import Part
from hypo_torch.tasks import TASKS
from hypo_torch.tasks.hypotension import Hypotension
from hypo_torch.tasks.watch import watch_of

MEMBERS, CEILINGS, KNOWN_SHARE = 5, 6, 0.7
#: This share of rows shows MAP alone.
ALONE = 0.3


@dataclass(frozen=True)
class Recipe:
    """``rows`` says how many of each batch come from each cohort. The first sets the thresholds."""

    task: str
    bedside: Mapping[str, object]
    axes: Mapping[str, Sequence[float]]
    rows: Mapping[str, int]
    units: int = 48
    steps: int = 2000
    learning_rate: float = 0.01
    weight_decay: float = 0.0004

    @property
    def settings(self) -> ModelSettings:
        task = Part(self.task)
        watch = watch_of(task.build(TASKS, "task"))
        decision = Decision(None, watch.usual_rate * watch.units_per_day, watch.silence_min)
        return ModelSettings(task, (Part("bedside", self.bedside),), Part("outlook"), decision=decision)

    def definition(self, **settings: float) -> Hypotension:
        return Part(self.task, settings).build(TASKS, "task")


_CEILINGS = (55, 60, 65, 70, 75)
RECIPES = {
    "ahe": Recipe(
        "ahe",
        {"ceiling_mmhg": 60.0, "horizon_min": 5},
        {
            "ceiling_mmhg": _CEILINGS,
            "span_min": (1, 3, 10, 30),
            "share": (0.5, 0.9, 1),
            "horizon_min": (5, 15, 30, 60),
        },
        {ICU: 384, CUT: 192, SURGERY: 192},
    ),
    "ioh": Recipe(
        "ioh",
        {"signals": [], "ceiling_mmhg": 65.0, "horizon_min": 5},
        {"ceiling_mmhg": _CEILINGS, "horizon_min": (5, 10, 15, 30)},
        {SURGERY: 512},
        units=32,
        steps=1000,
        weight_decay=0.002,
    ),
}


@dataclass(frozen=True)
class Trained:
    """``member`` gives, for each subject that was learned from, the member that left it out."""

    recipe: Recipe
    preparation: Preparation
    network: OutlookNetwork
    member: pd.Series

    def answerer(self, task: Hypotension) -> Answerer:
        return Answerer(self.preparation, self.network, task, "cpu")

    def lines(self, cohort: Cohort, task: Hypotension) -> list[float]:
        """One point of the grid, from the risks that each subject gets from the member that left it out."""
        table = cohort.asked(task)[0]
        table = table[table.labelled & (table.subject_in(self.member.index) >= 0)]
        member = self.member.to_numpy()[table.subject_in(self.member.index)]
        risk = self.answerer(task).of_members(table)[0].numpy()[member, np.arange(len(table))]
        (baseline,) = Baseline.fit(table, np.ones((1, len(table)), bool), "cpu", from_map=True)
        thresholds = fit_thresholds(
            table, np.stack([risk, baseline.risk(table)]), self.recipe.settings.decision
        )
        offset = baseline.offset + baseline.slope * (CENTRE_MMHG - baseline.centre)
        return [*logit(np.clip(thresholds, 1e-6, 1 - 1e-6)), baseline.slope, offset]

    def outlook(self, cohorts: Sequence[Cohort]) -> Outlook:
        recipe, axes = self.recipe, self.recipe.axes
        points = [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]
        grid = np.array([self.lines(cohorts[0], recipe.definition(**point)) for point in points])
        # Without a cases table a record is its own subject, so the records' names must be recognised too.
        names = [
            name for own in cohorts for key in ("subject", "record") for name in own.table.cases[key].unique()
        ]
        columns, shape = cohorts[0].table.columns, (*map(len, axes.values()), -1)
        return Outlook(
            recipe.settings,
            columns,
            self.preparation,
            self.network,
            axes,
            grid.reshape(shape),
            fingerprints(names),
        )


def fit(recipe: Recipe, cohorts: Sequence[Cohort], subjects: Sequence[pd.Index], seed: int) -> Trained:
    """Learn from these ``subjects`` of each cohort. Each member leaves out a fifth of them."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    member = pd.concat(pd.Series(rng.permutation(len(own)) % MEMBERS, own) for own in subjects)
    table = CaseTable.join([part for cohort in cohorts for part in (cohort.table, *cohort.copies)])
    source = np.repeat([cohort.name for cohort in cohorts], [len(cohort.futures) for cohort in cohorts])
    place = table.subject_in(member.index)
    (preparation,) = Preparation.fit(table.values, (place >= 0)[None], "cpu")
    x, futures = (
        preparation(np.asarray(table.values), "cpu"),
        torch.tensor(np.concatenate([c.futures for c in cohorts])),
    )
    present, cut = (
        torch.tensor(table.cases["map_mmhg"].to_numpy()).float(),
        torch.tensor(source == CUT).float(),
    )
    seen = torch.tensor(member.to_numpy()[place]) != torch.arange(MEMBERS)[:, None]
    pools = [
        (torch.tensor(np.flatnonzero((source == c.name) & (place >= 0))), recipe.rows[c.name])
        for c in cohorts
    ]
    from_map = torch.tensor(np.char.startswith(table.columns, "map_"))

    network = OutlookNetwork(MEMBERS, x.shape[1], recipe.units)
    weights = [own for name, own in network.named_parameters() if name.endswith("weight")]
    for weight in weights:
        torch.nn.init.normal_(weight, std=0.5 * weight.shape[1] ** -0.5)

    def loss() -> Tensor:
        rows = torch.cat([pool[torch.randint(len(pool), (count,))] for pool, count in pools])
        question, ceilings = _questions(recipe, cut[rows])
        label, known, mean_mmhg, measured = outcomes(futures[rows], question, ceilings)
        units = network(x[rows] * (from_map | (torch.rand(len(rows), 1) > ALONE)))
        risks = network.risks(units, present[rows], question, ceilings).clamp(1e-6, 1 - 1e-6)
        surprise = binary_cross_entropy(risks, label.expand_as(risks), reduction="none").mean(-1)
        miss = (mean_mmhg[:, None] - network.quantiles(units, present[rows], question)) / 10
        pinball = (miss * (torch.tensor(list(QUANTILES.values())) - (miss < 0).float())).mean(-1)
        errors = ((surprise * known + pinball * measured) * seen[:, rows]).mean(1).sum()
        return errors + recipe.weight_decay / 2 * sum(weight.square().sum() for weight in weights)

    train(Descent(list(network.parameters()), loss, recipe.learning_rate), recipe.steps, torch.device("cpu"))
    return Trained(recipe, preparation, network.requires_grad_(False), member)


def _questions(recipe: Recipe, cut: Tensor) -> tuple[Question, Tensor]:
    """Each range is drawn from a little beyond its ends and cut back, since the ends are what users ask."""

    def drawn(name: str, logarithmic: bool = False) -> Tensor:
        points = torch.tensor(recipe.axes.get(name, (1.0,))).float()
        low, high = (points.log() if logarithmic else points)[[0, -1]]
        value = low + (high - low) * (1.3 * torch.rand(len(cut)) - 0.1).clamp(0, 1)
        return value.exp().round() if logarithmic else value

    span = drawn("span_min", logarithmic=True)
    question = Question(
        span, (drawn("share") * span - 1e-4).ceil(), drawn("horizon_min", logarithmic=True), cut
    )
    low, high = _CEILINGS[0] - 2, _CEILINGS[-1] + 2
    return question, low + (high - low) * (torch.arange(CEILINGS) + torch.rand(len(cut), 1)) / CEILINGS


def outcomes(futures: Tensor, question: Question, ceilings: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The label under each ceiling and whether it is known; the horizon's mean MAP and whether that is."""
    span, least, horizon = (own.long()[:, None] for own in question[:3])
    start, minute = torch.arange(int(horizon.max())), torch.arange(AHEAD_MIN)
    lows = pad((futures[:, None] <= ceilings[..., None]).cumsum(-1, dtype=torch.int8), (1, 0))
    counts = (
        lows.gather(-1, (start + span)[:, None].expand(-1, ceilings.shape[1], -1)) - lows[..., : len(start)]
    )
    label = (counts * (start < horizon)[:, None]).amax(-1) >= least
    present = futures.isfinite()
    known, measured = (
        (present & (minute < ahead)).sum(-1) >= KNOWN_SHARE * ahead[:, 0]
        for ahead in (horizon + span - 1, horizon)
    )
    return label.float(), known, futures.where(minute < horizon, torch.nan).nanmean(-1).nan_to_num(), measured
