"""Whether each case was called rightly, at the model's own threshold."""

import numpy as np

from hypo_torch.evaluation.scores.bootstrap import Bootstrap, Scores, ratio


def call_scores(bootstrap: Bootstrap, label: np.ndarray, predicted: np.ndarray) -> Scores:
    """Accuracy counts every class. The others set class 1 against the rest."""
    totals = bootstrap.weights.new_zeros(len(bootstrap.weights), 8)
    for tile in bootstrap.tiles(8):
        truth, call = tile.take(label), tile.take(predicted)
        totals += tile.counts(4 * (truth == call) + 2 * (truth == 1) + (call == 1), 8)
    true_passes, false_calls, misses, true_calls = (totals[:, :4] + totals[:, 4:]).unbind(1)
    return {
        "accuracy": ratio(totals[:, 4:].sum(1), totals.sum(1)),
        "sensitivity": ratio(true_calls, true_calls + misses),
        "specificity": ratio(true_passes, true_passes + false_calls),
        "ppv": ratio(true_calls, true_calls + false_calls),
    }


def confusion(label: np.ndarray, predicted: np.ndarray) -> list[list[int]]:
    """A row for each true class, up to the highest, and a column for each call of one of them."""
    classes = range(int(label.max()) + 1)
    calls = [predicted[label == truth] for truth in classes]
    return [[int((own == call).sum()) for call in classes] for own in calls]
