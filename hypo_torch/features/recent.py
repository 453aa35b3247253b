"""MAP's last steps, lows and highs: what tells of the next few minutes.

They read the last 240 minutes, with MAP cut off at 40 and 130 mmHg. Now is the latest MAP of the last 5
minutes, and a column that uses it is missing without one. A step is the change of log MAP from one minute to
the next.

- ``map_recent_now``: log of now.
- ``map_recent_measured``, ``map_recent_beginning``: log of the count of minutes with a MAP; exp(-count / 15).
- ``map_recent_closeness<d>``: exp(-height of now above the ceiling / d), for 3 and 10 mmHg; 1 at or under it.
- ``map_recent_change_<n>min``: log ratio of now to the MAP 1, 2, 3 and 5 minutes before the last.
- ``map_recent_step_lag<n>``: each of the last 3 steps, cut off at 0.15 either way; 1 is the newest.
- ``map_recent_low_<n>min``: log of the lowest MAP of the last 3, 5, 10, 20 and 60 minutes.
- ``map_recent_high_<n>min``: log ratio of the highest of those minutes to now.
- ``map_recent_unrest_<n>min``, ``map_recent_rise_<n>min``, ``map_recent_fall_<n>min``: root of the mean size,
  the largest rise and the largest fall of the last 5, 15 and 60 steps.
- ``map_recent_headroom_<n>min``: asinh of now's height above the ceiling, over (deviation of the last 5, 15
  and 60 minutes + 1 mmHg).
- ``map_recent_rank_<n>min``: share of the last 15, 60 and 240 minutes' MAPs that lie under now.
- ``map_recent_dips_<n>min``: root of the number of times MAP went under the ceiling in the last 30 and 120
  minutes.
"""

from functools import partial

import torch
from torch import Tensor

from hypo_torch.ops.windows import Ends, held, over_windows

WINDOW_MIN = 240
#: Beyond these, a value is no more alarming or reassuring, and is often an artefact.
RANGE_MMHG = 40, 130
#: The largest step from one minute to the next that counts, as a logarithm.
MAX_STEP = 0.15
#: The latest value stands for the present this long.
HOLD_MIN = 5


def recent_columns(map_mmhg: Tensor, ends: Ends, ceiling_mmhg: float) -> dict[str, Tensor]:
    """Columns ``map_recent_...`` of ``(rows, minutes)``. Pressures are compared as logarithms."""
    return over_windows(
        partial(_measure, ceiling_mmhg=ceiling_mmhg), map_mmhg.clamp(*RANGE_MMHG), ends, WINDOW_MIN
    )


def _measure(window: Tensor, ceiling_mmhg: float) -> dict[str, Tensor]:
    now = held(window[:, -HOLD_MIN:], HOLD_MIN)[:, -1:]
    known, level, margin = window == window, now.log(), now[:, 0] - ceiling_mmhg
    hour = window[:, -61:].log()
    change, steps, count = hour - level, hour.diff(), known.sum(-1).float()
    below, low = (window < now).float().where(known & (now == now), torch.nan), window < ceiling_mmhg
    dips = low[:, 1:] & ~low[:, :-1]

    columns = {"now": level[:, 0], "measured": count.clamp(min=1).log(), "beginning": (-count / 15).exp()}
    columns |= {f"closeness{mmhg}": (-margin.clamp(min=0) / mmhg).exp() for mmhg in (3, 10)}
    columns |= {f"change_{n}min": -change[:, -1 - n] for n in (1, 2, 3, 5)}
    columns |= {f"step_lag{n}": steps[:, -n].clamp(-MAX_STEP, MAX_STEP) for n in (1, 2, 3)}
    for n in (3, 5, 10, 20, 60):
        columns |= {f"low_{n}min": -_highest(-hour[:, -n:]), f"high_{n}min": _highest(change[:, -n:])}
    for n in (5, 15, 60):
        own, stretch = steps[:, -n:], window[:, -n:]
        spread = (stretch - stretch.nanmean(-1, keepdim=True)).square().nanmean(-1).sqrt()
        columns |= {
            f"unrest_{n}min": own.abs().nanmean(-1).sqrt(),
            f"rise_{n}min": _highest(own).clamp(min=0).sqrt(),
            f"fall_{n}min": _highest(-own).clamp(min=0).sqrt(),
            f"headroom_{n}min": (margin / (1 + spread)).double().asinh().float(),
        }
    columns |= {f"rank_{n}min": below[:, -n:].nanmean(-1) for n in (15, 60, WINDOW_MIN)}
    columns |= {f"dips_{n}min": dips[:, -n:].sum(-1).float().sqrt() for n in (30, 120)}
    return {f"map_recent_{name}": column for name, column in columns.items()}


def _highest(x: Tensor) -> Tensor:
    """Of the known values; NaN if there is none."""
    return x.nan_to_num(-torch.inf).amax(-1).nan_to_num(neginf=torch.nan)
