"""The times that come with a series of intervals, read as when each ended and where beats are missing."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.intervals import MAX_INTERVAL_S, MIN_INTERVAL_S
from hypo_torch.errors import HypoError, require

#: With exact times, an interval follows the one before only if no other beat fits between them.
SLACK_S = MIN_INTERVAL_S / 2
#: Times and intervals that were each rounded to a millisecond differ by less.
EXACT_S = 0.002
#: A clock that is exact but for a smaller share of its steps has jumped; it is not coarse.
JUMP_SHARE = 0.05
#: Jitter goes both ways alike, but only the steps that are too short are sure to be no gaps.
JITTER_MARGIN = 1.5


def ends_and_succession(time_s: Tensor, nn_ms: Tensor) -> tuple[Tensor, Tensor]:
    """When each interval ended, and whether each but the first follows the one before directly.

    A row's times may mark starts or ends. If they are coarse or jitter, they only tell where the gaps are,
    and the intervals keep time between those.

    Args:
        time_s: ``(rows, intervals)``, float64.
        nn_ms: The same shape, NaN where removed.

    Raises:
        HypoError: If the times are in another unit, or too coarse to show where beats are missing.
    """
    nn_s = nn_ms.double() / 1000
    ratio = (time_s.diff() / nn_s[:, 1:]).nanmedian(-1).values
    fits = (ratio > 0.5) & (ratio < 50)
    require(fits.any() or ratio.isnan().all(), "time_s", "the rising times, in seconds, at which rr_ms end")

    starts = _misfit(time_s + nn_s, nn_s) < _misfit(time_s, nn_s) - EXACT_S
    end_s = (time_s + nn_s).where(starts, time_s)
    excess_s = _excess(end_s, nn_s)
    error_s = _clock_error(time_s, excess_s)
    follows = excess_s.abs() < SLACK_S + error_s
    if (error_s > 0).any():
        end_s = _by_intervals(end_s, nn_s, follows, error_s).where(error_s > 0, end_s)
    return end_s, follows


def _excess(end_s: Tensor, nn_s: Tensor) -> Tensor:
    """The time between each interval and the one before; NaN if either is unknown."""
    excess_s = (end_s - nn_s)[:, 1:] - end_s[:, :-1]
    return excess_s.where(excess_s.isfinite() & nn_s[:, :-1].isfinite(), torch.nan)


def _misfit(end_s: Tensor, nn_s: Tensor) -> Tensor:
    """``(rows, 1)``. The root and the cap let many exact steps outweigh the gaps."""
    return _excess(end_s, nn_s).abs().clamp(max=1).sqrt().nanmean(-1, keepdim=True)


def _clock_error(time_s: Tensor, excess_s: Tensor) -> Tensor:
    """``(rows, 1)``: how far a step of each row's clock can be off; 0 if that cannot be taken for a gap."""
    off_s = excess_s.abs()
    # No gap is negative, or too short to hold a beat.
    errors_s = off_s.where((off_s >= SLACK_S) & (excess_s < MIN_INTERVAL_S - EXACT_S), 0)
    often = (errors_s > 0).sum(-1, keepdim=True) > JUMP_SHARE * off_s.isfinite().sum(-1, keepdim=True)
    inexact = often | (off_s.nanmedian(-1, keepdim=True).values > EXACT_S)
    tick_s = _tick(time_s.diff().where(off_s.isfinite(), torch.nan))
    error_s = tick_s.where(tick_s >= SLACK_S, JITTER_MARGIN * errors_s.amax(-1, keepdim=True))
    return error_s.where(inexact & (off_s >= SLACK_S).any(-1, keepdim=True), 0)


def _tick(step_s: Tensor) -> Tensor:
    """``(rows, 1)``: the step of which all are multiples, such as a second or a packet's length; or 0."""
    apart_s = pad(step_s.abs(), (1, 0)).sort(-1).values.diff()
    tick_s = apart_s.where(apart_s > EXACT_S, torch.inf).amin(-1, keepdim=True)
    ticks = step_s / tick_s
    between = ((ticks - ticks.round()).abs() > 0.05).any(-1, keepdim=True)
    return tick_s.where(tick_s.isfinite() & ~between, 0)


def _by_intervals(end_s: Tensor, nn_s: Tensor, follows: Tensor, error_s: Tensor) -> Tensor:
    """Ends from the sum of the intervals, with each unbroken run moved to where the clock has it."""
    summed_s = nn_s.nan_to_num().cumsum(-1)
    lost_s = (end_s - summed_s).where(nn_s.isfinite(), torch.nan)
    run = pad(~follows, (1, 0)).cumsum(-1)
    least_s, most_s = (
        torch.zeros_like(lost_s).scatter_reduce(-1, run, lost_s, how, include_self=False).gather(-1, run)
        for how in ("amin", "amax")
    )
    # A gap too short to show in one step still puts the clock ahead of the sum for good.
    if ((error_s > MAX_INTERVAL_S) | ((error_s > 0) & (most_s - least_s > SLACK_S + error_s))).any():
        raise HypoError(
            "time_s is too coarse to show where beats are missing, and the intervals do not add up to it.\n"
            "Pass the exact time in seconds at which each interval ended, or leave time_s out and put NaN in "
            "rr_ms at each gap."
        )
    shift_s = ((least_s + most_s) / 2).nan_to_num(-torch.inf).cummax(-1).values
    return (summed_s + shift_s).where(lost_s.isfinite(), torch.nan)
