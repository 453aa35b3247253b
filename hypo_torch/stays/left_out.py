"""How much of a stay's arterial waveform gave no MAP, and why."""

from typing import NamedTuple

import torch

from hypo_torch.beats.line.liveness import State
from hypo_torch.stays.stay import LEAST_LIVE_SHARE, Stay

_WORDS = {
    State.FLUSH: "flushed or drawn from",
    State.ZEROING: "zeroed or open to air",
    State.CLIPPING: "clipped",
    State.FLAT: "flat",
    State.NOISE: "noisy",
    State.PULSELESS: "without a heartbeat",
}
#: Any line is flushed now and then. From this many whole minutes, or this share of them, the loss is a fault.
MANY_MINUTES, MANY_SHARE = 5, 0.1


class LeftOut(NamedTuple):
    """``seconds`` has an entry for each cause. ``reason`` is empty unless some minute has no MAP for them."""

    seconds: dict[str, int]
    reason: str = ""
    much: bool = False


def left_out(stay: Stay) -> LeftOut:
    if not stay.line:
        return LeftOut({})
    state, minute = stay.line["state"].cpu().long(), (stay.line["time_s"].cpu() / 60).long()
    counts = torch.bincount(state, minlength=len(State)).tolist()
    recorded, live = (
        torch.bincount(own, minlength=int(minute[-1]) + 1) for own in (minute, minute[state == State.LIVE])
    )
    least = 60 * LEAST_LIVE_SHARE
    minutes, lost = int((recorded >= least).sum()), int(((recorded >= least) & (live < least)).sum())
    seconds = {cause.name.lower(): counts[cause] for cause in _WORDS}
    if not lost:
        return LeftOut(seconds)
    causes = ", ".join(f"{words} for {counts[cause]} s" for cause, words in _WORDS.items() if counts[cause])
    remedy = "Look at it with hypo extract plot.start_s=SECONDS."
    if counts[State.PULSELESS]:
        remedy = "If it is true with no heartbeat, as on bypass, admit it with data.allow_pulseless=true."
    reason = f"In {lost} of {minutes} minutes the arterial waveform gives no MAP: it is {causes}.\n{remedy}"
    return LeftOut(seconds, reason, lost >= min(MANY_MINUTES, MANY_SHARE * minutes))
