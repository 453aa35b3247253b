"""MAP's last steps, lows and highs: what tells of the next few minutes."""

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
