"""One series of beats for each frame, from all ECG leads and pulsatile channels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.frames import join, pack
from hypo_torch.beats.intervals import MAX_INTERVAL_S, MIN_INTERVAL_S
from hypo_torch.beats.windows import shifted

#: From an R peak to its pulse's onset, where a frame has no ECG to measure it against.
USUAL_DELAY_S = 0.16
MAX_DELAY_S = 0.8
#: Once the delay is taken off, a pulse this near confirms a beat, and one this near is attached to it.
CONFIRM_S, ATTACH_S = 0.1, 0.4
#: Beats rated below the first are noise; those below the second yield to pulses.
NOISE_QUALITY, GOOD_QUALITY = 0.5, 0.8
#: ECG beats this many pulse periods apart have missed one.
MISSED_PERIODS = 1.5
#: A channel takes a frame from one listed before it only by this margin, so that the two do not alternate.
SWITCH_MARGIN = 1.1


class Beats(NamedTuple):
    """Each field is ``(frames, beats)``, in order of time and padded with NaN or False."""

    time_s: Tensor
    """Float64, in record time."""
    after_gap: Tensor
    quality: Tensor
    from_ecg: Tensor
    sbp: Tensor
    dbp: Tensor
    map: Tensor


def fuse(leads: Sequence[Beats], pressures: Sequence[Beats], others: Sequence[Beats]) -> Beats:
    """Take each frame's beats from its best lead, fill its holes with pulses, and attach the pressures.

    Args:
        leads: The R peaks of each ECG lead.
        pressures: The pulse onsets of each arterial line.
        others: Those of each other pulsatile channel. One of the three lists must not be empty.
    """
    like = [*leads, *pressures, *others][0]
    none = _select(like, torch.zeros_like(like.after_gap))
    ecg = _best(leads or [none], [_cover_s(lead) for lead in leads])
    abp = _aligned(_best(pressures or [none], [line.map.isfinite().sum(-1) for line in pressures]), ecg)
    pulses = [abp, *(_aligned(other, ecg) for other in others)]
    beats = _merge(ecg, _best(pulses, [_cover_s(channel) for channel in pulses]))
    return _with_pressures(beats, abp)


def _cover_s(beats: Beats) -> Tensor:
    """The seconds of each frame that its beats cover, heavily discounted for low quality."""
    interval_s = beats.time_s - shifted(beats.time_s, 1)
    return (interval_s * beats.quality.clamp(min=0).pow(4)).where(interval_s <= MAX_INTERVAL_S, 0).sum(-1)


def _best(channels: Sequence[Beats], scores: Sequence[Tensor]) -> Beats:
    """For each frame, the beats of the channel with the highest score."""
    if len(channels) == 1:
        return channels[0]
    choice = torch.stack([score / SWITCH_MARGIN**rank for rank, score in enumerate(scores)]).argmax(0)
    rows = choice * len(choice) + torch.arange(len(choice), device=choice.device)
    return Beats(*(join(columns).index_select(0, rows) for columns in zip(*channels, strict=True)))


def _aligned(pulses: Beats, ecg: Beats) -> Beats:
    """Move pulses back to their R peaks. Monitors let the delay drift, so each frame measures its own."""
    _, before_s, _ = _around(
        pulses.time_s, ecg.time_s.where(ecg.quality >= GOOD_QUALITY, math.nan).sort().values
    )
    delay_s = _median(before_s.where(before_s <= MAX_DELAY_S, math.nan))
    return pulses._replace(time_s=pulses.time_s - delay_s.nan_to_num(USUAL_DELAY_S))


def _merge(ecg: Beats, pulses: Beats) -> Beats:
    """Drop the doubtful R peaks that pulses deny, and add the pulses that the ECG lacks."""
    _, before_s, after_s = _around(ecg.time_s, pulses.time_s)
    confirmed = before_s.minimum(after_s) <= CONFIRM_S
    among_pulses = before_s + after_s <= MAX_INTERVAL_S
    trusted = (ecg.quality >= GOOD_QUALITY) | ((ecg.quality >= NOISE_QUALITY) & (confirmed | ~among_pulses))
    ecg = _select(ecg, trusted)

    _, before_s, after_s = _around(pulses.time_s, ecg.time_s)
    # The longer period, so that a channel that counts each pulse twice adds nothing to a whole ECG.
    period_s = _period_s(pulses).fmax(_period_s(ecg))
    apart = before_s.minimum(after_s) > (period_s / 2).clamp(min=MIN_INTERVAL_S)
    pulses = _select(pulses, apart & (before_s + after_s > MISSED_PERIODS * period_s))

    both = Beats(*(torch.cat(pair, -1) for pair in zip(ecg, pulses, strict=True)))
    order = both.time_s.argsort(-1)
    return Beats(*(column.gather(1, order) for column in both))


def _with_pressures(beats: Beats, abp: Beats) -> Beats:
    """Give each beat the pressures of its pulse. The two must be each other's nearest."""
    pulse, distance_s = _nearest(beats.time_s, abp.time_s)
    _, pulse_distance_s = _nearest(abp.time_s, beats.time_s)
    sbp, dbp, map_mmhg, least_s = (
        pad(column, (1, 1), value=math.nan).gather(1, pulse + 1)
        for column in (abp.sbp, abp.dbp, abp.map, pulse_distance_s)
    )
    apart = (distance_s > ATTACH_S) | (distance_s > least_s)
    return Beats(*beats[:4], *(mmhg.masked_fill(apart, math.nan) for mmhg in (sbp, dbp, map_mmhg)))


def _select(beats: Beats, keep: Tensor) -> Beats:
    """Keep some beats. A gap before a dropped one passes to the next that is kept."""
    *columns, gaps = pack(keep, [*beats, beats.after_gap.cumsum(-1)])
    return Beats(*columns)._replace(after_gap=gaps > shifted(gaps, 1, 0))


def _around(time_s: Tensor, others_s: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """How many of the others precede each time, and how far it lies from the last of those and the next."""
    others_s = pad(others_s.nan_to_num(math.inf), (0, 1), value=math.inf)
    count = torch.searchsorted(others_s, time_s.nan_to_num(0).contiguous(), right=True)
    before_s = pad(others_s, (1, 0), value=-math.inf).gather(1, count)
    return count, time_s - before_s, others_s.gather(1, count) - time_s


def _nearest(time_s: Tensor, others_s: Tensor) -> tuple[Tensor, Tensor]:
    """The index of the nearest of the others, and its distance, which is infinite where there is none."""
    count, before_s, after_s = _around(time_s, others_s)
    return count - (before_s < after_s).long(), before_s.minimum(after_s)


def _period_s(beats: Beats) -> Tensor:
    return _median(beats.time_s - shifted(beats.time_s, 1))


def _median(column: Tensor) -> Tensor:
    """Each frame's median as ``(frames, 1)``; NaN for a frame with no value."""
    return pad(column, (0, 1), value=math.nan).nanmedian(-1, keepdim=True).values
