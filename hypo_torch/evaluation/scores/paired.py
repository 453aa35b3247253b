"""Paired t-tests: does each feature differ between a record's cases with label 0 and with label 1?"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from hypo_torch.features.table import CaseTable


def paired_tests(table: CaseTable) -> pd.DataFrame:
    """A row a column, the smallest p first. Each subject is one pair; ``p_holm`` is Holm's correction."""
    table = table[table.labelled]
    values = pd.DataFrame(table.values.astype(float), columns=list(table.columns))
    before, after = (
        values[table.label == label].groupby(table.subject[table.label == label]).mean() for label in (0, 1)
    )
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
