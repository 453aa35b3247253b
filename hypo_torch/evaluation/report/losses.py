"""How the networks' losses fell as they trained."""

from collections.abc import Sequence

from hypo_torch.evaluation.report.chart import Axis, Chart, Figure
from hypo_torch.models.forecaster import FitNotes

_STYLES = {"training_loss": "map", "held_out_loss": "model"}


def loss_curves(fits: Sequence[FitNotes]) -> list[Figure]:
    """There is none for a model that is no network, or that this run did not train."""
    curves = [fit.losses for fit in fits if fit.losses]
    if not curves:
        return []
    losses = [loss for curve in curves for kind in _STYLES for loss in curve[kind]]
    steps = Axis("Step", 0, max(curve["step"][-1] for curve in curves))
    chart = Chart(steps, Axis("Loss", 0.9 * min(losses), 1.05 * max(losses) + 1e-6))
    for kind, style in _STYLES.items():
        for curve in curves:
            chart.line(style, curve["step"], curve[kind])
    caption = "A pair of lines a fold. Each network holds out some of its fold's training subjects."
    return [Figure("Loss", caption, [chart], {"map": "Training", "model": "Held out"})]
