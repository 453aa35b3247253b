"""Jalali's criteria from heart rate and systolic pressure: circle, Poincare plot and response delay.

``<signal>`` is hr or sbp. Each column needs a quarter of the window, or of its successive pairs.

- ``circle_hr``, ``circle_sbp``: mean HR and mean SBP, with which a model can fit another centre.
- ``circle_distance``: from that point to the paper's healthy centre, (83, 120). It mixes the two units, as
  the paper's does.
- ``<signal>_poincare_sd1``, ``<signal>_poincare_sd2``, ``<signal>_poincare_ratio``: the deviation of the
  points (x[n], x[n+1]) across and along y = x, and the first over the second.
- ``<signal>_poincare_deviation``: the RMS distance of those points from y = x, in percent of the mean. The
  paper gives no formula. It depends on the step, so the paper's 15% does not carry over to one-minute means.
- ``response_correlation``: the strongest correlation, in either sign, of changes in SBP with changes in HR 0
  to 5 steps later. Changes are used because slow drifts correlate at every lag.
- ``response_delay_s``: its lag, for which the paper gives no method. A parabola through the peak moves it by
  up to half a step, so a negative value means that HR leads. A peak within 3 standard errors of zero gives
  NaN. At one value a minute it describes slow coupling, not the baroreflex.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.features.needs import Needs
from hypo_torch.features.steps import Stepped, check_step, over_steps, unless_sparse
from hypo_torch.ops.statistics import moments
from hypo_torch.stays.stay import Stay

SIGNALS = ("hr", "sbp")
#: A correlation within this many standard errors of zero is no response, and so has no delay.
LEAST_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Jalali(Stepped):
    """Columns ``circle_<measure>``, ``<signal>_poincare_<measure>`` and ``response_<measure>``."""

    window_min: int = 300
    step_s: int = 60
    centre_hr_bpm: float = 83.0
    centre_sbp_mmhg: float = 120.0
    max_delay_steps: int = 5

    def __post_init__(self) -> None:
        check_step(self.step_s, "features.jalali.step_s")
        require(self.window_min >= 15, "features.jalali.window_min", "at least 15")
        fits = 1 <= self.max_delay_steps <= 15 * self.window_min / self.step_s
        require(fits, "features.jalali.max_delay_steps", "from 1 to a quarter of the window's steps")

    @property
    def needs(self) -> Needs:
        return Needs(vitals=SIGNALS, step_s=self.step_s)

    def __call__(self, stay: Stay, minute: Tensor) -> dict[str, Tensor]:
        return over_steps(
            self._columns, stay, minute, vitals=SIGNALS, window_min=self.window_min, step_s=self.step_s
        )

    def _columns(self, windows: Tensor) -> dict[str, Tensor]:
        windows = windows.double()
        hr, sbp = unless_sparse(windows).nanmean(-1)
        hr_change, sbp_change = unless_sparse(windows.diff())
        delay, correlation = _response(sbp_change, hr_change, self.max_delay_steps)
        return {
            "circle_hr": hr,
            "circle_sbp": sbp,
            "circle_distance": torch.hypot(hr - self.centre_hr_bpm, sbp - self.centre_sbp_mmhg),
            **{
                f"{signal}_poincare_{measure}": values[row]
                for measure, values in _poincare(windows).items()
                for row, signal in enumerate(SIGNALS)
            },
            "response_delay_s": delay * self.step_s,
            "response_correlation": correlation,
        }


def _poincare(x: Tensor) -> dict[str, Tensor]:
    """The spread of the points ``(x[n], x[n + 1])`` across and along the line of identity."""
    change, level = unless_sparse(x.diff()), unless_sparse(x[..., 1:] + x[..., :-1]) / 2
    sd1, sd2 = moments(change).sd / math.sqrt(2), moments(level).sd * math.sqrt(2)
    rms_distance = (change.square().nanmean(-1) / 2).sqrt()
    return {
        "sd1": sd1,
        "sd2": sd2,
        "ratio": (sd1 / sd2).where(sd2 > 0, torch.nan),
        "deviation": 100 * rms_distance / level.nanmean(-1),
    }


def _response(cause: Tensor, effect: Tensor, max_lag: int) -> tuple[Tensor, Tensor]:
    """The lag up to ``max_lag`` at which two series correlate most, in either sign; and how much."""
    # One lag more on each side gives every candidate two neighbours.
    later = pad(effect, (1, max_lag + 1), value=torch.nan).unfold(-1, effect.shape[-1], 1)
    correlation, pairs = _correlation(cause[..., None, :], later)
    lag = correlation[..., 1:-1].abs().nan_to_num().argmax(-1, keepdim=True)
    before, peak, after = (correlation.gather(-1, lag + offset) for offset in range(3))
    # The vertex of the parabola through the three places the peak between steps.
    bend = (2 * peak - before - after) * peak.sign()
    shift = ((after - before) * peak.sign() / (2 * bend.clamp(min=1e-9))).clamp(-0.5, 0.5)
    clear = peak.abs() * pairs.gather(-1, lag + 1).sqrt() >= LEAST_STANDARD_ERRORS
    return (lag + shift).where(clear, torch.nan).squeeze(-1), peak.squeeze(-1)


def _correlation(x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
    """Pearson's correlation over the samples that both have, and their number."""
    both = unless_sparse(x + y).isfinite()
    x, y = (series.where(both, torch.nan) for series in (x, y))
    x, y = (series - series.nanmean(-1, keepdim=True) for series in (x, y))
    return (x * y).nansum(-1) / (x.square().nansum(-1) * y.square().nansum(-1)).sqrt(), both.sum(-1)
