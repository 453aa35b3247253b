"""Piecewise polynomial fitting: least squares in segments, each starting where the one before ended."""

import math

import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn.functional import pad

from hypo_torch.errors import require
from hypo_torch.ops.arrays import as_signal
from hypo_torch.ops.memory import tile_size
from hypo_torch.ops.windows import TILE_SAMPLES

MAX_ORDER = 15


def ppf(x: Tensor | ArrayLike, order: int, window: int, overlap: int, *, causal: bool = False) -> Tensor:
    """Smooth a signal with Ghaffari's piecewise polynomial fit.

    Each segment's polynomial starts at an anchor, the value that the one before reached there, and is
    fitted to the ``window + overlap`` samples that follow. A segment has a free start if it is the first
    or if the sample at its anchor is missing.

    The paper's equation 15 takes a noise covariance and gives none, so this is ordinary least squares. The
    free starts, the missing samples and ``causal`` are ours.

    Args:
        x: ``(..., time)``; NaN where missing.
        order: The polynomials' degree, from 1 to 15.
        window: Samples from one anchor to the next.
        overlap: Samples borrowed from the next segment, which steady the end of the fit.
        causal: Give at each sample the end of the fit whose last segment stops there, so that no later
            sample is used.

    Returns:
        The shape and type of ``x``. Missing samples stay NaN, because a polynomial swings freely in a gap.
        A segment with no more samples than coefficients passes through them.

    >>> ppf(torch.tensor([1, 4, torch.nan, 16, 25, 36]), order=2, window=3, overlap=1)
    tensor([ 1.,  4., nan, 16., 25., 36.])
    """
    check_fit(order, window, overlap)
    x = as_signal(x)
    if not x.numel():
        return x.clone()
    length, reach = x.shape[-1], window + overlap
    rows = x.reshape(-1, length)
    complete = bool(rows.sum().isfinite())
    if causal:
        fit, carry = _fit_segments(rows, order, reach, 1, (reach, 0), [window, reach], complete)
    else:
        fit, carry = _fit_segments(rows, order, reach, window, (0, reach), [window, *range(window)], complete)
    anchors = _anchors(fit[..., 0], carry[..., 0], window if causal else 1)
    smooth = fit[..., 1:].addcmul_(carry[..., 1:], anchors[..., None]).flatten(1)[:, :length]
    smooth = smooth.to(x.dtype)
    if not complete:
        smooth.addcmul_(rows, rows.new_zeros(()))  # Zero times a missing or infinite sample is NaN.
    return smooth.reshape(x.shape)


def ppf_window(fs: float, highest_hz: float, order: int, noise_sd: float = 0.0) -> int:
    """The ``window`` in samples that Ghaffari's equation 21 gives for a waveform.

    Args:
        fs: Samples a second.
        highest_hz: The highest frequency in the signal.
        order: The polynomials' degree.
        noise_sd: The noise's deviation in the signal's unit. Above 4, the window is half as long again.

    >>> ppf_window(fs=360, highest_hz=40, order=5)
    75
    """
    require(
        0 < fs < math.inf and highest_hz > 0 and order > 0, "Each of fs, highest_hz and order", "positive"
    )
    window = int((1.5 if noise_sd > 4 else 1) * min(fs / 4, 3 * highest_hz, 15 * order))
    require(
        window > order,
        f"The window of equation 21, here {window} samples,",
        f"longer than the order, {order}. It suits waveforms; for a trend, choose the window yourself",
    )
    return window


def check_fit(order: int, window: int, overlap: int, prefix: str = "", suffix: str = "") -> None:
    """Refuse settings that give no fit. The affixes spell their names as the caller does."""
    order_name, window_name, overlap_name = (
        f"{prefix}order",
        f"{prefix}window{suffix}",
        f"{prefix}overlap{suffix}",
    )
    require(order in range(1, MAX_ORDER + 1), order_name, f"a whole number from 1 to {MAX_ORDER}")
    for name, value, least in ((order_name, order, 1), (window_name, window, 1), (overlap_name, overlap, 0)):
        require(hasattr(value, "__index__") and value >= least, name, f"a whole number, at least {least}")
    require(window + overlap > order, f"{window_name} + {overlap_name}", f"more than the order, {order}")


