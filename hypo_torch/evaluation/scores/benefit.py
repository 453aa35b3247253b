"""Net benefit, the measure of a decision curve."""

import numpy as np


def net_benefit(positive: np.ndarray, risk: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """What each case gains if those at or over a threshold are treated, in true positives.

    Whoever treats from a risk of 1 in 5 holds a true positive worth four false ones, so a false positive
    costs the threshold's odds. Thresholds must lie under 1.
    """
    hits, false = (
        len(own) - np.sort(own).searchsorted(thresholds) for own in (risk[positive], risk[~positive])
    )
    return (hits - false * thresholds / (1 - thresholds)) / len(risk)
