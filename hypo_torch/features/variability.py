"""The linear measures of heart rate variability, on batches of intervals."""

import math
from collections.abc import Sequence

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.beats.intervals import MAX_INTERVAL_S, MIN_INTERVAL_S
from hypo_torch.errors import HypoError, require
from hypo_torch.features.beat_times import ends_and_succession
from hypo_torch.ops.arrays import as_floats, as_signal
from hypo_torch.ops.spectrum import MAX_FREQUENCY_HZ, band_powers
from hypo_torch.ops.statistics import moments

#: VLF, LF and HF lie between these (Task Force of the ESC and NASPE, 1996).
STANDARD_EDGES_HZ = (0.0033, 0.04, 0.15, 0.4)
#: A window must hold this many cycles of a band's lowest frequency.
LEAST_CYCLES = 4
#: Beats further apart than this many median intervals have one missing between them.
GAP_INTERVALS = 1.75
#: Differences this small are rounding error: 0.85 s less 0.8 s is not over 50 ms.
ROUNDING_MS = 1e-3


def hrv(
    rr_ms: Tensor | ArrayLike,
    *,
    time_s: Tensor | ArrayLike | None = None,
    band_edges_hz: Sequence[float] = STANDARD_EDGES_HZ,
) -> dict[str, Tensor]:
    """Time-domain, spectral and Poincare measures of the intervals between normal beats.

    A natural cubic spline joins each unbroken run of intervals, and a straight line bridges each gap. Welch's
    method then averages Hann segments that overlap by half or more. A segment is half the window, or 300 s if
    that is shorter, and is left out if a third of it lies in gaps.

    Bridged gaps carry no fast variation, so HF reads low where many beats were removed. Nothing above half
    the heart rate can be seen, and the spline damps what lies just below. Total power leaves out what is
    slower than a segment, so compare it only between windows of one length.

    NeuroKit2 gives the same time-domain and Poincare measures. Its spectrum differs: it is scaled to a peak
    of 1 unless ``normalize=False``, uses a quadratic spline, drops part of a bin at each band edge, and ends
    total power at 0.5 Hz. Its segments are half the window at any length, and at some lengths miss the last
    quarter.

    Args:
        rr_ms: ``(..., intervals)``. NaN pads a row or stands for a removed interval. Intervals outside 200
            to 3,000 ms are removed too. No difference is taken across a removed interval.
        time_s: When each interval ended or began, in the same shape, so that gaps get their true length.
            Without it, a NaN lasts as long as the row's median interval. Coarse times, such as whole
            seconds, serve if the intervals add up to them between clear gaps; otherwise that is an error.
        band_edges_hz: The four edges of VLF, LF and HF.

    Returns:
        ``(...)`` each: ``mean_nn_ms``, ``sdnn_ms``, ``rmssd_ms``, ``nn50``, ``pnn50_percent``, ``vlf_ms2``,
        ``lf_ms2``, ``hf_ms2``, ``total_ms2``, ``lf_hf``, ``sd1_ms``, ``sd2_ms`` and ``sd1_sd2``. A band
        is NaN if the row is shorter than four cycles of its low edge. A row whose median is no plausible
        interval is NaN throughout; if no row is plausible, the unit is wrong and that is an error.

    >>> hrv([800, 860, torch.nan, 700, 760])["rmssd_ms"]
    tensor(60., dtype=torch.float64)
    """
    check_band_edges(band_edges_hz, "band_edges_hz")
    given = as_signal(rr_ms)
    rows = _as_rows(given)
    rows = rows.where(rows.isfinite() & (rows > 0), torch.nan)
    median_ms = rows.nanmedian(-1, keepdim=True).values
    _check_unit(median_ms)
    nn_ms = rows.where(_plausible(rows) & _plausible(median_ms), torch.nan)
    if time_s is None:
        end_s = rows.where(rows.isfinite(), median_ms).double().cumsum(-1) / 1000
        follows = nn_ms[:, 1:].isfinite()
    else:
        times = as_floats(time_s)
        require(times.shape == given.shape, "time_s", f"of the shape of rr_ms, {tuple(given.shape)}")
        end_s, follows = ends_and_succession(_as_rows(times).to(given.device, torch.float64), nn_ms)
    earlier, later = nn_ms[:, :-1], nn_ms[:, 1:].where(follows, torch.nan)
    measures = (
        _time_domain(nn_ms, later - earlier)
        | _spectral(end_s, nn_ms, band_edges_hz, GAP_INTERVALS * median_ms[:, 0] / 1000)
        | _poincare(earlier, later)
    )
    return {name: values.reshape(given.shape[:-1]) for name, values in measures.items()}