def _fit_segments(
    rows: Tensor,
    order: int,
    reach: int,
    hop: int,
    margins: tuple[int, int],
    offsets: list[int],
    complete: bool,
) -> tuple[Tensor, Tensor]:
    """Fit a segment of ``reach + 1`` samples every ``hop``, leaving its anchor open.

    Returns:
        ``fit`` and ``carry``, which broadcast to ``(rows, segments, offsets)``. At those offsets into the
        segment, the polynomial is ``fit + carry * anchor``.
    """
    padded = pad(rows, margins)
    samples = (padded if complete else padded.nan_to_num_(0, 0, 0)).double().unfold(-1, reach + 1, hop)
    inside = pad(torch.ones_like(rows[0], dtype=torch.bool), margins).unfold(-1, reach + 1, hop)
    at = torch.tensor(offsets, device=rows.device)
    segment = torch.arange(len(inside), device=rows.device)
    segments = tile_size(TILE_SAMPLES, 64, rows.device) // (reach + 1)
    tile = max(1, segments // max(len(rows), order))

    # Whole segments share one projection.
    basis = _basis(inside.new_ones(reach + 1), inside.new_ones(()), order)
    # Overlapping views would be copied and multiplied a row at a time.
    fit = torch.cat([part.contiguous() @ basis.mT for part in samples.split(tile, 1)], 1) @ basis[:, at]
    carry = (1 - basis.sum(-1) @ basis[:, at]).repeat(len(inside), 1)

    # A segment at either end has its own, which the rows share.
    for ends in segment[(segment == 0) | ~inside.all(-1)].split(tile):
        values, carry[ends] = _project(samples[:, ends].transpose(0, 1), inside[ends], ends, order, at)
        fit[:, ends] = values.transpose(0, 1)

    if complete:
        return fit, carry
    missing = pad(~rows.isfinite(), margins).unfold(-1, reach + 1, hop)
    carry = carry.repeat(len(rows), 1, 1)
    # Segments with no sample at all need no solve: they come out NaN and anchor nothing.
    known = inside & ~missing
    for pairs in (missing.any(-1) & known.any(-1)).nonzero().split(max(1, segments // order)):
        row, gappy = pairs.unbind(-1)
        values, carry[row, gappy] = _project(samples[row, gappy, None], known[row, gappy], gappy, order, at)
        fit[row, gappy] = values[:, 0]
    return fit, carry


def _project(
    samples: Tensor, known: Tensor, segment: Tensor, order: int, at: Tensor
) -> tuple[Tensor, Tensor]:
    """Fit and carry for ``(segments, rows, samples)``, whose rows share ``known``."""
    anchored = known[:, 0] & (segment > 0)
    basis = _basis(known, anchored, order)
    values = basis[..., at]
    carry = 1 - (basis.sum(-1, keepdim=True) * values).sum(-2)
    return samples @ basis.mT @ values, carry * anchored[:, None]


def _basis(known: Tensor, anchored: Tensor, order: int) -> Tensor:
    """Polynomials orthonormal over the known samples, ``(..., order + 1, samples)``.

    If anchored they are zero at the first sample. Any that the samples cannot determine are zero throughout.
    Each is the last one times time, less its part in the earlier ones: powers of time would be too alike.
    """
    time = torch.linspace(0, 1, known.shape[-1], dtype=torch.float64, device=known.device)
    rank = known.sum(-1, keepdim=True).clamp(max=order + 1) - anchored[..., None].long()
    basis = time.new_zeros(*known.shape[:-1], order + 1, len(time))
    vector = time.where(anchored[..., None], 1) * known
    for degree in range(order + 1):
        earlier = basis[..., :degree, :]
        # A second pass takes off what rounding left of the first.
        for _ in range(2 if degree else 0):
            vector = vector - (vector[..., None, :] @ earlier.mT @ earlier).squeeze(-2)
        vector = (vector / torch.linalg.vector_norm(vector, dim=-1, keepdim=True)).where(degree < rank, 0)
        basis[..., degree, :] = vector
        vector = vector * time
    return basis


def _anchors(fit: Tensor, carry: Tensor, lag: int) -> Tensor:
    """Solve ``anchor[k + lag] = fit[k] + carry[k] * anchor[k]`` by doubling the reach at each step."""
    count = fit.shape[-1]
    total, gain = (pad(part, (lag, 0))[..., :count] for part in (fit, carry))
    while lag < count:
        total[..., lag:] += gain[..., lag:] * total[..., :-lag]
        gain[..., lag:] = gain[..., lag:] * gain[..., :-lag]
        lag *= 2
    return total
