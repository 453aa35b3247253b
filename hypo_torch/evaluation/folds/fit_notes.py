"""What a run says of its fits. In each list of them, the last is that on all subjects."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from hypo_torch.models.forecaster import FitNotes


def fit_summary(fits: Sequence[FitNotes]) -> dict[str, Any]:
    """``training`` in ``metrics.json``."""
    last = fits[-1]
    return {
        "cases": last.cases,
        "cases_used": last.cases_used,
        "selection_cases_used": last.selection_cases_used,
        "steps": max(last.losses.get("step", ()), default=None),
        "diverged_members": {fit.name: list(fit.diverged) for fit in fits if fit.diverged},
    }


def fit_remarks(fit: FitNotes) -> Iterator[str]:
    if fit.cases_used < fit.cases:
        why = ", before its training ended" if fit.losses else ""
        yield f"Note: the model learned from {fit.cases_used:,} of {fit.cases:,} cases and copies{why}."
    if fit.selection_cases_used is not None:
        yield f"Note: its columns were selected on {fit.selection_cases_used:,} cases."


def loss_table(fits: Sequence[FitNotes]) -> pd.DataFrame:
    """``losses.csv``: a row for each check of each ``fit``. It is empty unless the model is an MLP."""
    curves = [pd.DataFrame({"fit": fit.name, **fit.losses}) for fit in fits if fit.losses]
    return pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
