"""Jalali's model of normal heart rate, from earlier heart rate and systolic pressure.

An ANFIS predicts HR from HR 1 to 9 steps back and SBP 3 to 8 steps back, the paper's order [9 6 3]. Least
squares gives its conclusions, and Adam moves its bells. The paper does not say what the error is divided by.
Here it is the RMS error one step ahead over the deviation of the case's HR; NaN for a flat HR, or under 30
whole steps.
"""

import torch
from torch import Tensor

from hypo_torch.models.fuzzy.anfis import Anfis

# The paper's order, [9 6 3]: HR 1 to 9 steps back, and 6 values of SBP from 3 steps back.
HR_LAGS, SBP_LAGS, SBP_DELAY = 9, 6, 3
#: With fewer complete rows, a case has no error and teaches nothing.
LEAST_ROWS = 30
LEAST_STEPS = HR_LAGS + LEAST_ROWS
BLOCK_STEPS = 2**15


def fit_normal(series: Tensor, cases: Tensor, *, rules: int, steps: int, rows: int, seed: int) -> Anfis:
    """Fit one model on each set of cases.

    Args:
        series: HR and SBP, newest first, ``(n, 2, time)``; NaN where missing.
        cases: Masks, ``(models, n)``. A set with no complete rows gives a model that answers NaN.
        rules: See `Anfis`.
        steps: See `Anfis.fit`.
        rows: How many rows each model draws from its cases, with replacement.
        seed: Draws them.
    """
    inputs, hr, complete = _rows(series)
    generator = torch.Generator(series.device)
    x, y = inputs.new_zeros(len(cases), rows, inputs.shape[-1]), inputs.new_zeros(len(cases), rows)
    for model, chosen in enumerate(cases):
        pool = (complete & chosen[:, None]).nonzero()
        if len(pool):
            draw = torch.randint(len(pool), (rows,), generator=generator.manual_seed(seed), device=x.device)
            case, step = pool[draw].T
            x[model], y[model] = inputs[case, step], hr[case, step]
    # With the change as its target, the ridge shrinks a model toward "as before" and not toward 0.
    models = Anfis.fit(x, y - x[..., 0], rules=rules, steps=steps)
    models.conclusions[~(cases & complete.any(-1)).any(-1)] = torch.nan
    return models


def estimation_error(model: Anfis, series: Tensor) -> Tensor:
    """Return each case's RMS error one step ahead, over the SD of its HR; NaN if that is flat or sparse."""
    errors = []
    for block in series.split(max(1, BLOCK_STEPS // series.shape[-1])):
        inputs, hr, complete = _rows(block)
        hr = hr.where(complete, torch.nan).double()
        variance = (hr - hr.nanmean(-1, keepdim=True)).square().nanmean(-1)
        mean_square = (inputs[..., 0] + model(inputs) - hr).square().nanmean(-1)
        errors.append((mean_square / variance).sqrt().where(variance > 0, torch.nan))
    return torch.cat(errors)


def _rows(series: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return the 15 inputs ``(n, rows, 15)``, the HR that follows them, and which rows to use."""
    hr, sbp = series.float().unfold(-1, HR_LAGS + 1, 1).unbind(1)
    inputs = torch.cat([hr[..., 1:], sbp[..., SBP_DELAY : SBP_DELAY + SBP_LAGS]], -1)
    complete = (inputs.sum(-1) + hr[..., 0]).isfinite()
    return inputs, hr[..., 0], complete & (complete.sum(-1, keepdim=True) >= LEAST_ROWS)
