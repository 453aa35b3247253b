"""The approximate SVM on simulated rows, beside the exact one: ``python -m benchmarks.svm``."""

import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC

from benchmarks.table import Row, show
from benchmarks.timing import best_time, peak_bytes
from hypo_torch import SVM

COLUMNS, HIDDEN = 40, 6


def cohort(rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlated columns, and a rare outcome with a curved border."""
    rng = np.random.default_rng(seed)
    hidden, mixing = rng.normal(size=(rows, HIDDEN)), np.random.default_rng(0).normal(size=(HIDDEN, COLUMNS))
    label = hidden[:, 0] + hidden[:, 1] * hidden[:, 2] + rng.normal(size=rows) > 2.5
    return (hidden @ mixing / HIDDEN**0.5 + rng.normal(0, 0.2, (rows, COLUMNS))).astype(np.float32), label


def rows() -> list[Row]:
    test, truth = cohort(5000, 1)
    SVM().fit(*cohort(200, 2))  # Importing Lightning is not timed.
    x, y = cohort(20_000, 3)
    exact_s, exact = best_time(lambda: SVC(class_weight="balanced").fit(x, y), 1)
    ours_s, ours = best_time(lambda: SVM().fit(x, y), 1)
    values = [model.decision_function(test) for model in (ours, exact)]
    note = "AUROC {:.3f} against {:.3f}".format(*(roc_auc_score(truth, own) for own in values))
    table = [Row("20,000 rows", "exact SVC", exact_s, ours_s, f"{note}; r = {np.corrcoef(values)[0, 1]:.3f}")]
    for size in (100_000, 400_000):
        model, (x, y) = SVM(), cohort(size, 4)
        seconds, peak = best_time(lambda model=model, x=x, y=y: peak_bytes(lambda: model.fit(x, y)), 1)
        auroc = roc_auc_score(truth, model.decision_function(test))
        table.append(
            Row(f"{size:,} rows", ours_s=seconds, note=f"AUROC {auroc:.3f}; {peak / 1e6:.0f} MB of tensors")
        )
    return table


if __name__ == "__main__":
    show(
        rows(),
        "One thread. Ours also fits five inner folds. The large sizes run under a profiler.",
    )
