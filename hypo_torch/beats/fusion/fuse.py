"""One series of beats for each frame, from all ECG leads and pulsatile channels.

1. Every 6 s, the pulses vote for their delay from the clean R peaks, between -0.44 and 0.88 s. With no clean
   ECG it is 0.14 s. A perfectly steady rhythm fits delays a beat apart, and the one nearest that is taken.
2. ECG leads come first, in the file's order, then arterial lines, then other pulsatile channels. A later
   channel fills holes. It also overrules beats that it does not show, where it is better and the earlier one
   is not good.
3. Where two ECG shapes alternate, a peak with no pulse within 0.38 s of a beat that has one is a T wave or a
   pacing spike. Pulseless bigeminy coupled closer than that is lost too.
4. A run of very narrow peaks, each over 0.25 s before the next arterial pulse, yields to the pulses as pacing
   spikes. So does an R wave as narrow as a spike.
5. The pulses of a line with no heartbeat are no beats, on any channel.
6. A beat takes the pressures and shape of its own pulse, from the first arterial line that has them.

Without good pulses, an ECG that counts T waves or spikes is not corrected. Two leads can place an R peak a
little apart, and a switch between them is not flagged. Several leads, and channels out of step, are tested on
simulated signals only.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import pack
from hypo_torch.beats.fusion.channels import Detected
from hypo_torch.beats.fusion.delay import without_delay
from hypo_torch.beats.intervals import MAX_INTERVAL_S, MIN_INTERVAL_S
from hypo_torch.beats.quality import GOOD, SAME_BEAT_S, USABLE, stretch_quality, with_agreement
from hypo_torch.beats.series import Beats, local_mean, locate
from hypo_torch.beats.windows import shifted
from hypo_torch.records.record import Kind

#: Where a series is not good, another takes over if it is better by this much.
MARGIN = 0.05
#: A T wave or a pacing spike lies this near its QRS complex. A pulseless ectopic beat seldom does.
ECHO_S = 0.38
#: A very narrow peak longer than this before the next pulse starts is no R peak, or is out of step.
LONGEST_DELAY_S = 0.25
SPIKE_NEIGHBOURS = 6
#: A beat taken from a better series must lie this far from those that stay, or it is one of them.
APART_S = 0.3
#: Beats this many periods apart have missed one.
MISSED_PERIODS = 1.5
#: A pulse this near a beat, once the delay is taken off, gives it its pressures.
ATTACH_S = 0.25
#: A channel vouches for an interval if one of its own, at least this share as long, spans its middle.
COVER_SHARE = 0.7
#: Venous waves and movement can pass for pulses in a channel that is no known arterial line.
PULSATILE_WEIGHT = 0.75
KINDS = ("ecg", "abp", "pulsatile")


class Fused(NamedTuple):
    """The beats that all channels show together. The columns: the first four of ``Beats``, and pressures."""

    time_s: Tensor
    after_gap: Tensor
    quality: Tensor
    from_ecg: Tensor
    sbp: Tensor
    dbp: Tensor
    map: Tensor


def fuse(channels: Sequence[Detected], kinds: Sequence[Kind]) -> tuple[Fused, list[Tensor], Tensor]:
    """Take the beats of whichever channel is good at each moment, and attach the arterial pressures.

    Returns:
        The ``(frames, beats)`` columns; those of ``Shape``, or none without an arterial line; and each
        channel's quality as ``(frames, stretches, channels)``.
    """
    series = [channel.beats for channel in channels]
    leads, lines, others = ([i for i, k in enumerate(kinds) if k == kind] for kind in KINDS)
    none = Beats(*(column[:, :0] for column in series[0]))

    for lead, line in product(leads, lines):
        series[lead] = _without_spikes(series[lead], series[line])
    aligned = dict(enumerate(series))
    clock = _merged([series[i] for i in leads], none)
    aligned |= {i: without_delay(series[i], clock) for i in lines}
    if others:
        # Where there is no ECG, the arterial line keeps the other pulses in step.
        clock = _merged([clock, *(aligned[i] for i in lines)], none)
        aligned |= {i: without_delay(series[i], clock) for i in others}
    rated = [with_agreement(aligned[i], [aligned[j] for j in aligned if j != i]) for i in aligned]

    lesser = [rated[i]._replace(quality=PULSATILE_WEIGHT * rated[i].quality) for i in others]
    pulses = _merged([rated[i] for i in lines] + lesser, none)
    beats = _merge(_without_echoes(_merged([rated[i] for i in leads], none), pulses), pulses)

    attached = [_attached(beats.time_s, aligned[i].time_s, channels[i].measures) for i in lines]
    sbp, dbp, mean, *shape = reduce(
        lambda first, second: second.where(first[2].isnan(), first),
        attached or [beats.time_s.new_full((3, *beats.time_s.shape), math.nan)],
    )
    fused = Fused(beats.time_s, _unseen(beats.time_s, rated), beats.quality, beats.from_ecg, sbp, dbp, mean)
    quality = [stretch_quality(rated[i]._replace(time_s=series[i].time_s)) for i in aligned]
    return fused, shape, torch.stack(quality, -1)


def _merged(series: Sequence[Beats], none: Beats) -> Beats:
    """Merge any number of series; the earlier ones are preferred. A single one keeps its noise."""
    return reduce(_merge, series or [none])


def _merge(first: Beats, second: Beats) -> Beats:
    """Follow the first series, except where the second is clearly better or fills a hole in it."""
    if first.time_s.numel() == 0 or second.time_s.numel() == 0:
        only = first if first.time_s.numel() else second
        return _select(only, only.quality >= USABLE)
    place = locate(first.time_s, second.time_s)
    confirmed = place.distance_s <= SAME_BEAT_S
    overruled = (first.quality < GOOD) & (place.quality(second) > first.quality + MARGIN) & ~confirmed
    kept = _select(first, (first.quality >= USABLE) & ~overruled)

    place = locate(second.time_s, kept.time_s)
    # The longer period, so that a channel that counts each beat twice adds nothing to a whole series.
    period_s = _period_s(second.time_s).fmax(_period_s(first.time_s.where(first.quality >= GOOD, math.nan)))
    apart = place.distance_s > (period_s / 2).clamp(min=MIN_INTERVAL_S)
    fills = apart & (place.span_s > MISSED_PERIODS * period_s)
    rival = place.quality(kept)
    better = (place.distance_s > APART_S) & (rival < GOOD) & (second.quality > rival + MARGIN)
    added = _select(second, (fills | better) & (second.quality >= USABLE))

    both = Beats(*(torch.cat(pair, -1) for pair in zip(kept, added, strict=True)))
    order = both.time_s.argsort(dim=-1, stable=True)
    return Beats(*(column.gather(1, order) for column in both))


def _without_spikes(ecg: Beats, line: Beats) -> Beats:
    """Rule out pacing spikes that dwarf their QRS complexes, before they set the pulse delay.

    They are too narrow for R waves, and too early for their pulses. Each sign alone proves nothing.
    """
    place = locate(ecg.time_s, line.time_s)
    early = ecg.sharp & (place.after_s > LONGEST_DELAY_S)
    # A single one may be a paced beat that gave no pulse, so the neighbours among good pulses decide.
    usual = local_mean(early.float().where(place.quality(line) >= GOOD, math.nan), SPIKE_NEIGHBOURS) > 0.4
    return ecg._replace(quality=ecg.quality.masked_fill(early & usual, 0))


def _without_echoes(ecg: Beats, pulses: Beats) -> Beats:
    """Drop the T waves and pacing spikes of an ECG that counts twice: every other beat has no pulse."""
    if pulses.time_s.numel() == 0:
        return ecg
    place = locate(ecg.time_s, pulses.time_s)
    pulseless = (place.distance_s > SAME_BEAT_S) & (place.distance_s < ECHO_S)
    echo = ecg.alternates & pulseless & (place.quality(pulses) >= GOOD)
    return _select(ecg, ecg.time_s.isfinite() & ~echo)


def _unseen(time_s: Tensor, channels: Sequence[Beats]) -> Tensor:
    """Mark the beats whose interval no usable channel has watched from end to end."""
    interval_s = time_s - shifted(time_s, 1)
    seen = torch.zeros_like(time_s, dtype=torch.bool)
    for channel in channels:
        middle = locate(time_s - interval_s / 2, channel.time_s)
        seen |= (middle.quality(channel) >= USABLE) & (middle.span_s >= COVER_SHARE * interval_s)
    return ~seen


def _attached(time_s: Tensor, pulse_s: Tensor, measures: Sequence[Tensor]) -> Tensor:
    """Each beat's pulse, as ``(measures, frames, beats)``. The two must be each other's nearest."""
    place = locate(time_s, pulse_s)
    distance_s = place.distance_s
    paired = (distance_s <= ATTACH_S) & (distance_s <= place.nearest(locate(pulse_s, time_s).distance_s))
    # The first slot stands for no pulse.
    slot = (place.earlier + (place.before_s >= place.after_s)) * paired
    padded = pad(torch.stack(list(measures)), (1, 0), value=math.nan)
    return padded.gather(2, slot.expand(len(measures), -1, -1))


def _select(beats: Beats, keep: Tensor) -> Beats:
    """Keep some beats. A gap before a dropped one passes to the next that is kept."""
    *columns, gaps = pack(keep, [*beats, beats.after_gap.cumsum(-1)])
    return Beats(*columns)._replace(after_gap=gaps > shifted(gaps, 1, 0))


def _period_s(time_s: Tensor) -> Tensor:
    """Each frame's median interval as ``(frames, 1)``; NaN for a frame with none."""
    time_s = pad(time_s, (0, 1), value=math.nan)
    interval_s = time_s - shifted(time_s, 1)
    return interval_s.where(interval_s <= MAX_INTERVAL_S, math.nan).nanmedian(-1, keepdim=True).values
