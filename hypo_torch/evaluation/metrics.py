"""Scores of a model and of the baseline, on the same cases."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, roc_auc_score

from hypo_torch.tasks.task import UNKNOWN

#: Where each side's columns are found in a table of predictions.
SIDES = {"model": "", "baseline": "baseline_"}


def scores(label: np.ndarray, risk: np.ndarray, predicted: np.ndarray) -> dict[str, float | None]:
    """A score that these cases do not define, such as the AUROC of one class, is None."""
    positive, called = label == 1, predicted == 1
    both = positive.any() and not positive.all()
    return {
        "auroc": float(roc_auc_score(positive, risk)) if both else None,
        "auprc": float(average_precision_score(positive, risk)) if both else None,
        "accuracy": _share(label == predicted),
        "sensitivity": _share(called[positive]),
        "specificity": _share(~called[~positive]),
        "ppv": _share(positive[called]),
        "correct": int((label == predicted).sum()),
    }


def summarise(predictions: pd.DataFrame) -> dict[str, Any]:
    """The content of ``metrics.json``: both sides' scores on the cases that have a label and a risk."""
    scored = predictions[(predictions["label"] != UNKNOWN) & predictions["risk"].notna()]
    label = scored["label"].to_numpy()
    sides = {
        side: scores(label, scored[f"{prefix}risk"].to_numpy(), scored[f"{prefix}predicted"].to_numpy())
        for side, prefix in SIDES.items()
    }
    counts = {
        "cases": len(scored),
        "positives": int((label == 1).sum()),
        "subjects": scored["subject"].nunique(),
        "unscored_cases": len(predictions) - len(scored),
    }
    return sides | counts


def _share(marks: np.ndarray) -> float | None:
    return float(marks.mean()) if len(marks) else None
