"""Paired t-tests: does each feature differ between a record's cases with label 0 and with label 1?"""

import numpy as np
import pandas as pd

from hypo_torch.features.table import CaseTable

PIECE_ROWS = 100_000


def paired_tests(table: CaseTable) -> pd.DataFrame:
    """A row a column, the smallest p first. Each subject is one pair; ``p_holm`` is Holm's correction."""
    from scipy.special import stdtr  # Few runs ask for these tests, and the import is slow.

    before, after = (_subject_means(table, table.labelled & (table.label == label)) for label in (0, 1))
    change = after - before
    t = (change.mean() / change.sem()).replace([np.inf, -np.inf], np.nan)
    tests = pd.DataFrame(
        {
            "pairs": change.count(),
            "mean_label_0": before.where(change.notna()).mean(),
            "mean_label_1": after.where(change.notna()).mean(),
            "t": t,
            "p": 2 * stdtr(change.count() - 1, -t.abs()),
        }
    ).sort_values("p")
    tests["p_holm"] = (tests["p"] * (tests["p"].count() - np.arange(len(tests)))).cummax().clip(upper=1)
    return tests.rename_axis("column").reset_index()


def _subject_means(table: CaseTable, chosen: np.ndarray) -> pd.DataFrame:
    """A row a subject: the mean of each column over its chosen cases, which are read a piece at a time."""
    subject, names = pd.factorize(table.cases["subject"])
    sums, counts = np.zeros((2, len(names), len(table.columns)))
    cases = np.flatnonzero(chosen)
    for start in range(0, len(cases), PIECE_ROWS):
        rows = cases[start : start + PIECE_ROWS]
        groups = pd.DataFrame(table.values[rows], dtype=float).groupby(subject[rows])
        present = np.unique(subject[rows])
        sums[present] += groups.sum().to_numpy()
        counts[present] += groups.count().to_numpy()
    return pd.DataFrame(sums / np.where(counts, counts, np.nan), columns=list(table.columns))
