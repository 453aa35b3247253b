"""Which features a model leans on: the AUROC that it loses on held-out cases when they are shuffled."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hypo_torch.features.table import CaseTable
from hypo_torch.models.forecaster import Forecaster

#: About this many rows are predicted in all, whatever the size of the cohort.
ROWS = 20_000
MIN_CASES = 200
MAX_SHUFFLES = 10


def family(column: str) -> str:
    """A column's name without its time scale.

    >>> family("map_ema_2.5min"), family("below60_ema_160min"), family("hr_lag3")
    ('map_ema', 'below60_ema', 'hr')
    """
    return re.sub(r"_(lag\d+|[\d.]+(s|min|h))(?=_|$)", "", column)


def permutation_importance(
    table: CaseTable, models: Sequence[Forecaster], fold: np.ndarray, seed: int = 0
) -> pd.DataFrame:
    """A row a family, the most important first: ``family``, ``columns``, ``auroc_drop`` and ``cases``.

    A family's columns are shuffled together, since any one of them could stand in for the others.
    There are no rows for the baseline model, or for cases of one class.

    Args:
        fold: For each case, the index of a model that was not fitted on it.
    """
    names, member = np.unique([family(column) for column in table.columns], return_inverse=True)
    rng = np.random.default_rng(seed)
    rows = _balanced_sample(table, max(ROWS // len(names), MIN_CASES), rng)
    sample = replace(
        table, cases=table.cases.iloc[rows], values=table.values[rows], hindsight=None, copies=None
    )
    positive = sample.label == 1
    if models[0].learner is None or positive.all() or not positive.any():
        return pd.DataFrame(columns=["family", "columns", "auroc_drop", "cases"])

    # The first mask shuffles nothing, and gives the AUROC to compare with.
    masks = member == np.arange(-1, len(names))[:, None]
    shuffles = int(np.clip(ROWS // (len(names) * len(rows)), 1, MAX_SHUFFLES))
    donors = np.stack([rng.permutation(len(rows)) for _ in range(shuffles)])
    risk = np.empty((len(masks), shuffles, len(rows)))
    for index in np.unique(fold[rows]):
        held = np.flatnonzero(fold[rows] == index)
        values = np.where(masks[:, None, None], sample.values[donors[:, held]], sample.values[held])
        copies = sample[np.tile(held, len(masks) * shuffles)]
        predictions = models[index].predict(replace(copies, values=values.reshape(len(copies), -1)))
        risk[..., held] = predictions["risk"].to_numpy().reshape(values.shape[:-1])
    auroc = _auroc(positive, risk).mean(-1)
    drops = {"family": names, "columns": np.bincount(member), "auroc_drop": auroc[0] - auroc[1:]}
    frame = pd.DataFrame(drops).assign(cases=len(rows))
    return frame.sort_values("auroc_drop", ascending=False, kind="stable", ignore_index=True)


def _balanced_sample(table: CaseTable, size: int, rng: np.random.Generator) -> np.ndarray:
    """Up to half positive cases: AUROC does not depend on prevalence, and its error on the rarer class."""
    labelled, positive = table.labelled, table.label == 1
    positives, others = (rng.permutation(np.flatnonzero(labelled & side)) for side in (positive, ~positive))
    positives = positives[: max(size // 2, size - len(others))]
    return np.r_[positives, others[: size - len(positives)]]


def _auroc(positive: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """Along the last axis, by the Mann-Whitney identity."""
    ranks = pd.DataFrame(risk.reshape(-1, len(positive))).rank(axis=1).to_numpy().reshape(risk.shape)
    mean_rank = ranks[..., positive].mean(-1)
    return (mean_rank - (positive.sum() + 1) / 2) / (~positive).sum()