def check_band_edges(edges_hz: Sequence[float], setting: str) -> None:
    valid = len(edges_hz) == 4 and 0 < edges_hz[0] < edges_hz[1] < edges_hz[2] < edges_hz[3]
    wanted = f"four rising frequencies above 0 and up to {MAX_FREQUENCY_HZ:g} Hz"
    require(valid and edges_hz[3] <= MAX_FREQUENCY_HZ, setting, wanted)


def _as_rows(x: Tensor) -> Tensor:
    """``(rows, intervals)``, padded so that even an empty row has a pair to difference."""
    return pad(x.reshape(x.shape[:-1].numel(), x.shape[-1]), (0, max(0, 2 - x.shape[-1])), value=torch.nan)


def _plausible(rr_ms: Tensor) -> Tensor:
    return (rr_ms >= 1000 * MIN_INTERVAL_S) & (rr_ms <= 1000 * MAX_INTERVAL_S)


def _check_unit(median_ms: Tensor) -> None:
    if median_ms.isfinite().any() and not _plausible(median_ms).any():
        usual = float(median_ms.nanmedian())
        remedy = "They look like seconds: multiply by 1000." if usual < 10 else "Convert them."
        raise HypoError(
            f"rr_ms: the median interval is {usual:.4g}, but the unit must be milliseconds "
            f"({1000 * MIN_INTERVAL_S:g} to {1000 * MAX_INTERVAL_S:g}).\n{remedy}"
        )


def _time_domain(nn_ms: Tensor, change_ms: Tensor) -> dict[str, Tensor]:
    spread = moments(nn_ms)
    pairs = change_ms.isfinite().sum(-1)
    nn50 = (change_ms.abs() > 50 + ROUNDING_MS).sum(-1).to(nn_ms.dtype).where(pairs > 0, torch.nan)
    return {
        "mean_nn_ms": spread.mean,
        "sdnn_ms": spread.sd,
        "rmssd_ms": change_ms.square().nanmean(-1).sqrt(),
        "nn50": nn50,
        "pnn50_percent": 100 * nn50 / (pairs + 1),
    }


def _spectral(end_s: Tensor, nn_ms: Tensor, edges_hz: Sequence[float], gap_s: Tensor) -> dict[str, Tensor]:
    low, middle, high, top = edges_hz
    power, span_s = band_powers(end_s, nn_ms, [(low, middle), (middle, high), (high, top), (0, top)], gap_s)
    long_enough = span_s[:, None] * span_s.new_tensor([low, middle, high, middle]) >= LEAST_CYCLES
    vlf, lf, hf, total = power.where(long_enough, torch.nan).unbind(-1)
    lf_hf = (lf / hf).where(hf > ROUNDING_MS**2, torch.nan)
    return {"vlf_ms2": vlf, "lf_ms2": lf, "hf_ms2": hf, "total_ms2": total, "lf_hf": lf_hf}


def _poincare(earlier_ms: Tensor, later_ms: Tensor) -> dict[str, Tensor]:
    sd1, sd2 = moments(torch.stack([later_ms - earlier_ms, later_ms + earlier_ms])).sd / math.sqrt(2)
    return {"sd1_ms": sd1, "sd2_ms": sd2, "sd1_sd2": (sd1 / sd2).where(sd2 > ROUNDING_MS, torch.nan)}
