"""A column of facts about patients as a few named groups, by which scores can be given."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from hypo_torch.records.tables.cells import numbers

#: The groups of a patient with no value, and of one whose rows disagree.
UNSTATED, SEVERAL = "unknown", "several"
MOST_GROUPS = 20
RANGES = 4
#: More than `RANGES` different numbers stay as they are only if each has about this many patients.
PATIENTS_EACH = 5


def as_groups(column: pd.Series) -> pd.Series | None:
    """Each patient's group, from cells indexed by patient; None if there would be too many groups.

    The categories are in the order for a table: numbers rising, then text.

    >>> as_groups(pd.Series([31, 48, 52, 67, 70, 85, None])).tolist()
    ['under 52', 'under 52', '52 to under 67', '67 to under 70', '70 or more', '70 or more', 'unknown']
    """
    known = column.dropna()
    known = known[known.astype(str) != ""]
    text, patients = known.astype(str).to_numpy(object), known.index.nunique()
    values = numbers(known)[0] if known.dtype.kind not in "bmM" else np.full(len(known), np.nan)
    # Among numbers, a cell such as eICU's age "> 89" is a group of its own.
    if 2 * (numeric := ~np.isnan(values)).sum() > len(values):
        text[numeric] = _named(values[numeric], patients)
    groups = pd.Series(text, known.index).groupby(level=0)
    group = groups.first().where(groups.nunique() == 1, SEVERAL)
    if group.nunique() > MOST_GROUPS or group.nunique() == patients > RANGES:
        return None
    rising = dict.fromkeys(text[np.lexsort([text.astype(str), values])])
    order = [*(name for name in rising if name not in (SEVERAL, UNSTATED)), SEVERAL, UNSTATED]
    return group.reindex(column.index.unique(), fill_value=UNSTATED).astype(pd.CategoricalDtype(order))


def _named(values: np.ndarray, patients: int) -> list[str]:
    """Few numbers, such as years or codes, are their own names. Many are cut near their quartiles."""
    if len(np.unique(values)) <= np.clip(patients // PATIENTS_EACH, RANGES, MOST_GROUPS // 2):
        return [f"{value:.15g}" for value in values]
    edges = np.quantile(values, np.arange(1, RANGES) / RANGES, method="higher")
    # Two digits of the spread make an edge easy to quote.
    digits = 1 - math.floor(math.log10(np.ptp(edges) or np.ptp(values)))
    edges = np.unique(edges.round(digits))
    if not len(edges := edges[edges > values.min()]):  # Most have the least value, as of a dose.
        edges = values[values > values.min()].min(keepdims=True)
    shown = [f"{edge:.15g}" for edge in edges]
    between = (f"{low} to under {high}" for low, high in pairwise(shown))
    names = [f"under {shown[0]}", *between, f"{shown[-1]} or more"]
    return [names[place] for place in edges.searchsorted(values, "right")]
