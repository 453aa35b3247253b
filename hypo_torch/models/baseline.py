"""The plain rule that every model must beat: the lower the last five minutes of MAP, the higher the risk."""

import numpy as np

from hypo_torch.features.table import CaseTable

#: The MAP at which the baseline's risk is one half, and the fall that doubles its odds.
MIDPOINT_MMHG = 60.0
DOUBLING_MMHG = 5.0


def baseline_risk(table: CaseTable) -> np.ndarray:
    """Recent MAP on a scale from 0 to 1.

    The scale is fixed. One fitted in each fold would shuffle the folds' cases among each other, lower the
    baseline's pooled AUROC, and so flatter the model beside it.
    """
    return 1 / (1 + np.exp2((table.cases["map_mmhg"].to_numpy() - MIDPOINT_MMHG) / DOUBLING_MMHG))
