"""How far a measure of the pulse swings with the breath, in the minutes whose rhythm lets that be told."""

from collections.abc import Mapping

import torch
from torch import Tensor

from hypo_torch.beats.frames import FRAME_S, LAG_S
from hypo_torch.beats.windows import shifted
from hypo_torch.ops.windows import bin_means

#: A minute has this many stretches. Each holds a whole breath, at as many breaths a minute or more.
STRETCHES = 8
LEAST_STRETCHES = 4
#: The beats of a stretch must fill this share of it.
LEAST_COVER = 0.8
#: A larger change from one interval to the next changes the heart's filling by itself.
MAX_STEP_SHARE = 0.1
#: Pulses alternate if they differ from the one before by this share, and this many times as much as from
#: the one before that. No breath of three beats or more does so.
ALTERNANS_SHARE, ALTERNANS_RATIO = 0.02, 1.5


def swings_percent(beats: Mapping[str, Tensor], values: Tensor, minutes: int) -> Tensor:
    """The range of each of ``(measures, beats)`` over its midpoint, as a median of each minute's stretches.

    Returns:
        ``(measures, minutes)``. NaN where the pulses alternate, or too few stretches are free of uneven beats
        and missing values.
    """
    rr_s, minute, stretch_s = beats["rr_s"], beats["minute"], FRAME_S / STRETCHES
    within = ((beats["time_s"] + LAG_S - FRAME_S * minute) / stretch_s).long().clamp(0, STRETCHES - 1)
    # One spare stretch takes the beats that become known only after the last minute.
    count = minutes * STRETCHES
    stretch = (minute * STRETCHES + within).clamp(0, count)

    even = beats["normal"] & ((rr_s / shifted(rr_s, 1) - 1).abs() <= MAX_STEP_SHARE)
    # One bad beat spoils its stretch: it makes both extremes infinite.
    signed = torch.stack([values, -values]).where(even & values.isfinite(), torch.inf)
    extremes = signed.new_full((2, len(values), count + 1), -torch.inf)
    extremes.scatter_reduce_(-1, stretch.expand_as(signed), signed, "amax")
    highest, lowest = extremes[0], -extremes[1]
    covered_s = rr_s.new_zeros(count + 1).index_add_(0, stretch, rr_s)
    swings = (200 * (highest - lowest) / (highest + lowest)).where(
        covered_s >= LEAST_COVER * stretch_s, torch.nan
    )

    swings = swings[:, :count].unflatten(-1, (minutes, STRETCHES))
    enough = swings.isfinite().sum(-1) >= LEAST_STRETCHES
    told = enough & ~_alternating(beats["pp"], minute, minutes)
    return swings.nanmedian(-1).values.where(told, torch.nan)


def _alternating(pp_mmhg: Tensor, minute: Tensor, minutes: int) -> Tensor:
    """Mark the minutes of pulsus alternans, in which an even rhythm gives strong and weak pulses by turns."""
    steps = torch.stack([(pp_mmhg / shifted(pp_mmhg, lag) - 1).abs() for lag in (1, 2)])
    one, two = bin_means(steps, minute, minutes)
    return (one > ALTERNANS_SHARE) & (one > ALTERNANS_RATIO * two)
