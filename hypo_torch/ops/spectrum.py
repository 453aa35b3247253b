"""Power in frequency bands of unevenly sampled series: a cubic spline, then Welch's method."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.windows import TILE_SAMPLES

#: A segment is half its row, or this long if that is shorter.
MAX_SEGMENT_S = 300.0
SEGMENT_POINTS = 600
MAX_FREQUENCY_HZ = SEGMENT_POINTS / MAX_SEGMENT_S / 2
#: A segment with more of its time in gaps is left out.
MAX_GAP_SHARE = 1 / 3
#: Each sweep at least halves the error of the spline's slopes.
SPLINE_SWEEPS = 6


def band_powers(
    time_s: Tensor, x: Tensor, bands_hz: Sequence[Sequence[float]], max_step_s: Tensor
) -> tuple[Tensor, Tensor]:
    """The variance of each row that lies in each band.

    Args:
        time_s: ``(rows, samples)``, float64, rising wherever ``x`` is known. At least two samples wide.
        x: ``(rows, samples)``, NaN where missing.
        bands_hz: The low and high edge of each band, up to ``MAX_FREQUENCY_HZ``.
        max_step_s: ``(rows,)``. A longer step between known samples is a gap, bridged by a straight line.

    Returns:
        The powers ``(rows, bands)``, NaN where no segment is whole enough, and the seconds ``(rows,)``
        from each row's first known sample to its last.
    """
    tile = max(1, tile_size(TILE_SAMPLES, 128, x.device) // (8 * max(x.shape[-1], SEGMENT_POINTS)))
    edges_hz = time_s.new_tensor(bands_hz)
    tiles = zip(time_s.split(tile), x.split(tile), max_step_s[:, None].split(tile), strict=True)
    powers, spans_s = zip(*(_welch(*part, edges_hz) for part in tiles), strict=True)
    return torch.cat(powers), torch.cat(spans_s)


def _welch(time_s: Tensor, x: Tensor, max_step_s: Tensor, edges_hz: Tensor) -> tuple[Tensor, Tensor]:
    known = x.isfinite() & time_s.isfinite()
    order = (~known).argsort(dim=-1, stable=True)
    time_s, x = (column.where(known, torch.nan).gather(-1, order) for column in (time_s, x))
    time_s, x = time_s - time_s[:, :1], x - x[:, :1]
    span_s = time_s.nan_to_num().amax(-1, keepdim=True)

    length_s = (span_s / 2).clamp(1e-9, MAX_SEGMENT_S)
    # Segments overlap by half or more. The cap keeps one wild time from asking for millions of them.
    hops = (2 * span_s / length_s - 2 - 1e-9).ceil().minimum(known.sum(-1, keepdim=True)).clamp(min=1)
    hop = torch.arange(int(hops.max()) + 1 if len(x) else 1, device=x.device)
    start_s = (span_s - length_s) * hop.minimum(hops) / hops
    offset_s = length_s * torch.arange(SEGMENT_POINTS, device=x.device) / SEGMENT_POINTS
    values, in_gap = _spline(time_s, x, max_step_s, start_s[..., None] + offset_s[:, None])
    used = (hop <= hops) & (in_gap.sum(-1) <= MAX_GAP_SHARE * SEGMENT_POINTS)

    taper = torch.hann_window(SEGMENT_POINTS, dtype=x.dtype, device=x.device)
    values = (values - (values * taper).sum(-1, keepdim=True) / taper.sum()) * taper
    # Padding to twice the length halves the bins that a band's edge must split.
    spectra = torch.fft.rfft(values, 2 * SEGMENT_POINTS) if len(x) else values.to(torch.complex64)
    power = ((spectra.real.square() + spectra.imag.square()) * used[..., None]).sum(1)
    power = power / (used.sum(-1, keepdim=True) * SEGMENT_POINTS * taper.square().sum())
    edges = (2 * length_s[..., None] * edges_hz).to(x.dtype)[..., None]
    bins = torch.arange(power.shape[-1], dtype=x.dtype, device=x.device)
    share = ((bins + 0.5).minimum(edges[:, :, 1]) - (bins - 0.5).maximum(edges[:, :, 0])).clamp(min=0)
    return (power[:, None] * share).sum(-1), span_s[:, 0]


def _spline(time_s: Tensor, x: Tensor, max_step_s: Tensor, at_s: Tensor) -> tuple[Tensor, Tensor]:
    """A natural cubic spline through each unbroken run, and whether each of ``at_s`` falls in a gap.

    Rows hold their known samples first. ``at_s`` is ``(rows, ...)``.
    """
    step_s = time_s.diff().to(x.dtype)
    secant = (x.diff() / step_s).nan_to_num(0, 0, 0)
    smooth = (step_s > 0) & (step_s <= max_step_s)
    # The spline's tridiagonal equations, by Jacobi's method: elimination would loop over the samples.
    weight = torch.where(smooth, 1 / step_s, 0)
    before, after = pad(weight, (1, 0)), pad(weight, (0, 1))
    total = (before + after).clamp(min=1e-30)
    before, after = before / total, after / total
    slope = mean_secant = before * pad(secant, (1, 0)) + after * pad(secant, (0, 1))
    for _ in range(SPLINE_SWEEPS):
        around = pad(slope, (1, 1))
        slope = 1.5 * mean_secant - 0.5 * (before * around[:, :-2] + after * around[:, 2:])
    left, right = (end.where(smooth, secant) for end in (slope[:, :-1], slope[:, 1:]))
    quadratic, cubic = (3 * secant - 2 * left - right) * weight, (left + right - 2 * secant) * weight**2

    flat_s = at_s.flatten(1)
    piece = torch.searchsorted(time_s[:, 1:-1].nan_to_num(torch.inf), flat_s, right=True)
    since_s = (flat_s - time_s.gather(-1, piece)).to(x.dtype)
    values = cubic.gather(-1, piece)
    for coefficient in (quadratic, left, x):
        values = coefficient.gather(-1, piece).addcmul_(values, since_s)
    return values.view_as(at_s), ~smooth.gather(-1, piece).view_as(at_s)
